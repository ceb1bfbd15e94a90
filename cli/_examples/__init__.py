"""Examples, each a module whose `write` fills a folder with a case and its files.

Those of a numbered family share a module, whose `write` also takes the number.
"""

import importlib
import tempfile
from pathlib import Path

EXAMPLES = {
    "barriers": "Three barriers on a generated slope of 8 by 8 cells, proven to be the best",
    "calibrate-epanet": "Pipe roughness fitted to the pressures in a generated town",
    "calibrate-swmm": "Runoff and roughness fitted to the flow from a generated sewer",
    "circular-1": "A collapsing column of water, and one asset behind a gap in a bank",
    "circular-2": "A collapsing column between two assets",
    "circular-3": "A collapsing column among four assets",
    "circular-4": "A collapsing column, and an asset in a yard that opens toward it",
    "circular-5": "A collapsing column within a ring of banks that has three gaps",
    "circular-6": "Two collapsing columns and two assets",
    "dam-break": "Flood walls below a made-up dam, on the real terrain of Jacksboro, Tennessee",
    "gas": "What a generated gas network can deliver after each of 60 earthquakes",
    "gas-power": "Gas against power in generated networks, with a share of their arcs out",
    "hardening": "The power lines and water mains to protect in a generated town with hurricanes",
    "pipe-sizing": "The cheapest water mains for a generated town of 48 junctions and two sources",
    "poles": "Drains that save four utility poles, on the stream tree of Whittier, North Carolina",
    "pump-schedule": "A day of pumping against a tariff, for a generated town with two tanks",
    "river": "A river in flood on generated terrain, with a levee, a road and a culvert",
    "sewer": "The layout and pipe sizes of a storm sewer for a generated town of 80 junctions",
    "sweep": "Three search methods, five seeds each, on the water mains of pipe-sizing",
}


def write_example(name: str, folder: Path | str) -> Path:
    """Write an example's files, and return its case file.

    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_example("pipe-sizing", folder).name
    'case.toml'

    Args:
        name: one of those that `thalweg example` lists.
        folder: where to. A file that is there already and differs is never replaced.
    """
    from ...formats import InputError, suggest, write_bytes

    folder = Path(folder)
    if name not in EXAMPLES:
        raise InputError(name, None, f"no such example. {suggest(name, EXAMPLES)}")
    with tempfile.TemporaryDirectory() as scratch:
        family, _, last = name.rpartition("-")
        module, numbers = (family, [int(last)]) if last.isdigit() else (name, [])
        write = importlib.import_module(f".{module.replace('-', '_')}", __name__).write
        write(Path(scratch), *numbers)
        files = {source: folder / source.name for source in Path(scratch).iterdir()}
        for source, target in files.items():
            if target.exists() and target.read_bytes() != source.read_bytes():
                raise InputError(target, None, "would be overwritten. Name another folder.")
        folder.mkdir(parents=True, exist_ok=True)
        for source, target in files.items():
            write_bytes(target, source.read_bytes())
    return folder / "case.toml"
