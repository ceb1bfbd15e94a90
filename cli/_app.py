"""Commands and their options. Heavy modules are imported on use, so that --help is instant."""

import re
from pathlib import Path
from typing import Annotated, Any

import typer

app = typer.Typer(
    help="Find good designs for water infrastructure by searching over fast simulations.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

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


def _settings(pairs: list[str] | None, **search: Any) -> dict[str, Any]:
    import tomllib

    settings = {}
    for pair in pairs or []:
        key, equals, text = (part.strip() for part in pair.partition("="))
        if not (key and equals):
            raise typer.BadParameter(f"'{pair}' is not KEY=VALUE.", param_hint="--set")
        try:
            settings[key] = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            # A shell has taken the quotes, or TOML is strict about a number such as .03.
            settings[key] = float(text) if re.fullmatch(r"[+-]?(\d+\.|\d*\.\d+)", text) else text
    return settings | {f"search.{key}": value for key, value in search.items() if value is not None}


@app.command()
def example(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]")] = None,
    folder: Annotated[Path | None, typer.Argument(metavar="[DIR]", help="Default: NAME.")] = None,
) -> None:
    """List the examples, or write one to DIR/case.toml with its files."""
    from ._examples import EXAMPLES, write_example

    if name is None:
        for known, description in EXAMPLES.items():
            typer.echo(f"{known:<18}{description}")
    else:
        typer.echo(f"Wrote {write_example(name, folder or Path(name))}")


@app.command()
def demo(
    out: Out = None,
    workers: Workers = None,
    settings: Settings = None,
    resume: Resume = False,
    overwrite: Overwrite = False,
    method: Method = None,
    seed: Seed = None,
    evaluations: Evaluations = None,
    time: Time = None,
) -> None:
    """Write the dam-break example and optimize it."""
    from ..experiments._folders import default_folder
    from ._examples import write_example

    out = out or default_folder("demo", lambda _: resume or overwrite)
    case = write_example("dam-break", out)
    optimize(case, out, workers, settings, resume, overwrite, method, seed, evaluations, time)


@app.command()
def simulate(
    case: Annotated[
        Path, typer.Argument(metavar="CASE|MODEL.inp", help="A case, or a SWMM or EPANET model.")
    ],
    out: Out = None,
    workers: Workers = None,
    settings: Settings = None,
    overwrite: Overwrite = False,
) -> None:
    """Run one simulation of a case as it stands."""
    from ..experiments import simulate
    from ._display import show

    values = _settings(settings)
    show(simulate, case, out, settings=values, workers=workers, overwrite=overwrite)


@app.command()
def compare(
    model: ModelFile,
    out: Out = None,
    workers: Workers = None,
    settings: Settings = None,
    overwrite: Overwrite = False,
) -> None:
    """Run a model on our solver beside SWMM or EPANET."""
    from ..experiments import compare
    from ._display import show

    values = _settings(settings)
    show(compare, model, out, settings=values, workers=workers, overwrite=overwrite)


@app.command()
def optimize(
    case: CaseFile,
    out: Out = None,
    workers: Workers = None,
    settings: Settings = None,
    resume: Resume = False,
    overwrite: Overwrite = False,
    method: Method = None,
    seed: Seed = None,
    evaluations: Evaluations = None,
    time: Time = None,
) -> None:
    """Search for the best design of a case."""
    from ..experiments import optimize
    from ._display import show

    values = _settings(settings, method=method, seed=seed, evaluations=evaluations, time=time)
    options = {"workers": workers, "resume": resume, "overwrite": overwrite}
    show(optimize, case, out, settings=values, **options)


def main() -> None:
    """Exit with 0 when finished, 2 on bad input and 1 on anything else."""
    try:
        app(prog_name="thalweg")
    except Exception as error:
        from ..formats import InputError
        from ..optim import SearchError
        from ..problems import SimulationError

        if not isinstance(
            error, InputError | SearchError | SimulationError | OSError | MemoryError
        ):
            raise
        typer.echo(f"Error: {str(error) or 'out of memory'}", err=True)
        raise SystemExit(2 if isinstance(error, InputError) else 1) from None
