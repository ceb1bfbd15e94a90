"""`help()` explains every argument of every public callable, and its examples run."""

import doctest
import inspect
import re
import sys

import pytest
from release.surface import INTERNAL, ONLY_RETURNED, exports

from thalweg.formats import epanet

EXPORTS = list(exports())
PACKAGES = list(dict.fromkeys(package for package, _, _ in EXPORTS))


def explained(doc):
    """The names that have some text under `Args:`. Several may share it, as in `x, y: meaning`."""
    section = re.search(r"^Args:\n((?: +.*\n?|\n)*)", inspect.cleandoc(doc or ""), re.MULTILINE)
    entries = re.findall(r"^ {4}(\S[\w*, ]*):(?: |\n {8})\S", section[1] if section else "", re.M)
    return {name.strip(" *") for entry in entries for name in entry.split(",")}


def is_ours(thing):
    return getattr(thing, "__module__", "").startswith("thalweg")


def arguments(function):
    return set(inspect.signature(function).parameters) - {"self", "cls"}


def is_built_by_users(kind):
    ours = filter(is_ours, kind.__mro__)
    return (
        not (kind.__name__ in ONLY_RETURNED or kind is epanet.Model)
        and not issubclass(kind, BaseException)
        and not getattr(kind, "_is_protocol", False)
        and any({"__init__", "__new__"} & set(vars(base)) for base in ours)
    )


def callables(package):
    """The label, arguments and docstrings of each function, constructor and method."""
    for name, thing in ((name, thing) for where, name, thing in EXPORTS if where == package):
        if inspect.isfunction(thing):
            yield name, arguments(thing), [thing.__doc__]
        if not isinstance(thing, type):
            continue
        bases = list(filter(is_ours, thing.__mro__))
        if is_built_by_users(thing):
            yield name, arguments(thing), [thing.__doc__, inspect.getdoc(thing.__init__)]
        members = {member for base in bases for member in vars(base)}
        for member in sorted(members.difference(INTERNAL.get(name, "").split())):
            method = getattr(thing, member, None)
            public = member == "__call__" or not member.startswith(("_", "model_"))
            if public and inspect.isroutine(method) and is_ours(method):
                texts = [getattr(base, member).__doc__ for base in bases if member in vars(base)]
                yield f"{name}.{member}", arguments(method), texts


def test_only_a_name_with_a_meaning_under_args_counts():
    doc = """Mentions `a`.

    Args:
        b: Means this, and
            c: runs on.
        d:
        e, f: Share a line.
        **g: The rest.

    Returns:
        h: Is no argument.
    """
    assert explained(doc) == {"b", "e", "f", "g"}


@pytest.mark.parametrize("package", PACKAGES)
def test_every_argument_is_explained(package):
    missing = {
        label: sorted(left)
        for label, names, texts in callables(package)
        if (left := names.difference(*map(explained, texts)))
    }
    assert not missing, "\n".join(f"{label}: {', '.join(left)}" for label, left in missing.items())


@pytest.mark.usefixtures("no_pictures")
@pytest.mark.parametrize("package", PACKAGES)
def test_examples_run(package, tmp_path, monkeypatch):
    """Each runs in an empty folder, with the names of the module that it is written in."""
    runner, said = doctest.DocTestRunner(verbose=False), []
    for where, name, thing in EXPORTS:
        if where == package and (inspect.isfunction(thing) or isinstance(thing, type)):
            for test in doctest.DocTestFinder().find(thing, name, sys.modules[thing.__module__]):
                (tmp_path / test.name).mkdir(exist_ok=True)
                monkeypatch.chdir(tmp_path / test.name)
                runner.run(test, out=said.append)
    assert not runner.failures, "".join(said)
    functions = [one for where, _, one in EXPORTS if where == package and inspect.isfunction(one)]
    assert runner.tries or not functions, "give the main function an example"
