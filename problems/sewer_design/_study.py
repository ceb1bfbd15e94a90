"""`thalweg optimize` for a sewer-design case."""

from typing import NamedTuple

from .._findings import Findings
from .._job import Job, Progress, Stage
from ._designs import MOST_ENLARGING, Design, confirm, rate, reserve, write_front, write_map
from ._front import find_front
from ._report import describe
from ._schema import SewerCase
from ._sizing import size_layout
from ._town import Town, load_town

_NAMES = "cheapest", "median", "resilient"
_LAYOUTS_A_PIPE, _MOST_LAYOUTS = 800, 400_000  # when no budget is given


class _Budget(NamedTuple):
    layouts: int | None
    sizes: int  # simulations in the sizing of each design


def optimize(case: SewerCase, job: Job) -> Findings:
    names = _NAMES[:1] if case.layout.index else _NAMES
    files = [f"designs/{name}.{suffix}" for name in names for suffix in ("inp", "geojson")]
    job.folder.check("front.csv", *files)  # now, not after the work
    job.report(Progress("Compiling (slow only once)"))
    town = load_town(case)
    budget, stages = _budget(town, len(names)), 1 + len(names)

    # A stage is given its share of the evaluations.
    search = case.search.model_copy(
        update={"evaluations": budget.layouts and budget.layouts * stages}
    )
    front = find_front(town, job, search, Stage("Searching layouts", 0, stages))
    stopped_by = job.stopped_by
    write_front(job, front)

    designs: list[Design] = []
    for number, (name, row) in enumerate(front.chosen.items(), 1):
        layout = front.layouts[row]
        profile = next((design.profile for design in designs if design.row == row), None)
        if profile is None:
            stage = Stage(f"Sizing the {name} layout", number, stages, in_history=False)
            seconds = case.search.time and (case.search.time - job.seconds) / (stages - number)
            profile = size_layout(town, layout, job, stage, budget.sizes, seconds)
        job.report(Progress(f"Checking the {name} design in SWMM"))
        designs.append(confirm(town, job, name, row, layout, profile))
        write_map(town, job, designs[-1])
    if job.status != "interrupted":
        job.report(Progress("Running the check storms"))
        rate(town, job, designs)
    job.stopped_by = stopped_by
    job.report(Progress("Writing"))
    return describe(town, front, designs)


def _budget(town: Town, designs: int) -> _Budget:
    """`search.evaluations` is a total, of which sizing takes no more than half."""
    search, simulations = town.case.search, town.case.sizing.simulations
    sizes = max(simulations - reserve(town, simulations), 1)
    if search.evaluations is not None:
        sizes = max(min(sizes, search.evaluations // (2 * designs)), 1)
        kept = designs * (sizes + MOST_ENLARGING)
        return _Budget(max(search.evaluations - kept, search.evaluations // 4, 1), sizes)
    if search.time is not None or search.stall is not None:
        return _Budget(None, sizes)
    return _Budget(min(_LAYOUTS_A_PIPE * len(town.streets.length), _MOST_LAYOUTS), sizes)
