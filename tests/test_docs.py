"""The manual's `sh` and `python` blocks run, in order; `console` blocks need another machine."""

import re
from pathlib import Path

import pytest
from support import ROOT, command, needs_petsc, run

from parpde.equations import CLASS_NAMES, equation_class
from parpde.equations.equation import hooks_of
from parpde.expressions.operations import FUNCTIONS

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(
        r"^```(sh|python|toml)\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE
    )


@needs_petsc
@pytest.mark.job
@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name
)
def test_the_code_runs(page):
    Path("drivers").symlink_to(ROOT / "drivers")
    for language, text in blocks(page):
        if language == "toml":
            Path(text.split()[1]).write_text(text)
        else:
            run(command("-c", text) if language == "python" else ["bash", "-ec", text])


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [title.lower().replace(" ", "-") for title in titles]


@pytest.mark.parametrize("name", CLASS_NAMES)
def test_every_option_scheme_and_case_is_documented(name):
    options, equation = (ROOT / "docs" / "options.md").read_text(), equation_class(name)
    manual = "".join(page.read_text() for page in PAGES)
    assert [s.flag for s in hooks_of(equation).known.values() if f"`{s.flag}" not in options] == []
    assert [
        word for word in [*equation.schemes, *equation.cases] if f"`{word}`" not in manual
    ] == []


def test_every_function_is_documented():
    words = set(re.findall(r"\w+", (ROOT / "docs" / "options.md").read_text()))
    assert {name for name in FUNCTIONS if not {name, name.removeprefix("a")} & words} == set()
