"""Running a model in SWMM itself, through swmm-toolkit, or pyswmm if Python controls it."""

import io
import json
import marshal
import pickle
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from types import CodeType
from typing import TYPE_CHECKING

from ...sim.sewer import Volumes
from .._errors import InputError
from .._files import _NO_ROOM, read_text
from .._inp import content, quoted
from .._units import FOOT
from ._child import CONTROL, CONTROL_FAILED, PRINTED
from ._document import Document, Row
from ._options import Settings
from ._output import Output, read_output

if TYPE_CHECKING:
    from pyswmm import Simulation

_LONGEST_LINE = 1022  # it takes the rest for a line of its own
_CHILD = Path(__file__).with_name("_child.py")
_CANNOT_WRITE = 303, 305, 307, 309, 313, 341  # SWMM's errors for its own files
_NO_MEMORY = 101


@dataclass(frozen=True, eq=False)
class SwmmRun(Output):
    """The series, whose times count from the model's start, and what the report adds."""

    seconds: float  # of processor time
    volumes: Volumes
    max_velocity: dict[str, float]


def run_swmm(
    model: Path | str | Document,
    options: Mapping[str, object] | None = None,
    *,
    control: "Callable[[Simulation], object] | None" = None,
    control_step: float | None = None,
) -> SwmmRun:
    """Run a copy of a model in SWMM, in a process of its own. Nothing is written beside it.

    Args:
        model: The path of a SWMM .inp file.
        options: Values that replace the model's [OPTIONS], by keyword and in the file's own units,
            such as {"ROUTING_STEP": 5}. By default none.
        control: A function that is called with the pyswmm `Simulation` after each control step, as
            the body of `for _ in simulation:` would be. It can read nodes and set links'
            `target_setting`, in the model's own units. A copy of it runs in SWMM's process, so it
            may keep state from step to step, but changes no variable of the caller's. What it
            prints appears when the run ends. By default only the model's own rules act.
        control_step: The simulated time between calls of `control`, in whole seconds. By default it
            is called after every routing step.

    Returns:
        The series at the model's report times, and the volumes, in SI.

    Raises:
        InputError: If the model is at fault.
        RuntimeError: If `control` raises anything. The message holds its traceback.

    Example:
        >>> _ = Path("tank.inp").write_text('''
        ... [OPTIONS]
        ... FLOW_UNITS CMS
        ... FLOW_ROUTING DYNWAVE
        ... END_TIME 02:00
        ... [STORAGE]
        ... tank 10 4 2 FUNCTIONAL 0 0 500
        ... [OUTFALLS]
        ... river 9 FREE
        ... [ORIFICES]
        ... gate tank river SIDE 0 0.65
        ... [XSECTIONS]
        ... gate CIRCULAR 0.4 0 0 0
        ... ''')
        >>> import pyswmm
        >>> def keep_a_metre(simulation):
        ...     depth = pyswmm.Nodes(simulation)["tank"].depth
        ...     pyswmm.Links(simulation)["gate"].target_setting = float(depth > 1)
        >>> run = run_swmm("tank.inp", control=keep_a_metre, control_step=30)
        >>> print(f"{run.depths[-1, run.nodes.index('tank')]:.1f}")
        1.0
    """
    document = model if isinstance(model, Document) else Document(Path(model))
    path = document.path
    Settings(document).report_times()  # refuses too many
    if control is None and control_step is not None:
        raise ValueError("control_step needs a control function to call.")
    packed = None if control is None else _packed(control, control_step)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        try:
            _copy_model(document, folder, options or {})
            if packed:
                (folder / CONTROL).write_bytes(packed)
        except OSError as error:
            raise _no_room(path, folder) if error.errno in _NO_ROOM else error from None
        status, errors = _run_child(folder)
        if (folder / PRINTED).exists():
            print((folder / PRINTED).read_text("utf-8", "replace"), end="")
        if status == CONTROL_FAILED:
            raise RuntimeError(f"{path}: the control function failed.\n{errors}")
        reason = errors.rpartition("\n")[2]
        report = read_text(folder / "model.rpt") if (folder / "model.rpt").exists() else ""
        if found := re.search(r"ERROR (\d+):.*", report + reason):
            line = re.search(r"at line (\d+)", found[0])
            problem = f"SWMM reports {found[0].rstrip(':. ')}."
            if int(found[1]) in _CANNOT_WRITE:
                raise _no_room(path, folder)
            if int(found[1]) == _NO_MEMORY:
                raise MemoryError(f"{path}: {problem}")
            raise InputError(path, line and f"line {line[1]}", problem)
        if status:
            raise ChildProcessError(f"{path}: SWMM stopped with status {status}. {reason}")
        try:  # SWMM does not check its writes, so a full disk shows as files that end early
            totals = json.loads((folder / "totals.json").read_text())
            output = read_output(folder / "model.out", Settings(document).start)
        except (InputError, OSError, ValueError):
            raise _no_room(path, folder) from None
        if "Total elapsed time" not in report:
            raise _no_room(path, folder)
        return _results(document, output, totals, report)


def _packed(control: Callable, step: float | None) -> bytes:
    """The function, and what its process needs to find the modules and files that we find."""
    import cloudpickle

    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, obj: object) -> object:
            if isinstance(obj, CodeType):  # cloudpickle may drop its file, which tracebacks show
                return marshal.loads, (marshal.dumps(obj),)
            return super().reducer_override(obj)

    if not callable(control):
        raise TypeError(f"control must be a function of the pyswmm Simulation, not {control!r}.")
    if step is not None and not (isinstance(step, Real) and 1 <= step < 2**31 and step % 1 == 0):
        raise ValueError(f"control_step must be a whole number of seconds from 1, not {step!r}.")
    pickled = io.BytesIO()
    try:
        Pickler(pickled).dump(control)
    except (TypeError, pickle.PicklingError) as error:
        raise TypeError(
            f"control cannot be copied to SWMM's process: {error}. "
            "Open files, locks and connections inside the function."
        ) from error
    return pickle.dumps((sys.path, Path.cwd(), step and int(step), pickled.getvalue()))


def _run_child(folder: Path) -> tuple[int, str]:
    """Its status and standard error. It runs only as long as we hold its standard input open."""
    pipe, command = subprocess.PIPE, [sys.executable, "-P", str(_CHILD)]
    with subprocess.Popen(
        command, cwd=folder, stdin=pipe, stdout=subprocess.DEVNULL, stderr=pipe
    ) as child:
        assert child.stderr
        errors = child.stderr.read().decode(errors="replace").strip()
        return child.wait(), errors


def _no_room(model: Path, folder: Path) -> OSError:
    return OSError(
        f"{model}: SWMM could not write its files in {folder.parent}, which is likely full. "
        "Free some space, or set TMPDIR to a folder on another disk."
    )


def _copy_model(document: Document, folder: Path, options: Mapping[str, object]) -> None:
    """Line for line, so that SWMM's line numbers are the user's."""
    # SWMM does not part words at every kind of space, as we do.
    lines = [re.sub(r"\s", " ", content(line)).strip() for line in document.lines]
    for _, heading in document.headings:  # so that SWMM sees the sections that we see
        lines[heading.line - 1] = heading.key
    names: dict[Path, str] = {}
    for row, index in document.file_references():
        source = row.file(index)
        # SWMM refuses gauges that take one station from two files.
        name = names.setdefault(source.resolve(), f"input-{len(names)}.dat")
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


def _results(document: Document, output: Output, totals: dict[str, float], report: str) -> SwmmRun:
    settings = Settings(document)
    speeds = re.findall(
        r"^  (\S+) +(?:CONDUIT|CHANNEL) +\S+ +\d+ +\S+ +>?(\S+)", report, re.MULTILINE
    )
    routed = "Flow Routing Continuity" in report
    return SwmmRun(
        seconds=totals["seconds"],
        volumes=_volumes(totals, report, settings.length)
        if routed
        else _runoff(document, totals["runoff"]),
        max_velocity={name: float(speed) * settings.length for name, speed in speeds},
        **vars(output),
    )


def _volumes(totals: dict[str, float], report: str, length: float) -> Volumes:
    """The toolkit gives flows in the model's unit of volume, but storage in cubic feet."""
    flooded = report.partition("Node Flooding Summary")[2].partition("Summary")[0]
    spills = re.findall(r"^  \S+ +[\d.]+ +[\d.]+ +\d+ +\d+:\d+ +([\d.]+)", flooded, re.MULTILINE)
    flooding = totals["flooding"] * length**3
    gains = [volume for name, volume in totals.items() if name.endswith("Inflow")]
    gains += [-totals[name] for name in ("outflow", "evapLoss", "seepLoss")]
    initial, final = (  # less is the film that SWMM keeps in dry conduits
        totals[name] * FOOT**3 * (totals[name] >= 1) for name in ("initStorage", "finalStorage")
    )
    if re.search(r"Flow Routing Method \.+ STEADY", report):  # whose links hold nothing
        row = report.partition("Flow Routing Continuity")[2].partition("Final Stored Volume")[2]
        first, second = map(float, row.split(maxsplit=3)[1:3])
        final = second * 1000 if length == 1 else first * 1233.4818
    return Volumes(
        inflow=sum(max(0.0, gain) for gain in gains) * length**3,
        outflow=sum(max(0.0, -gain) for gain in gains) * length**3,
        flooding=flooding,
        overflow=max(sum(map(float, spills)) * (1000 if length == 1 else 3785.41), flooding),
        initial=initial,
        final=final,
    )


def _runoff(document: Document, depth: float) -> Volumes:
    """Where nothing is routed, what runs off the land leaves at once."""
    settings = Settings(document)
    area = sum(row.number(3) for row in document["SUBCATCHMENTS"]) * settings.land
    volume = area * depth * settings.depth if area else 0.0
    return Volumes(volume, volume, 0.0, 0.0, 0.0, 0.0)
