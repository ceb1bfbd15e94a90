"""The one writer of tables."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from .._files import whole, write_text
from ._cells import guarded

if TYPE_CHECKING:
    from pandas import DataFrame


def write_table(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write CSV. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    write_text(path, _as_csv([header, *rows]))


def write_frame(path: Path, frame: "DataFrame") -> None:
    cells = frame.astype(object).where(frame.notna(), None)
    write_table(path, list(frame), cells.to_numpy().tolist())


def write_by_time(
    path: Path,
    times: np.ndarray,
    noun: str,
    names: Sequence[str],
    tables: Mapping[str, np.ndarray],
    decimals: int,
) -> None:
    """Write a row for each time and name, from tables of that shape. There may be millions."""
    cells = [_as_csv([[name]])[:-1].replace("%", "%%") for name in names]
    template = "".join(f"\0,{cell}{',%.10g' * len(tables)}\n" for cell in cells)
    with whole(path) as partial, partial.open("w", encoding="utf-8", newline="") as file:
        file.write(_as_csv([["time_s", noun, *tables]]))
        for time, *rows in zip(times, *tables.values(), strict=True):
            values = np.column_stack(rows).astype(float).round(decimals) + 0.0  # no -0
            file.write(template.replace("\0", f"{time:.10g}") % tuple(values.ravel().tolist()))


def _as_csv(rows: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    for row in rows:
        writer.writerow(guarded(cell) if isinstance(cell, str) else cell for cell in row)
    return text.getvalue()
