"""The look that all reports share."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which the colour-blind can tell apart.
BLUE, RED, GREEN, PINK = "#0072b2", "#d55e00", "#009e73", "#cc79a7"
ORANGE, SKY, YELLOW, BLACK = "#e69f00", "#56b4e9", "#f0e442", "#000000"
SLATE = "#56616e"


def new_figure(height: float, width: float = 9) -> "Figure":
    """In inches. The default width is that of a report's page."""
    from matplotlib.figure import Figure  # slow to import

    return Figure((width, height), layout="constrained")


def progress_axes(spent: str, label: str) -> tuple["Figure", "Axes"]:
    """For an objective against what was spent on it."""
    figure = new_figure(3.5)
    axes = figure.subplots()
    axes.set_xlabel(spent)
    axes.set_ylabel(label, parse_math=False)  # it may be a user's
    axes.yaxis.set_major_formatter(lambda value, _: f"{value:,.10g}")
    axes.grid(alpha=0.3)
    return figure, axes
