"""The `report` command."""

from pathlib import Path
from typing import Annotated

import typer


def report(
    folders: Annotated[list[Path], typer.Argument(metavar="DIR...", help="Sweeps and runs.")],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Default: a new folder in runs/.")
    ] = None,
    compare: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY", help="A key to compare by. Default: those of the search."),
    ] = None,
    against: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=VALUE", help="The group to beat. Default: the first."),
    ] = None,
    only: Annotated[
        list[str] | None, typer.Option(metavar="KEY=VALUE", help="Keep only these runs.")
    ] = None,
    target: Annotated[
        float | None,
        typer.Option(metavar="VALUE", help="For time to target. Default: the median result."),
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the report.")] = False,
) -> None:
    """Plot and tabulate runs side by side."""
    from ..experiments import report
    from ._display import show

    chosen = {"against": _pairs("--against", against), "only": _pairs("--only", only)}
    show(report, folders, out, compare=compare or (), target=target, overwrite=overwrite, **chosen)


def _pairs(option: str, pairs: list[str] | None) -> dict[str, str]:
    found = {}
    for pair in pairs or []:
        key, equals, value = (part.strip() for part in pair.partition("="))
        if not (key and equals):
            raise typer.BadParameter(f"'{pair}' is not KEY=VALUE.", param_hint=option)
        if key in found:
            raise typer.BadParameter(f"give one value of {key}.", param_hint=option)
        found[key] = value
    return found
