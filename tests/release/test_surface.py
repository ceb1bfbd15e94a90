"""A program written against a release must keep working, so its surface may only grow."""

import ast
import hashlib
import re
from ast import literal_eval as literal

import pytest
from surface import PINNED, ROOT, exports, surface

# No script writes these, and their checksums keep an edit from passing unseen.
RELEASED = {"surface_f7a5278.txt": "b8ae82e58612dc0d"}


def parameters(signature):
    """Those that may be given by position, and the default of each by name (None if needed)."""
    given = ast.parse(f"def f{signature}: pass").body[0].args
    ordered = [one.arg for one in given.posonlyargs + given.args]
    defaults = [None] * (len(ordered) - len(given.defaults)) + given.defaults + given.kw_defaults
    names = ordered + [one.arg for one in given.kwonlyargs]
    found = {name: one and ast.unparse(one) for name, one in zip(names, defaults, strict=True)}
    return ordered, found | {f"*{one.arg}": "" for one in (given.vararg, given.kwarg) if one}


def keeps(new, old):
    """Whether the line `new` promises all that `old` did."""
    if old.startswith("key "):
        pattern = r"(key \S+ \S+)( needed| = .*?)?(?: of (\[.*\]))?"
        (key, default, choices), now = (re.fullmatch(pattern, one).groups() for one in (old, new))
        allowed = not now[2] or (choices and {*literal(choices)} <= {*literal(now[2])})
        return key == now[0] and default in (now[1], " needed") and bool(allowed)
    if not old.startswith("thalweg."):
        return set(old.split()) <= set(new.split())
    pattern = r"[\w.]+(\(.*\))?( is a \w+)?"
    (before, base), (after, now) = (re.fullmatch(pattern, one).groups() for one in (old, new))
    if not (before and after):
        return not before and base == now
    (order, defaults), (new_order, new_defaults) = parameters(before), parameters(after)
    return (
        base == now
        and new_order[: len(order)] == order
        and all(name in new_defaults for name in defaults)
        and all(one in (None, new_defaults[name]) for name, one in defaults.items())
        and all(one is not None for name, one in new_defaults.items() if name not in defaults)
    )


def subject(line):
    return re.match(r"key \S+ \S+|\w+ \S+|[\w.]+", line)[0]


@pytest.mark.parametrize("name", RELEASED)
def test_a_release_is_a_subset_of_the_surface(name):
    released, today = PINNED.with_name(name).read_text(encoding="utf-8"), {}
    assert hashlib.sha256(released.encode()).hexdigest()[:16] == RELEASED[name]
    for line in surface():
        today.setdefault(subject(line), []).append(line)
    lost = [
        old
        for old in released.splitlines()
        if not any(keeps(new, old) for new in today.get(subject(old), ()))
    ]
    assert not lost


@pytest.mark.parametrize(
    ("old", "grown", "broken"),
    [
        ("thalweg.f(a, b=1)", "thalweg.f(a=0, b=1, *, c=2)", "thalweg.f(a, c=2, b=1)"),
        ("thalweg.f(a, b=1)", "thalweg.f(a, b=1, c=2)", "thalweg.f(a, b=2)"),
        ("thalweg.f(*, a=1)", "thalweg.f(a=1)", "thalweg.f(*, a=1, b)"),
        ("thalweg.f(*, a=1)", "thalweg.f(*, b=2, a=1)", "thalweg.f()"),
        ("thalweg.E is a ValueError", "thalweg.E(a) is a ValueError", "thalweg.E is a OSError"),
        ("command run --out", "command run --out --time", "command run --time"),
        ("method de size=4", "method de size=4 rate=1", "method de size=5"),
        ("key k: a = 'x' of ['x', 'y']", "key k: a = 'x'", "key k: a = 'x' of ['x']"),
        ("key k: a needed", "key k: a = 1", "key k: a needed of ['x']"),
        ("key k: a", "key k: a", "key k: a needed"),
    ],
)
def test_growth_is_told_from_a_break(old, grown, broken):
    assert keeps(grown, old) and not keeps(broken, old)


def test_the_surface_is_as_pinned():
    assert list(surface()) == PINNED.read_text(encoding="utf-8").splitlines()


def test_every_export_is_documented():
    page = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    sections = dict(re.findall(r"^## `(\S+)`\n(.*?)(?=^## |\Z)", page, re.MULTILINE | re.DOTALL))
    for package, name, thing in exports():
        assert re.search(rf"`{name}[`(]", sections[package]), (package, name)
        assert thing.__doc__, (package, name)
