"""The parts from which each kind's case file is described."""

import math
from collections.abc import Callable, Iterator
from os.path import isdir
from pathlib import Path
from typing import Annotated, Any, ClassVar

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    PrivateAttr,
    ValidationInfo,
    WrapValidator,
    model_validator,
)
from pydantic_core import PydanticCustomError

from ..formats import InputError, check_size, suggest
from ..optim import Named


def _file(value: object, info: ValidationInfo) -> Path:
    if not isinstance(value, str | Path) or not str(value).strip():
        raise ValueError(f"must be the name of a file, in quotes, not {value!r}.")
    folder = info.context["folder"] if info.context else Path()
    try:
        path = (folder / Path(str(value).replace("\\", "/")).expanduser()).resolve()
        if path.is_file():
            check_size(path)
            return path
        beside = [one.name for one in path.parent.glob("*") if one.is_file()]
    except (OSError, RuntimeError) as error:  # such as too long a name, or a loop of links
        raise ValueError(f"{value!r} cannot be opened ({error}). Check the path.") from None
    offer = suggest(path.name, beside) if beside else ""
    offer = offer if offer.endswith("?") else "Paths are relative to the case file."
    raise ValueError(f"there is no file {path}. {offer}")


def _raster_of_run(name: str) -> Any:
    """A file, for which the folder of a flood run may stand."""

    def validate(value: object, info: ValidationInfo) -> Path:
        folder = info.context["folder"] if info.context else Path()
        is_run = isinstance(value, str | Path) and str(value).strip() and isdir(folder / value)  # noqa: PTH112
        return _file(Path(str(value)) / name if is_run else value, info)

    return PlainValidator(validate)


def _crs(value: object) -> str:
    from ..formats.gis import parse_crs  # slow to import

    text = f"EPSG:{value}" if str(value).isdecimal() else str(value)
    try:
        parse_crs(text)
    except ValueError:
        mend = 'Give a code such as "EPSG:32632", or WKT.'
        raise ValueError(f"'{value}' is not a known CRS. {mend}") from None
    return text


def _amount_or_file(least: float) -> Any:
    def validate(value: object, info: ValidationInfo) -> float | Path:
        if isinstance(value, bool) or not isinstance(value, int | float | str | Path):
            raise ValueError(f"must be a number or the name of a file, not {value!r}.")
        if isinstance(value, str | Path):
            return _file(value, info)
        if not (math.isfinite(value) and value >= least):
            wanted = "finite" if math.isinf(least) else f"{least:g} or more"
            raise ValueError(f"must be {wanted}, not {value}.")
        return float(value)

    return PlainValidator(validate)


def plain(value: Any) -> Any:
    """With names in place of what they stand for."""
    if isinstance(value, dict):
        return {key: plain(one) for key, one in value.items()}
    if isinstance(value, list):
        return [plain(one) for one in value]
    return str(value) if isinstance(value, Named) else value


def _keep_named(value: object, validate: Callable[[object], str]) -> str:
    return value if isinstance(value, Named) else validate(value)


Name = Annotated[str, WrapValidator(_keep_named), PlainSerializer(plain, when_used="json")]
_AS_JSON = PlainSerializer(lambda value: str(value) if isinstance(value, Path) else value)

Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Positive = Annotated[Number, Field(gt=0)]
NotNegative = Annotated[Number, Field(ge=0)]
Share = Annotated[Number, Field(ge=0, le=1)]
Flag = Annotated[bool, Field(strict=True)]
Crs = Annotated[str, BeforeValidator(_crs)]
Count = Annotated[int, Field(strict=True, ge=1)]
# An id such as 55 may be written without quotes.
Id = Annotated[str, BeforeValidator(lambda value: str(value) if type(value) is int else value)]
File = Annotated[Path, PlainValidator(_file), _AS_JSON]
Depths = Annotated[Path, _raster_of_run("max_depth.tif"), _AS_JSON]
Speeds = Annotated[Path, _raster_of_run("max_speed.tif"), _AS_JSON]
NumberOrFile = Annotated[float | Path, _amount_or_file(-math.inf), _AS_JSON]
AmountOrFile = Annotated[float | Path, _amount_or_file(0), _AS_JSON]


def _scaled(key: str, value: object, size: float) -> object:
    if isinstance(value, list):
        return [_scaled(key, one, size) for one in value]
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value < math.inf:
        raise ValueError(f"{key} must be a number, zero or more, not {value!r}.")
    return value * size


class Replacing(str):
    """A key from a setting, which replaces the file's own in whatever letter case that is."""


class Table(BaseModel):
    """A table of a case file, in which an unknown key is an error. Letter case is ignored."""

    model_config = ConfigDict(frozen=True, serialize_by_alias=True)
    # Keys that may be given in another unit, with its suffix and its size in the key's own.
    ALSO_IN: ClassVar[dict[str, tuple[str, float]]] = {}

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        known = [field.alias or name for name, field in cls.model_fields.items()]
        others = {f"{name}_{unit}": (name, size) for name, (unit, size) in cls.ALSO_IN.items()}
        spellings = {name.casefold(): name for name in [*known, *others]}
        given, data = data, {}
        for key, value in given.items():
            if (name := spellings.get(key.casefold())) is None:
                context = {"key": key, "offer": suggest(key, spellings.values())}
                raise PydanticCustomError("unknown_key", "unknown key. {offer}", context)
            if name in data and not isinstance(key, Replacing):
                raise ValueError(f"{name} is there twice, in different letter case. Keep one.")
            data[name] = value
        for key in others.keys() & data.keys():
            name, size = others[key]
            if name in data:
                raise ValueError(f"{name} and {key} say the same thing. Keep one.")
            data[name] = _scaled(key, data.pop(key), size)
        return data

    def files(self) -> Iterator[Path]:
        """Every file that this table or one within it names."""
        for _, value in self:
            for item in value if isinstance(value, list) else [value]:
                if isinstance(item, Table):
                    yield from item.files()
                elif isinstance(item, Path):
                    yield item


def _code_in(key: str, value: Any) -> Iterator[tuple[str, str]]:
    if isinstance(value, Named) and value.digest:
        yield key, value.digest
    elif isinstance(value, list):
        yield from _code_in(key, dict(enumerate(value, 1)))
    elif isinstance(value, Table | dict):
        for name, one in dict(value).items():
            yield from _code_in(f"{key}.{name}".lstrip("."), one)


class Case(Table):
    """A checked case file, with its paths made absolute. Its keys are its attributes.

    A kind of one's own subclasses it, with a field for each key, as for any model of pydantic's.
    """

    kind: Name
    _path: Path = PrivateAttr(Path("case.toml"))

    @property
    def path(self) -> Path:
        return self._path

    def code(self) -> dict[str, str]:
        """A digest of each method, operator, problem or kind that is not ours, by its key."""
        return dict(_code_in("", self))

    def error(self, key: str, problem: str) -> InputError:
        return InputError(self._path, key, problem)
