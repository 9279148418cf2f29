"""The tutorials do what they show, and the manual's links lead somewhere."""

import re

import nbformat
import pytest

from tests.tutorials import FOLDER, PAGES, follow, is_shown, run_notebook

ROOT = FOLDER.parents[1]


@pytest.mark.slow
@pytest.mark.usefixtures("in_empty_folder")
@pytest.mark.parametrize("page", [p for p in PAGES if p.suffix == ".md"], ids=lambda p: p.stem)
def test_a_tutorial_prints_and_draws_what_it_shows(page):
    pictures, outputs = follow(page)
    assert len(pictures) == page.read_text("utf-8").count("![") > 0
    assert outputs
    for shown, printed in outputs:
        assert is_shown(shown, printed), f"The page shows\n{shown}\nbut obsim printed\n{printed}"


@pytest.mark.slow
@pytest.mark.usefixtures("in_empty_folder")
def test_the_notebook_prints_and_draws_what_it_shows():
    def outputs(notebook):
        found = (output for cell in notebook.cells for output in cell.get("outputs", ()))
        return [output.get("text") or sorted(output.data) for output in found]

    page = FOLDER / "4-statistic.ipynb"
    shown = outputs(nbformat.read(page, 4))
    assert ["image/png", "text/plain"] in shown
    assert outputs(run_notebook(page)) == shown


def test_only_noise_and_dots_may_differ_from_what_a_page_shows():
    shown = "spread 1.0 +- 0.1 ... matches"
    assert is_shown(shown, "Data\n spread  1.5 +- 0.1 ticks, which matches")
    assert not is_shown(shown, "spread 1.6 +- 0.1 ticks, which matches")
    assert not is_shown(shown, "spread 1.0 +- 0.1 ticks, which differs")


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def test_every_link_leads_somewhere_and_the_readme_to_every_page():
    pages, broken = [*ROOT.glob("docs/*.md"), *PAGES], []
    for page in [ROOT / "README.md", *pages]:
        links = re.findall(r"\]\((?!https:)([\w./-]*)#?([\w-]*)[ )]", page.read_text("utf-8"))
        for path, anchor in links:
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append((page.name, path, anchor))
    assert broken == []
    readme = (ROOT / "README.md").read_text("utf-8")
    assert [page.name for page in pages if f"({page.relative_to(ROOT)})" not in readme] == []
