"""EPANET's toolkit, as epanet-plus exposes it: the calls, and what it says of them."""

import re
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from .._errors import InputError

_LAST_WARNING = 100  # higher codes are errors


class _ToolkitError(Exception):
    pass


class Project:
    """`project("getcount", 0)` is `EN_getcount(handle, 0)`, without the code that it returns."""

    def __init__(self) -> None:
        import epanet

        self._module, self._handle = epanet, epanet.EN_createproject()[1]
        self.code = 0  # of the last call
        self.warnings: list[str] = []  # once it is closed
        number = epanet.EN_getversion()[1]
        self.version = f"{number // 10000}.{number // 100 % 100}.{number % 100}"

    def __call__(self, function: str, *arguments: object) -> Any:
        self.code, *values = getattr(self._module, f"EN_{function}")(self._handle, *arguments)
        if self.code > _LAST_WARNING:
            raise _ToolkitError(self._module.EN_geterror(self.code)[1])
        return values[0] if len(values) == 1 else values

    def close(self) -> None:
        self("close")
        self("deleteproject")


@contextmanager
def _scratch_files(raw: bytes) -> Iterator[tuple[str, str, str]]:
    """The input, the report and the results."""
    with tempfile.TemporaryDirectory() as scratch:
        model, report, results = (Path(scratch) / f"model.{end}" for end in ("inp", "rpt", "out"))
        model.write_bytes(raw)
        report.touch()
        yield str(model), str(report), str(results)


def refused_lines(raw: bytes, encoding: str) -> list[str]:
    """The lines of a file in which EPANET finds an error."""
    with _scratch_files(raw) as files:
        with suppress(_ToolkitError), closing(Project()) as project:
            project("open", *files)
        said = Path(files[1]).read_text(encoding, "replace")
    return re.findall(r"Error \d+:.* section:\n(.*)", said)


@contextmanager
def opened(path: Path, raw: bytes, encoding: str) -> Iterator[Project]:
    """Open these very bytes. Only saving hydraulics or asking for a report would write the files
    that a model names, and we do neither."""
    failure = None
    with _scratch_files(raw) as files:
        try:
            with closing(Project()) as project:
                project("open", *files)
                for setting in "MESSAGES YES", "STATUS NO", "PAGE 0":
                    project("setreport", setting)
                yield project
        except _ToolkitError as error:
            failure = str(error)
        said = Path(files[1]).read_text(encoding, "replace")
    if failure:
        detail = re.search(r"Error \d+:.*(?:(?<=:)\n.*)?|.*ill-conditioned at.*", said)
        reason = " ".join((detail[0] if detail else failure).split()).rstrip(".")
        raise InputError(path, None, f"EPANET {project.version} reports {reason}.")
    project.warnings = _warnings(said)


def _warnings(report: str) -> list[str]:
    """Each once, however many steps it came at."""
    times: dict[str, list[str]] = {}
    for what, when in re.findall(r"WARNING: (?!\d+ additional)(.*) at +(\S+) hrs", report):
        times.setdefault(what, []).append(when)
    return [
        f"{what} at {first}" + (f" and {len(later):,} later steps." if later else ".")
        for what, (first, *later) in times.items()
    ]
