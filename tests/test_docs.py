import re
import shutil
from pathlib import Path

import pytest
from helpers import STORED

DOCS = Path(__file__).parent.parent / "docs"
PAGES = {page.stem: page.read_text(encoding="utf-8") for page in sorted(DOCS.glob("*.md"))}


@pytest.mark.usefixtures("no_pictures")
@pytest.mark.parametrize("page", [page for page in PAGES if "```python" in PAGES[page]])
def test_snippets_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    if page == "reports":  # it reads what the page's commands have written
        shutil.copytree(STORED / "sweep/run", "runs/methods")
    snippets = re.findall(r"```python\n(.*?)```", PAGES[page], re.DOTALL)
    for snippet in snippets:
        exec(snippet, {"__name__": "__main__"})
    assert len(capsys.readouterr().out.splitlines()) >= len(snippets) > 0


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def test_links_lead_somewhere():
    for page in [DOCS.parent / "README.md", *DOCS.glob("*.md")]:
        links = re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text(encoding="utf-8"))
        for file, anchor in links:
            target = page.parent / file if file else page
            assert target.exists() and (not anchor or anchor in anchors(target)), (
                page,
                file,
                anchor,
            )


def test_the_readme_lists_every_page():
    readme = (DOCS.parent / "README.md").read_text(encoding="utf-8")
    assert set(re.findall(r"^\| \[.*\]\(docs/(.*)\.md\)", readme, re.MULTILINE)) == set(PAGES)
