"""Each page's notebook, against the page."""

import re

import nbformat
import pytest
from bs4 import BeautifulSoup

from tests.chapters.transcript import pages_with_code
from tests.publishing.reading import code_of, code_outside_solutions, defects

pytestmark = pytest.mark.parametrize("name", pages_with_code())


def test_notebook_reads_cleanly_on_its_own(site, name, tmp_path):
    alone = tmp_path / "alone.ipynb"
    alone.write_bytes((site / "_downloads" / f"{name}.ipynb").read_bytes())
    assert defects(alone) == []
    assert code_of(alone) == code_outside_solutions(name)


def test_notebook_has_the_numbers_of_its_page(site, name):
    page = BeautifulSoup((site / "book" / f"{name}.html").read_bytes(), "html.parser")
    for solution in page.select(".solution"):
        solution.decompose()
    cells = nbformat.read(site / "_downloads" / f"{name}.ipynb", 4).cells
    prose = "\n".join(cell.source for cell in cells if cell.cell_type == "markdown")

    def shown(selector):
        return [re.search(r"\d[\d.]*", tag.text)[0] for tag in page.select(selector)]

    assert re.findall(r"\\tag\{(.*?)\}", prose) == shown(".eqno")
    assert re.findall(r"\*\*Fig\. (.*?)\*\*", prose) == shown("figcaption .caption-number")
    assert re.findall(r"### Exercise (\S+)", prose) == shown(".exercise .caption-number")
    quoted = [tag.text for tag in page.select("article span.output.text_plain")]
    assert [value for value in quoted if value not in prose.replace("\\", "")] == []
