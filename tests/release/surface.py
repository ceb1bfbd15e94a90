"""The public surface, a line for each promise. Run this file to rewrite surface.txt."""

import importlib
import inspect
import re
import typing
from pathlib import Path

import typer

from thalweg.cli._app import app
from thalweg.cli._examples import EXAMPLES
from thalweg.experiments._sweep_file import Sweep
from thalweg.formats import epanet
from thalweg.optim import METHODS, OPERATORS, configure
from thalweg.problems._kinds import KINDS, kind_named
from thalweg.problems._schema import Table

ROOT = Path(__file__).parents[2]
PINNED = Path(__file__).with_name("surface.txt")
LAYERS = "sim", "optim", "formats", "heuristics", "problems", "experiments", "cli"
# As docs/api.md says: nobody else builds these, and these attributes are for our own use.
ONLY_RETURNED = {"Balance", "Comparison", "EpanetRun", "Indices", "Layout", "Profile", "Progress"}
ONLY_RETURNED |= {"Result", "Routing", "Run", "Runs", "Streets", "SwmmRun", "Task", "Volumes"}
INTERNAL = {
    "Case": "ALSO_IN code error files",
    "Method": "checkpoint_name takes_move",
    "Problem": "batch_multiple default_timeout reported reported_names worth_sending",
    "Study": "commands compare conclude exact objectives outputs simulate solve stand_in "
    "usual_evaluations",
    "Findings": "drawn",
    "Flood": "touched",
    "SearchKeys": "ALSO_IN OWN changed files of operators or_evaluations warm_up",
    "Comparison": "blocks compared frame keys source",
    "Model": "document units",
    "Streets": "first incident part",
}


def packages():
    for layer in LAYERS:
        for path in sorted((ROOT / layer).rglob("__init__.py")):
            parts = path.parent.relative_to(ROOT).parts
            if not any(part.startswith("_") for part in parts):
                yield importlib.import_module(".".join(["thalweg", *parts]))


def exports():
    for package in packages():
        for name in getattr(package, "__all__", ()):
            yield package.__name__, name, getattr(package, name)


def _signature(function):
    """Without annotations, whose spelling changes with the version of Python."""
    plain = [
        one.replace(annotation=one.empty, default=_default(one.default))
        for one in inspect.signature(function).parameters.values()
        if one.name not in ("self", "cls")
    ]
    return str(inspect.Signature(plain))


def _default(value):
    simple = value is inspect.Parameter.empty or isinstance(value, int | float | str | tuple | None)
    return value if simple else ...


def _ours(owner):
    return owner.__module__.startswith("thalweg")


def _of_class(label, kind):
    ours = [base for base in reversed(kind.__mro__) if _ours(base)]
    builds = (
        kind.__name__ not in ONLY_RETURNED
        and kind is not epanet.Model
        and any({"__init__", "__new__"} & set(vars(base)) for base in ours)
    )
    raised = f" is a {kind.__base__.__name__}" if issubclass(kind, BaseException) else ""
    yield label + (_signature(kind) if builds else "") + raised
    members, internal = {}, INTERNAL.get(kind.__name__, "").split()
    for base in ours:
        stored = re.findall(r"self\.(\w+)(?=[\w., ]*(?::[^=\n]+)? = )", inspect.getsource(base))
        members |= dict.fromkeys([*stored, *inspect.get_annotations(base)]) | dict(vars(base))
    arguments = inspect.signature(kind).parameters if builds else ()
    for name, member in sorted(members.items()):
        if not (name.startswith(("_", "model_")) or name in arguments or name in internal):
            is_method = inspect.isroutine(member) and callable(getattr(kind, name))
            yield f"{label}.{name}" + (_signature(getattr(kind, name)) if is_method else "")


def _tables_in(annotation):
    if isinstance(annotation, type) and issubclass(annotation, Table):
        yield annotation
    for part in typing.get_args(annotation):
        yield from _tables_in(part)


def _choices_in(annotation):
    if typing.get_origin(annotation) is typing.Literal:
        yield from typing.get_args(annotation)
    for part in typing.get_args(annotation):
        yield from _choices_in(part)


def _keys(prefix, table):
    for name, field in table.model_fields.items():
        key, choices = prefix + (field.alias or name), list(_choices_in(field.annotation))
        default = _default(field.default)
        said = (
            " needed" if field.is_required() else f" = {default!r}" * (default not in (None, ...))
        )
        yield key + said + f" of {choices}" * bool(choices)
        for inner in _tables_in(field.annotation):
            yield from _keys(f"{key}.", inner)
    yield from (f"{prefix}{name}_{unit}" for name, (unit, _) in table.ALSO_IN.items())


def surface():
    for package, name, thing in exports():
        label = f"{package}.{name}"
        if isinstance(thing, type):
            yield from _of_class(label, thing)
        else:
            yield label + (_signature(thing) if inspect.isfunction(thing) else "")
    for name, command in typer.main.get_command(app).commands.items():
        yield f"command {name} " + " ".join(" ".join(one.opts) for one in command.params)
    yield from (f"example {name}" for name in EXAMPLES)
    yield from (f"operator {name}" for name in OPERATORS.ours)
    for name in METHODS.ours:
        given = inspect.signature(configure(name, {}).func).parameters.values()
        options = [f"{one.name}={one.default!r}" for one in given if one.kind == one.KEYWORD_ONLY]
        yield " ".join(["method", name, *options])
    for name in KINDS.ours:
        yield f"kind {name} " + " ".join(sorted(kind_named(name).commands))
        yield from dict.fromkeys(_keys(f"key {name}: ", kind_named(name).schema))
    yield from _keys("key sweep: ", Sweep)


if __name__ == "__main__":
    PINNED.write_text("".join(f"{line}\n" for line in surface()), encoding="utf-8")
