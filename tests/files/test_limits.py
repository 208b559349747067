"""The stated limits, at their real sizes."""

from zipfile import ZIP_DEFLATED, ZipFile

import pytest

import metabook as mb


def with_sheet_xml(path, rows):
    """A copy of the workbook whose sheet holds this XML in place of its rows."""
    copy = path.with_name("large.xlsx")
    with ZipFile(path) as source, ZipFile(copy, "w", ZIP_DEFLATED, compresslevel=1) as target:
        for name in source.namelist():
            target.writestr(
                name, source.read(name).replace(b"</sheetData>", rows + b"</sheetData>")
            )
    return copy


def test_file_size(saved):
    with pytest.raises(mb.DataError, match="more than 20 MB"):
        mb.read_studies(saved(b"x" * 20_000_001))


def test_the_last_line_allowed_is_read_and_one_more_is_refused(saved):
    text = "effect,se\n" + "\n" * 99_998 + "1,2\n"
    assert len(mb.read_studies(saved(text))) == 1
    with pytest.raises(mb.DataError, match="more than 100,000 lines"):
        mb.read_studies(saved(text + "1,2\n"))


def test_columns(saved, workbook):
    rows = [["effect", "se", *(f"x{at}" for at in range(999))], ["1"] * 1001]
    for path in (saved("\n".join(map(",".join, rows))), workbook(rows)):
        with pytest.raises(mb.DataError, match="more than 1,000 columns"):
            mb.read_studies(path)


def test_cells(saved):
    with pytest.raises(mb.DataError, match="more than 2,000,000 cells"):
        mb.read_studies(saved("effect,se\n" + ("1,2" + "," * 998 + "\n") * 2001))


@pytest.mark.parametrize(
    ("piece", "times", "message"),
    [(b" ", 100_000_001, "100 MB when unpacked"), (b'<row r="9"></row>', 100_001, "100,000 rows")],
    ids=["unpacked size", "rows"],
)
def test_a_small_workbook_with_too_much_inside(piece, times, message, workbook):
    path = with_sheet_xml(workbook([["effect", "se"], [1, 2]]), piece * times)
    assert path.stat().st_size < 1e6
    with pytest.raises(mb.DataError, match=f"more than {message}"):
        mb.read_studies(path)
