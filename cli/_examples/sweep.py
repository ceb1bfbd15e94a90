"""Search methods compared on the water mains of the pipe-sizing example."""

from pathlib import Path

from ...formats import write_text
from . import pipe_sizing

_CASE = """\
# Which method sizes these mains best? Run with `thalweg sweep case.toml`.
kind = "sweep"
case = "mains.toml"     # or a list of cases
seeds = 5               # 0 to 4; or a list

[set]                   # for every run
"search.evaluations" = 3000

[vary]                  # every combination of these lists
"search.method" = ["auto", "de", "sa"]
"""


def write(folder: Path) -> None:
    pipe_sizing.write(folder)
    (folder / "case.toml").replace(folder / "mains.toml")
    write_text(folder / "case.toml", _CASE)
