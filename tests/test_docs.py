"""The examples in the README and in docs/ run, and their links lead somewhere."""

import json
import re
import shutil

import pytest
from support import MODELS, ROOT

from derivations.pages import run_page

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# The pages whose printed output is exact, and is held to be the program's.
VERBATIM = {"README.md", "tutorial.md", "measures.md"}


@pytest.fixture
def scratch(tmp_path):
    for folder in MODELS, ROOT / "tests" / "data":
        shutil.copytree(folder, tmp_path, dirs_exist_ok=True)
    return tmp_path


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run(page, scratch):
    printed = run_page(page, scratch)
    text = page.read_text(encoding="utf-8")
    assert bool(printed) or not re.search(r"^symrel .*\.toml", text, re.MULTILINE)
    if page.name in VERBATIM:
        for shown in re.findall(r"```sh\n[^`]*```\n\n```text\n([^`]*)```", text):
            assert shown in printed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", x).replace(" ", "-").lower() for x in titles]


def test_the_notebook_runs(scratch, monkeypatch):
    monkeypatch.chdir(scratch)
    names = {}
    for cell in json.loads((ROOT / "docs" / "tour.ipynb").read_text("utf-8"))["cells"]:
        if cell["cell_type"] == "code":
            exec("".join(cell["source"]), names)
    assert "image/svg+xml" in names["model"]._repr_mimebundle_()
    assert "Steps" in names["formulas"]._repr_mimebundle_()["text/markdown"]
