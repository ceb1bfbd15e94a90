"""A model's results in one form, from either engine."""

from dataclasses import dataclass, replace
from time import process_time

import numpy as np

from ...formats.swmm import LINK_SECTIONS, Document, Output, read_model, run_swmm
from ...sim.sewer import Volumes, route
from .._findings import SimulationError

VOLUME_ERROR = 0.01  # above this a run has not converged


@dataclass(frozen=True, eq=False)
class Results(Output):
    engine: str
    seconds: float  # of processor time
    step: float | None  # if it is not the model's own
    volumes: Volumes

    @property
    def label(self) -> str:
        return f"SWMM {self.version}" if self.engine == "swmm" else self.engine

    def flows_of(self, links: list[str]) -> np.ndarray:
        columns = {name.upper(): column for column, name in enumerate(self.links)}
        return self.flows[:, [columns[name.upper()] for name in links]].astype(float)

    def at(self, times: np.ndarray) -> "Results":
        """At those of its times that are among these."""
        kept = np.isin(self.times, times)
        series = "times", "heads", "depths", "overflows", "flows"
        return replace(self, **{name: getattr(self, name)[kept] for name in series})

    def outfall_flow(self, document: Document) -> np.ndarray:
        """The flow out through all outfalls together."""
        outfalls = document.by_name("OUTFALLS")
        rows = document.by_name(*LINK_SECTIONS, "OUTLETS")
        signs = {
            key: (row.word(2) in outfalls) - (row.word(1) in outfalls) for key, row in rows.items()
        }
        return self.flows_of(list(signs)) @ list(signs.values())


def on_our_solver(document: Document, step: float | None) -> Results:
    """Without a `step` of the user's, one that loses too much water is cut, twice at most."""
    model = read_model(document)
    options = model.options if step is None else replace(model.options, step=step)
    brief = replace(model, duration=1.0)
    route([model.network], brief.inflows(), brief.duration, options)  # compiles, off the clock
    start, inflows = process_time(), model.inflows()
    for cuts_left in range(0 if step else 2, -1, -1):
        [routing] = route(
            [model.network], inflows, model.duration, options, report_times=model.report_times
        )
        if routing.volumes.error <= VOLUME_ERROR or not cuts_left:
            break
        options = replace(options, step=options.step / 4, min_step=options.min_step / 4)
    if not np.isfinite(routing.volumes.error):
        raise SimulationError(
            f"{document.path}: the routing blew up by {routing.time:.0f} s. Check the inflows' "
            "units, or try a shorter step with --set routing_step=1."
        )
    return Results(
        version="",
        times=model.report_times,
        nodes=model.nodes,
        links=model.links,
        heads=routing.depths + model.network.nodes.invert,
        depths=routing.depths,
        overflows=routing.overflows,
        flows=routing.flows,
        engine="thalweg",
        seconds=process_time() - start,
        step=None if options.step == model.options.step else options.step,
        volumes=routing.volumes,
    )


def in_swmm(document: Document, step: float | None) -> Results:
    run = run_swmm(document.path, {} if step is None else {"ROUTING_STEP": step})
    series = run.times, run.nodes, run.links, run.heads, run.depths, run.overflows, run.flows
    return Results(run.version, *series, "swmm", run.seconds, step, run.volumes)
