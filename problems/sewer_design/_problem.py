"""A town's layouts, and the sizes of one layout, as problems for any method."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...heuristics import (
    AdaptiveSizing,
    Assessor,
    DrainageTree,
    HangingGardens,
    Indices,
    Layout,
    layout_of,
)
from ...heuristics.sewer import Resizer, decoded
from ...optim import Checked, Outcome, Problem, SetupError, Space, operator, operators_of
from ...optim.parallel import usable_cores
from .._commands import output_in
from .._optional_outputs import OptionalOutputs
from ._designs import simulated, write_design
from ._hydraulics import respond
from ._inputs import Town

# The margins that let a design keep the rules in SWMM too.
_FLOOD_SHARE = 0.2
_VELOCITY_SHARE = 0.98
_RAIN_FACTOR = 1.01


class LayoutProblem(Problem):
    """Layouts, by indices that need no simulation: `adi` (a cost) and `sri` (maximised), or the
    case's single index. The violation is how far pipes of the ADI table's sizes lie too deep.

    The variables are the genes of the case's encoding. `write` gives a model with the ADI table's
    sizes, which may flood; `sizing` is the problem of better ones. Operators may take `streets`,
    `standards` and `layout_encoding`. There are no further outputs.
    """

    threaded, simulation_cost = True, 0.0
    batch_multiple = 4096  # fewer layouts take less time than handing them to another thread

    def __init__(self, town: Town) -> None:
        self.town, self.streets, self.standards = town, town.streets, town.standards
        self.layout_encoding = encoding = self._encoding()
        self.space = encoding.space if isinstance(encoding.space, Space) else Space(encoding.space)
        self.variable_names = _gene_names(town, encoding)
        self._index, self._assess = town.case.layout.index, Assessor(town.streets, town.standards)
        self.objective_names = [self._index] if self._index else ["adi", "sri"]
        self.objectives = len(self.objective_names)
        self.objective_senses = ["min", "max"][: self.objectives]
        self.auto_method = "sa" if self._index else "borg"

        # Compiled now, off the search's clock.
        tree, rng = DrainageTree(self.streets), np.random.default_rng(0)
        self._assess(*tree.decode(tree.move(tree.shortest_paths(1, rng), rng)))
        if isinstance(encoding, HangingGardens):
            encoding.decode(self.space.lower[None])

    def default_operators(self, method: str) -> Mapping[str, Any]:
        return operators_of(self.layout_encoding)

    def evaluate(self, x: np.ndarray, cutoff: np.ndarray) -> Outcome:
        found = self.indices(x)
        if self._index is None:
            return Outcome(np.column_stack([found.adi, -found.sri]), found.too_deep)
        single = {"adi": found.adi, "lai": found.lai, "eri": found.log_eri}
        return Outcome(single[self._index], found.too_deep)

    def indices(self, x: np.ndarray) -> Indices:
        encoding = self.layout_encoding
        if type(encoding) in (DrainageTree, HangingGardens):  # a check would only slow them
            return self._assess(*encoding.decode(x))
        return self._assess(*decoded(self.streets, encoding, x))

    def layout(self, x: ArrayLike) -> Layout:
        if len(genes := Checked(self).legal(x)) != 1:
            raise ValueError(f"give one layout, not {len(genes)}. Pass a row of them.")
        return layout_of(self.streets, self.layout_encoding, genes[0])

    def sizing(self, x: ArrayLike, *, workers: int | None = None) -> Problem:
        """The problem of one layout's sizes, under simulation.

        Args:
            x: the layout, as a design of this problem.
            workers: the threads that share a batch. By default, all cores.
        """
        return Checked(SizingProblem(self.town, self.layout(x)), workers or usable_cores())

    def _encoding(self) -> Any:
        try:
            encoding = operator("encoding", self.town.case.layout.encoding, self)
        except SetupError as error:
            raise self.town.case.error("layout.encoding", str(error)) from None
        except AttributeError as error:
            if error.obj is not self:
                raise
            problem = f"a layout has no `{error.name}` to encode. See docs/sewer-design.md."
            raise self.town.case.error("layout.encoding", problem) from None
        if not hasattr(encoding, "space"):
            problem = 'name "tree", "gardens", or a class of your own with `space` and `decode`.'
            raise self.town.case.error("layout.encoding", problem)
        return encoding


class SizingProblem(OptionalOutputs):
    """One layout's least `cost`, with no flooding and no pipe too fast or too deep.

    The variables are each pipe's least row in the catalogue, then each one's slope from the least
    (0) to the steepest (1), then whether a lift station feeds it, if those are allowed. Further
    outputs are `branch_cost` and `branch_violation` by branch, and `peak_flow` and `troubled`
    (flooded or too fast) by pipe. Operators may take `streets`, `standards`, `layout`,
    `adaptive_sizing` and `manning`.
    """

    threaded, auto_method = True, "sewer-descent"
    objective_names = ("cost",)

    def __init__(self, town: Town, layout: Layout, caution: float = 0.0) -> None:
        """`caution` is a further share of rain, and of velocity to spare."""
        self.town, self.streets, self.standards = town, town.streets, town.standards
        self.layout, self.manning = layout, town.case.rules.manning
        self.adaptive_sizing = sizing = AdaptiveSizing(town.streets, layout, town.standards)
        self.space, genes = sizing.space, ["size", "slope"] + ["lift"] * town.standards.lifts
        self.variable_names = [f"{gene}:{pipe}" for gene in genes for pipe in town.graph.pipe_ids]
        self._resizer = Resizer(sizing, self.manning)
        self._max_velocity = town.case.rules.max_velocity * (_VELOCITY_SHARE - caution)
        self._inflows = town.land.inflows(town.storm.scaled(_RAIN_FACTOR + caution))
        respond(town, layout, [sizing.decode(self.space.lower)], self._inflows, 1.0)  # compiles

    def default_operators(self, method: str) -> Mapping[str, Any]:
        return {} if method == "random" else {"start": "adi-sizes", "move": "sewer-resize"}

    def evaluate(self, x: np.ndarray, cutoff: np.ndarray) -> Outcome:
        town, resizer, rows = self.town, self._resizer, []
        profiles = [self.adaptive_sizing.decode(genes) for genes in x]
        responses = respond(town, self.layout, profiles, self._inflows, town.storm.duration)
        allowed = _FLOOD_SHARE * town.case.rules.max_flooding_pct / resizer.branches
        for profile, response in zip(profiles, responses, strict=True):
            flooded = 100 * resizer.by_branch(response.overflow) / max(response.inflow, 1e-9)
            too_fast = np.maximum(response.velocity - self._max_velocity, 0)
            violation = np.maximum(flooded - allowed, 0)
            violation += resizer.by_branch(too_fast + profile.too_deep)
            troubled = ((response.overflow > 0) | (too_fast > 0)) & (violation > 0)[resizer.branch]
            rows.append((resizer.by_branch(profile.cost), violation, response.flow, troubled))
        names = "branch_cost", "branch_violation", "peak_flow", "troubled"
        found = dict(zip(names, zip(*rows, strict=True), strict=True))
        return Outcome(
            [profile.cost.sum() for profile in profiles],
            [violation.sum() for violation in found["branch_violation"]],
            outputs={name: rows for name, rows in found.items() if name in self._outputs},
        )

    def write(self, x: ArrayLike, folder: Path | str) -> None:
        sized = simulated(self.town, self.layout, self.adaptive_sizing.decode(np.asarray(x)))
        write_design(self.town, output_in(Path(folder), self.town.case), sized)


def _gene_names(town: Town, encoding: Any) -> list[str]:
    nodes = town.graph.node_ids
    if type(encoding) is DrainageTree:
        return nodes
    if type(encoding) is not HangingGardens:
        return list(getattr(encoding, "variable_names", ()))
    outlets = [nodes[node] for node in np.flatnonzero(town.streets.candidate)]
    loops = range(1, (len(encoding.space) - 3 * len(outlets)) // 2 + 1)
    names = [f"loop_{gene}:{loop}" for loop in loops for gene in ("cut", "end")]
    return names + [f"outlet_{gene}:{node}" for node in outlets for gene in ("used", "cut", "end")]
