"""Examples, each a module whose `write` fills a folder with a case and its files."""

import importlib
import shutil
import tempfile
from pathlib import Path

EXAMPLES = {
    "calibrate-epanet": "Pipe roughness fitted to the pressures in a generated town",
    "calibrate-swmm": "Runoff and roughness fitted to the flow from a generated sewer",
    "dam-break": "Flood walls below a made-up dam, on the real terrain of Jacksboro, Tennessee",
    "pipe-sizing": "The cheapest water mains for a generated town of 48 junctions and two sources",
    "pump-schedule": "A day of pumping against a tariff, for a generated town with two tanks",
    "sewer": "The layout and pipe sizes of a storm sewer for a generated town of 80 junctions",
    "sweep": "Three search methods, five seeds each, on the water mains of pipe-sizing",
}


def write_example(name: str, folder: Path | str) -> Path:
    """Returns the case file. A file that is there already and differs is never replaced."""
    from ...formats._errors import InputError, suggest

    folder = Path(folder)
    if name not in EXAMPLES:
        raise InputError(name, None, f"no such example. {suggest(name, EXAMPLES)}")
    with tempfile.TemporaryDirectory() as scratch:
        importlib.import_module(f".{name.replace('-', '_')}", __name__).write(Path(scratch))
        files = {source: folder / source.name for source in Path(scratch).iterdir()}
        for source, target in files.items():
            if target.exists() and target.read_bytes() != source.read_bytes():
                raise InputError(target, None, "would be overwritten. Name another folder.")
        folder.mkdir(parents=True, exist_ok=True)
        for source, target in files.items():
            shutil.copyfile(source, target)
    return folder / "case.toml"
