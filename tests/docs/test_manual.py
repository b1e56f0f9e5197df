import re

import pytest

import harness
from harness import limits
from harness.cli import program
from harness.grid.catalogue import Catalogue
from harness.grid.vocabulary import RESERVED
from tests.docs.examples import follow
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
WITH_EXAMPLES = [page for page in PAGES if re.search("```(console|pycon|toml|python)", page.read_text("utf-8"))]


@pytest.mark.slow
@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.name)
def test_every_example_runs(page):
    assert follow(page) > 0


@pytest.mark.parametrize("page", [*PAGES, ROOT / "results" / "README.md"], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r'(?:\]\(|src=")(?!http)([^)#"]+)', page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_reference_names_every_key_command_and_function():
    text = (ROOT / "docs" / "reference.md").read_text("utf-8")
    names = [*RESERVED, *Catalogue().keys, *harness.__all__, *(f"harness {name}" for name in program.commands)]
    assert [name for name in names if not re.search(rf"`\[*{name}\b", text)] == []
    for limit in (limits.CELLS, limits.SYSTEMS, limits.FIRST_STAGE, limits.HISTORY, limits.ROWS, limits.DATA_VALUES):
        assert f"| {limit:,}" in text


def test_the_index_has_every_page():
    index = (ROOT / "docs" / "README.md").read_text("utf-8")
    assert [page.name for page in PAGES if f"({page.name})" not in index] == ["README.md"] * 2
