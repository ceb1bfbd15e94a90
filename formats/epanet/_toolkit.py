"""EPANET's toolkit, as epanet-plus exposes it: the calls, and what it says of them."""

import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from .._errors import InputError
from ._document import Document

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


@contextmanager
def opened(document: Document) -> Iterator[Project]:
    """Open a copy of the hydraulic sections, so that the model can name no file to be written."""
    text, failure = document.hydraulic_text(), None
    # An id may have 31 bytes, and in a legacy file each letter took one.
    encoding = "cp1252" if text.encode("cp1252", "ignore").decode("cp1252") == text else "utf-8"
    with tempfile.TemporaryDirectory() as scratch:
        model, report, results = (Path(scratch) / f"model.{end}" for end in ("inp", "rpt", "out"))
        model.write_text(text, encoding=encoding)
        project = Project()
        try:
            project("open", str(model), str(report), str(results))
            yield project
        except _ToolkitError as error:
            failure = str(error)
        finally:
            project("close")
            project("deleteproject")
        said = report.read_text(encoding, "replace") if report.exists() else ""
    if failure:
        detail = re.search(r"Error \d+:.*(?:(?<=:)\n.*)?|.*ill-conditioned at.*", said)
        reason = " ".join((detail[0] if detail else failure).split()).rstrip(".")
        raise InputError(document.path, None, f"EPANET {project.version} reports {reason}.")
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
