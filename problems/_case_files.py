"""All the files that a case reads."""

import hashlib
import os
from contextlib import suppress
from pathlib import Path

from ..formats import InputError, Row

# Where a raster may keep its projection, its position and its mask.
_AFTER_STEM = ".prj", ".tfw", ".tifw", ".tiffw", ".wld", ".aux"
_AFTER_NAME = ".aux.xml", ".msk"


def companions(path: Path) -> list[Path]:
    """The files that are read with this one, though no case names them."""
    if path.suffix.lower() == ".inp":
        return list(dict.fromkeys(file for _, _, file in references(path)))
    names = [path.stem + end for end in _AFTER_STEM] + [path.name + end for end in _AFTER_NAME]
    if path.suffix.lower() == ".shp":
        from ..formats.gis import SHAPEFILE_PARTS  # slow to import

        names = [path.stem + end for end in SHAPEFILE_PARTS]
    wanted = {name.casefold() for name in names}
    return sorted(one for one in path.parent.iterdir() if one.name.casefold() in wanted)


def digest(path: Path) -> str:
    """Of the contents of a file and its companions."""
    parts = []
    for one in path, *companions(path):
        with one.open("rb") as file:
            parts.append(hashlib.file_digest(file, "sha256").hexdigest())
    return hashlib.sha256("".join(parts).encode()).hexdigest() if parts[1:] else parts[0]


def references(path: Path) -> list[tuple[Row, int, Path]]:
    from ..formats.swmm import Document as Model  # slow to import

    found: list[tuple[Row, int, Path]] = []
    with suppress(InputError):  # the model's own reader says what is wrong with it
        for row, column in Model(path).file_references():
            with suppress(InputError):
                found.append((row, column, Path(os.path.normpath(row.file(column)))))
    return found
