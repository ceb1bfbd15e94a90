"""The summary as a table to read: for a page, in Markdown and in LaTeX."""

import math
import re
from itertools import groupby
from typing import Any, NamedTuple

from ._statistics import Row

_FIGURES = 5  # significant, in the largest value of a block
_DASH = "\N{EN DASH}"
_LATEX = {
    **{letter: "\\" + letter for letter in "&%$#_{}"},
    # A bracket or a star at the start of a row would be read as part of the \\ before it.
    **{letter: f"{{{letter}}}" for letter in "[]*"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "³": r"\textsuperscript{3}",
    "²": r"\textsuperscript{2}",
    _DASH: "--",
}


class Part(NamedTuple):
    """The rows of one block, as text."""

    title: str
    rows: list[list[str]]
    best: list[bool]  # whether a row has the best mean of several


class Table(NamedTuple):
    header: list[str]
    parts: list[Part]


def tabulate(rows: list[Row]) -> Table:
    """Columns with nothing to say are left out."""
    several_rivals = len({row["against"] for _, _, row in rows} - {None}) > 1
    blocks = []
    for block, members in groupby(rows, lambda row: row[0]):
        found = {group: row for _, group, row in members}
        sizes = [abs(row[key]) for row in found.values() for key in ("min", "max")]
        largest = max((size for size in sizes if size > 0), default=1)
        decimals = max(_FIGURES - 1 - math.floor(math.log10(largest)), 0)
        cells = [_cells(group.label, row, decimals, several_rivals) for group, row in found.items()]
        means = [block.sign * row["mean"] for row in found.values()]
        known = {mean for mean in means if not math.isnan(mean)}
        best = [len(known) > 1 and mean == min(known) for mean in means]
        title = ": ".join(filter(None, [block.title, block.criterion.label]))
        blocks.append((title or "No objective", cells, best))
    every = [row for _, cells, _ in blocks for row in cells]
    header = [name for name in every[0] if any(row[name] not in (_DASH, "0") for row in every)]
    header = [name for name in every[0] if name in header or name in ("Group", "Mean")]
    parts = [
        Part(title, [[row[name] for name in header] for row in cells], best)
        for title, cells, best in blocks
    ]
    return Table(header, parts)


def as_markdown(table: Table, note: str) -> str:
    def escape(text: str) -> str:
        return re.sub(r"([\\`*_\[\]<>|&$~#])", r"\\\1", " ".join(text.split()))

    lines = []
    for part in table.parts:
        rows = [list(map(escape, table.header)), [":--", *["--:"] * (len(table.header) - 1)]]
        for row, best in zip(part.rows, part.best, strict=True):
            rows.append(_marked(table, list(map(escape, row)), "**{}**" if best else "{}"))
        lines += [f"### {escape(part.title)}", "", *(f"| {' | '.join(r)} |" for r in rows), ""]
    return "\n".join([*lines, escape(note), ""])


def as_latex(table: Table) -> str:
    r"""A `tabular` to \input, which needs the booktabs package."""

    def escape(text: str) -> str:
        # An empty group parts the letters that TeX would join into a dash or another sign.
        parts = re.split(r"(?<=[-`',!?])(?=[-`',])", " ".join(text.split()))
        text = "{}".join("".join(_LATEX.get(letter, letter) for letter in one) for one in parts)
        return re.sub(r"^-(?=[\d.,]+$)", "$-$", text)

    width = len(table.header)
    lines = [rf"\begin{{tabular}}{{l{'r' * (width - 1)}}}", r"\toprule"]
    lines.append(" & ".join(map(escape, table.header)) + r" \\")
    for part in table.parts:
        lines += [r"\midrule", rf"\multicolumn{{{width}}}{{l}}{{\emph{{{escape(part.title)}}}}} \\"]
        for row, best in zip(part.rows, part.best, strict=True):
            cells = _marked(table, list(map(escape, row)), r"\textbf{{{}}}" if best else "{}")
            lines.append(" & ".join(cells) + r" \\")
    return "\n".join([r"% \usepackage{booktabs}", *lines, r"\bottomrule", r"\end{tabular}", ""])


def _marked(table: Table, cells: list[str], mark: str) -> list[str]:
    mean = table.header.index("Mean")
    return [mark.format(cell) if column == mean else cell for column, cell in enumerate(cells)]


def _cells(label: str, row: dict[str, Any], decimals: int, name_rival: bool) -> dict[str, str]:
    def number(key: str, form: str) -> str:
        return _DASH if math.isnan(row[key]) else format(row[key], form)

    spread = {"Mean": "mean", "Min": "min", "Max": "max", "SD": "sd"}
    return {
        "Group": label,
        **{name: str(row[name.lower()]) for name in ("Runs", "Failed", "Infeasible")},
        **{name: number(key, f"z,.{decimals}f") for name, key in spread.items()},
        "Over baseline (%)": number("over_baseline_pct", "z.2f"),
        "Against": row["against"] if name_rival and row["against"] else _DASH,
        "Improvement (%)": number("improvement_pct", "z.2f"),
        "p (Holm)": "<0.001" if row["p_holm"] < 0.001 else number("p_holm", ".3f"),
    }
