"""Progress and the summary on a terminal."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from time import monotonic
from typing import Any

import typer
from rich import progress as bars
from rich.console import Console

from ..experiments import Progress, Run, RunInterrupted
from ..problems import readable

_LOG_SECONDS = 15  # between lines of progress when there is no terminal


def show(command: Callable[..., Run], *arguments: Any, **options: Any) -> None:
    """Run a command under a progress bar, then print what it found."""
    try:
        with _progress() as progress:
            run = command(*arguments, progress=progress, **options)
    except KeyboardInterrupt as interruption:
        if isinstance(interruption, RunInterrupted):
            _summarise(interruption.run)
        else:
            typer.echo(
                " ".join(["Interrupted.", *getattr(interruption, "__notes__", ())]), err=True
            )
        raise typer.Exit(1) from None
    _summarise(run)


def _summarise(run: Run) -> None:
    console = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)

    def say(line: str, style: str = "") -> None:
        printable = "".join(letter if letter.isprintable() else " " for letter in line)
        encoding = console.encoding
        console.print(printable.encode(encoding, "replace").decode(encoding), style=style)

    for line in run.result["summary"]:
        say(line)
    for line in run.result["warnings"]:
        say(f"Warning: {line}", "yellow")
    say(f"Report: {run.folder / 'report.html'}")


@contextmanager
def _progress() -> Iterator[Callable[[Progress], None]]:
    console = Console(stderr=True)
    bar = bars.Progress(
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.TaskProgressColumn(),
        bars.TextColumn("{task.fields[best]}"),
        bars.TimeRemainingColumn(),
        console=console,
        transient=True,
        disable=not console.is_terminal,
    )
    task = bar.add_task("Reading", total=None, best="")
    logged = monotonic()

    def update(progress: Progress) -> None:
        nonlocal task, logged
        best = "" if progress.best is None else f"best {readable(progress.best)}"
        current, total = bar.tasks[0], None if progress.fraction is None else 1.0
        if total != current.total or (progress.fraction or 0) < current.completed:
            bar.remove_task(task)  # a new piece of work, with its own pace
            task = bar.add_task("", total=total, best=best)
        bar.update(task, description=progress.activity, completed=progress.fraction, best=best)
        if bar.disable and monotonic() - logged > _LOG_SECONDS:
            logged, left = monotonic(), bar.tasks[0].time_remaining
            parts = [progress.activity, f"{progress.fraction:.0%}" if total else "", best]
            parts.append(f"{left:.0f} s left" if left else "")
            typer.echo(", ".join(filter(None, parts)), err=True)

    with nullcontext() if bar.disable else bar:  # some versions of rich leave a blank line
        yield update
