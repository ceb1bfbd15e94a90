"""A program written against a release must keep working, so its surface may only grow."""

import re

from surface import PINNED, ROOT, exports, packages, surface


def test_the_surface_is_as_pinned():
    assert list(surface()) == PINNED.read_text(encoding="utf-8").splitlines()


def test_packages_show_nothing_that_they_do_not_export():
    for package in packages():
        shown = {
            name
            for name, thing in vars(package).items()
            if not name.startswith("_") and getattr(thing, "__module__", "").startswith("thalweg")
        }
        is_kind = hasattr(package, "KIND")
        assert is_kind or shown <= set(getattr(package, "__all__", ())), package.__name__


def test_every_export_is_documented():
    page = (ROOT / "docs/api.md").read_text(encoding="utf-8")
    sections = dict(re.findall(r"^## `(\S+)`\n(.*?)(?=^## |\Z)", page, re.MULTILINE | re.DOTALL))
    for package, name, thing in exports():
        assert re.search(rf"`{name}[`(]", sections[package]), (package, name)
        assert thing.__doc__, (package, name)
