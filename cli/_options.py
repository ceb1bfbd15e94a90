"""The options that commands share."""

import re
from pathlib import Path
from typing import Annotated, Any

import typer

CaseFile = Annotated[Path, typer.Argument(metavar="CASE", help="A case file (TOML).")]
ModelFile = Annotated[Path, typer.Argument(metavar="MODEL.inp", help="A SWMM or EPANET model.")]
Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="The run folder. Default: a new one in runs/.")
]
Workers = Annotated[int | None, typer.Option(min=1, metavar="N", help="Default: all cores.")]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Replace a value of the case; repeatable."),
]
Resume = Annotated[bool, typer.Option("--resume", help="Continue the run in the folder, if any.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace the run in the folder.")]
Method = Annotated[str | None, typer.Option(metavar="NAME", help="Short for search.method.")]
Seed = Annotated[int | None, typer.Option(metavar="N", help="Short for search.seed.")]
Evaluations = Annotated[int | None, typer.Option(metavar="N", help="Short for search.evaluations.")]
Time = Annotated[float | None, typer.Option(metavar="SECONDS", help="Short for search.time.")]
Plugins = Annotated[
    list[Path] | None,
    typer.Option(
        "--plugin",
        metavar="FILE.py",
        help="Run this file, so that the case can name what it defines; repeatable.",
    ),
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="URL", help="Run on the workers of this Dask scheduler.")
]


def parse_settings(pairs: list[str] | None, **search: Any) -> dict[str, Any]:
    import tomllib

    settings = {}
    for pair in pairs or []:
        key, equals, text = (part.strip() for part in pair.partition("="))
        if not (key and equals):
            raise typer.BadParameter(f"'{pair}' is not KEY=VALUE.", param_hint="--set")
        try:
            settings[key] = tomllib.loads(f"value = {text}")["value"]
        except (ValueError, RecursionError):
            # A shell has taken the quotes, or TOML is strict about a number such as .03.
            settings[key] = float(text) if re.fullmatch(r"[+-]?(\d+\.|\d*\.\d+)", text) else text
    return settings | {f"search.{key}": value for key, value in search.items() if value is not None}
