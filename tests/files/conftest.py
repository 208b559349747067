import openpyxl
import pytest


@pytest.fixture
def saved(tmp_path):
    """Save text or bytes exactly as given."""

    def save(content, encoding="utf-8", name="studies.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return save


@pytest.fixture
def workbook(tmp_path):
    """Save lists of rows as sheets, after `edit` has had its way with the first."""

    def save(rows=None, edit=None, **sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, content in (sheets or {"Data": rows}).items():
            sheet = book.create_sheet(title)
            for row in content:
                sheet.append(row)
        if edit:
            edit(book.worksheets[0])
        book.save(tmp_path / "studies.xlsx")
        return tmp_path / "studies.xlsx"

    return save
