"""The spreadsheets that ship with the package."""

import openpyxl
import pytest
from pandas.testing import assert_frame_equal

import metabook as mb
from tests.files.shipped_sheets import TEMPLATES, write_all

MEASURES = {
    "binary": mb.risk_ratio,
    "means": mb.mean_difference,
    "correlations": mb.correlation,
    "effects": mb.effect_sizes,
    "ratios": lambda table: mb.effect_sizes(table, measure="odds_ratio"),
}
FIRST_EFFECT = {
    "binary": -0.5108, "means": 2.8, "correlations": 0.31, "effects": 0.45, "ratios": -0.2231
}  # fmt: skip


def contents(path):
    """Every cell's formula and its stored value. The bytes hold the time of writing."""
    cells = {}
    for data_only in (False, True):
        for sheet in openpyxl.load_workbook(path, data_only=data_only):
            for cell in (cell for row in sheet for cell in row if cell.value is not None):
                cells[sheet.title, cell.coordinate, data_only] = cell.value
                cells[sheet.title, cell.coordinate, "format"] = cell.number_format
    return cells


def test_each_shipped_sheet_is_what_would_be_written_now(tmp_path):
    write_all(tmp_path)
    shipped = mb.example_file("reading-worksheet.xlsx").parent
    assert {path.name for path in shipped.iterdir()} == {path.name for path in tmp_path.iterdir()}
    for path in tmp_path.iterdir():
        now = {
            place: pytest.approx(value, rel=1e-11, abs=0) if isinstance(value, float) else value
            for place, value in contents(path).items()
        }
        assert contents(shipped / path.name) == now, "Run python -m tests.files.shipped_sheets"


def test_the_untidy_sheet_holds_the_published_trials():
    with pytest.warns(mb.DataWarning, match="'Total'"):
        table = mb.read_studies(mb.example_file("bcg-untidy.xlsx"))
    with pytest.warns(mb.DataWarning, match="'Invented trial'"):
        effects = mb.risk_ratio(table)
    clean = mb.risk_ratio(mb.load_example("bcg").drop(columns="year"))
    assert_frame_equal(effects.to_frame(), clean.to_frame(), check_dtype=False)


@pytest.mark.parametrize("shape", TEMPLATES)
def test_a_template_is_analysed_without_a_warning(shape):
    effects = MEASURES[shape](mb.read_studies(mb.example_file(f"template-{shape}.xlsx")))
    assert len(effects) == 3
    assert effects.effect[0] == pytest.approx(FIRST_EFFECT[shape], abs=5e-5)


def test_a_template_works_with_its_spare_columns_left_empty(tmp_path):
    book = openpyxl.load_workbook(mb.example_file("template-effects.xlsx"))
    book.active.delete_rows(6, 3)
    book.active.append(["Mine", 0.3, 0.1])
    book.save(tmp_path / "mine.xlsx")
    effects = mb.effect_sizes(mb.read_studies(tmp_path / "mine.xlsx"))
    assert (effects.labels, effects.se.tolist()) == (("Mine",), [0.1])


def test_an_unknown_file_suggests_the_nearest():
    with pytest.raises(mb.DataError, match=r"Did you mean 'bcg-untidy\.xlsx'"):
        mb.example_file("bcg-untidy")
