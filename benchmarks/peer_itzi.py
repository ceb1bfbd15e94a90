"""Run itzi-core on the arrays in a folder, for flood_peers.py.

It needs Python 3.12, so this script may run in another environment, and imports nothing of ours.
"""

import sys
from datetime import datetime, timedelta
from importlib.metadata import version
from pathlib import Path
from time import perf_counter

import numpy as np

OPEN = 2  # a type of boundary


def run(given):
    from itzi_core.data_containers import SimulationConfig, SurfaceFlowParameters
    from itzi_core.domain_data import DomainData
    from itzi_core.simulation_builder import SimulationBuilder

    (rows, columns), (dx, dy) = given["bed"].shape, given["cell"]
    start, duration = datetime(2000, 1, 1), timedelta(seconds=float(given["ends"][-1]))
    # Else it stops once it has made 5% of the change in volume, which in a closed basin is all.
    settings = {"max_error": np.inf}
    if given["depth"].any():  # at the face of a dam its rule for steep slopes blows up at once
        settings |= {"slope_threshold": 100, "max_slope": 100}
    if given["rain"].any():  # steps of 5 s blow up in thin flow on 1 m cells
        settings["dtmax"] = 0.5
    config = SimulationConfig(
        start_time=start,
        end_time=start + duration,
        record_step=duration,
        temporal_type="relative",
        input_map_names={},
        output_map_names={},
        surface_flow_parameters=SurfaceFlowParameters(**settings),
    )
    domain = DomainData(
        north=rows * dy, south=0, east=columns * dx, west=0, rows=rows, cols=columns, crs_wkt=""
    )
    simulation = SimulationBuilder(config, np.isnan(given["bed"])).with_domain_data(domain).build()
    grids = {
        "ground_elevation": given["bed"],
        "friction": given["manning"],
        "water_depth": given["depth"],
        "rainfall_rate": given["rain"],
        "boundary_type": OPEN * given["open"],
    }
    for name, values in grids.items():
        simulation.set_array(name, values.astype(np.float32))
    simulation.initialize()
    seconds = 0.0
    for end, flow in zip(given["ends"].tolist(), given["flows"], strict=True):
        simulation.set_array("inflow", np.float32(flow * given["shares"] / (dx * dy)))
        began = perf_counter()
        simulation.update_until(timedelta(seconds=end))
        seconds += perf_counter() - began
    return seconds, simulation.get_array("max_water_depth")


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    seconds, depth = run(dict(np.load(folder / "given.npz")))
    np.savez(folder / "found.npz", seconds=seconds, depth=depth, version=version("itzi-core"))
