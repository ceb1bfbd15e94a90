"""Commands and their options. Heavy modules are imported on use, so that --help is instant."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

from ._options import (
    CaseFile,
    Evaluations,
    Method,
    ModelFile,
    Out,
    Overwrite,
    Plugins,
    Resume,
    Scheduler,
    Seed,
    Settings,
    Time,
    Workers,
    parse_settings,
)
from ._report import report

app = typer.Typer(
    help="Find good designs for water infrastructure by searching over fast simulations.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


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
    plugins: Plugins = None,
) -> None:
    """Write the dam-break example and optimize it."""
    from ..experiments import default_folder
    from ._examples import write_example

    out = out or default_folder("demo", lambda _: resume or overwrite)
    case = write_example("dam-break", out)
    search = method, seed, evaluations, time
    optimize(case, out, workers, settings, resume, overwrite, *search, plugins=plugins)


@app.command()
def simulate(
    case: Annotated[
        Path, typer.Argument(metavar="CASE|MODEL.inp", help="A case, or a SWMM or EPANET model.")
    ],
    out: Out = None,
    workers: Workers = None,
    settings: Settings = None,
    overwrite: Overwrite = False,
    plugins: Plugins = None,
) -> None:
    """Run one simulation of a case as it stands."""
    from ..experiments import simulate
    from ._display import show

    how = {"workers": workers, "overwrite": overwrite, "plugins": plugins or ()}
    show(simulate, case, out, settings=parse_settings(settings), **how)


@app.command()
def compare(
    model: ModelFile,
    out: Out = None,
    workers: Workers = None,
    settings: Settings = None,
    overwrite: Overwrite = False,
    plugins: Plugins = None,
) -> None:
    """Run a model on our solver beside SWMM or EPANET."""
    from ..experiments import compare
    from ._display import show

    how = {"workers": workers, "overwrite": overwrite, "plugins": plugins or ()}
    show(compare, model, out, settings=parse_settings(settings), **how)


def _search_command(name: str, summary: str) -> Callable[..., None]:
    @app.command(name, help=summary)
    def command(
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
        scheduler: Scheduler = None,
        plugins: Plugins = None,
    ) -> None:
        from .. import experiments
        from ._display import show

        search = {"method": method, "seed": seed, "evaluations": evaluations, "time": time}
        show(
            getattr(experiments, name),
            case,
            out,
            settings=parse_settings(settings, **search),
            workers=workers,
            resume=resume,
            overwrite=overwrite,
            scheduler=scheduler,
            plugins=plugins or (),
        )

    return command


optimize = _search_command("optimize", "Search for the best design of a case.")
_search_command("calibrate", "Fit a model's parameters to measurements, or to another run.")
_search_command("sweep", "Run cases under every combination of some values, with several seeds.")
app.command()(report)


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
        said = [f"Error: {str(error) or 'out of memory'}", *getattr(error, "__notes__", ())]
        typer.echo("\n".join(said), err=True)
        raise SystemExit(2 if isinstance(error, InputError) else 1) from None
