"""Running a model in SWMM itself, through swmm-toolkit."""

import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from ...sim.sewer import Volumes
from .._errors import InputError
from .._files import read_text
from .._inp import content, quoted
from ._document import Document, Row
from ._options import Settings
from ._output import Output, read_output

_LONGEST_LINE = 1022  # it takes the rest for a line of its own
# SWMM holds one model to a process, and may crash it.
_SCRIPT = """
import time
from swmm.toolkit import solver
start = time.process_time()
solver.swmm_run("model.inp", "model.rpt", "model.out")
open("seconds", "w").write(str(time.process_time() - start))
"""


@dataclass(frozen=True, eq=False)
class SwmmRun(Output):
    """The series, whose times count from the model's start, and what the report adds."""

    seconds: float  # of processor time
    volumes: Volumes
    max_velocity: dict[str, float]


def run_swmm(model: Path | str | Document, options: Mapping[str, object] | None = None) -> SwmmRun:
    """Run a copy of the model, with these [OPTIONS] replaced. Nothing is written beside it."""
    document = model if isinstance(model, Document) else Document(Path(model))
    path = document.path
    Settings(document).report_times()  # refuses too many
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        _copy_model(document, folder, options or {})
        command = [sys.executable, "-c", _SCRIPT]
        done = subprocess.run(command, cwd=folder, capture_output=True, check=False)
        report = read_text(folder / "model.rpt") if (folder / "model.rpt").exists() else ""
        if error := re.search(r"ERROR \d+:.*", report):
            line = re.search(r"at line (\d+)", error[0])
            problem = f"SWMM reports {error[0].rstrip(':. ')}."
            raise InputError(path, line and f"line {line[1]}", problem)
        if done.returncode:
            reason = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
            raise ChildProcessError(f"{path}: SWMM stopped with status {done.returncode}. {reason}")
        return _read_results(document, folder, report)


def _copy_model(document: Document, folder: Path, options: Mapping[str, object]) -> None:
    """Line for line, so that SWMM's line numbers are the user's."""
    # SWMM does not part words at every kind of space, as we do.
    lines = [re.sub(r"\s", " ", content(line)).strip() for line in document.lines]
    for _, heading in document.headings:  # so that SWMM sees the sections that we see
        lines[heading.line - 1] = heading.key
    for number, (row, index) in enumerate(document.file_references()):
        source, name = row.file(index), f"input-{number}.dat"
        if row.key.startswith("USE"):
            shutil.copyfile(source, folder / name)
        else:
            (folder / name).write_bytes(read_text(source).encode())
        lines[row.line - 1] = _with_item(row, index, name)
    # A model may not write where it likes.
    saved = [row for row in document["FILES"] if not row.key.startswith("USE")]
    elsewhere = [row for row in document["OPTIONS"] if row.key.startswith("TEMPDIR")]
    for row in *saved, *elsewhere, *document["TITLE"]:
        lines[row.line - 1] = ""
    for row in document["LID_USAGE"]:
        lines[row.line - 1] = _with_item(row, 8, "*")
    for number, line in enumerate(lines, 1):
        if len(line.encode()) > _LONGEST_LINE:
            problem = f"is longer than the {_LONGEST_LINE:,} bytes that SWMM reads. Split it."
            raise InputError(document.path, f"line {number}", problem)
    lines += ["[OPTIONS]", *(f"{key} {value}" for key, value in options.items())]
    lines += [
        "[REPORT]",
        "DISABLED NO",
        "CONTINUITY YES",
        "AVERAGES NO",
        "NODES ALL",
        "LINKS ALL",
        "",
    ]
    (folder / "model.inp").write_text("\n".join(lines), encoding="utf-8")


def _with_item(row: Row, index: int, word: str) -> str:
    return " ".join(word if at == index else quoted(one) for at, one in enumerate(row.words))


def _read_results(document: Document, folder: Path, report: str) -> SwmmRun:
    settings = Settings(document)
    speeds = re.findall(
        r"^  (\S+) +(?:CONDUIT|CHANNEL) +\S+ +\d+ +\S+ +>?(\S+)", report, re.MULTILINE
    )
    return SwmmRun(
        seconds=float((folder / "seconds").read_text()),
        volumes=_volumes(report, settings.length != 1),
        max_velocity={name: float(speed) * settings.length for name, speed in speeds},
        **vars(read_output(folder / "model.out", settings.start)),
    )


def _volumes(report: str, us_units: bool) -> Volumes:
    """From the continuity table, whose finer column has three decimals."""
    table = report.partition("Flow Routing Continuity")[2].partition("Continuity Error")[0]
    rows = re.findall(r"^  (\w[\w ]+?) \.+ +(\S+) +(\S+)$", table, re.MULTILINE)
    volumes = {
        name: float(first) * 1233.4818 if us_units else float(second) * 1000
        for name, first, second in rows
    }
    flooded = report.partition("Node Flooding Summary")[2].partition("Summary")[0]
    spills = re.findall(r"^  \S+ +[\d.]+ +[\d.]+ +\d+ +\d+:\d+ +([\d.]+)", flooded, re.MULTILINE)
    flooding = volumes.get("Flooding Loss", 0.0)
    return Volumes(
        inflow=sum(volume for name, volume in volumes.items() if name.endswith("Inflow")),
        outflow=sum(
            volumes.get(name, 0.0)
            for name in ("External Outflow", "Evaporation Loss", "Exfiltration Loss")
        ),
        flooding=flooding,
        overflow=max(sum(map(float, spills)) * (3785.41 if us_units else 1000), flooding),
        initial=volumes.get("Initial Stored Volume", 0.0),
        final=volumes.get("Final Stored Volume", 0.0),
    )
