"""The manual's examples run, and its links lead somewhere. Pages with other needs are run beside their subject."""

import re
import shlex

import pytest

from devtools import ROOT
from pqrst import cli

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def examples(page, language):
    found = re.findall(rf"(?s)```{language}\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"))
    assert found
    return found


@pytest.fixture
def beside_the_demo(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert cli.main(["demo"]) == 0


@pytest.mark.parametrize("page", ["README.md", "docs/python.md", "docs/papers.md", "docs/views.md", "docs/classes.md"])
def test_python_examples_run(beside_the_demo, page):
    for example in examples(page, "python"):
        exec(example, {})


def test_the_readme_commands_run(beside_the_demo):
    lines = [line for block in examples("README.md", "sh") for line in block.splitlines() if line.startswith("pqrst ")]
    assert [cli.main(shlex.split(line, comments=True)[1:]) for line in lines] == [0, 0, 0]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings(page):
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / name if name else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text(encoding="utf-8").lower())
            assert anchor in {re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings}
