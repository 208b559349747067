"""Notebook cells as plain dicts: nbformat would validate each of a class's many thousands."""

import json
from pprint import pformat
from textwrap import indent
from typing import Any, TypeAlias

import pandas as pd

Cell: TypeAlias = dict[str, Any]

_KERNEL = {"display_name": "Python 3", "language": "python", "name": "python3"}


def markdown_cell(id: str, source: str) -> Cell:
    return {"cell_type": "markdown", "id": id, "metadata": {}, "source": source}


def code_cell(id: str, source: str) -> Cell:
    return markdown_cell(id, source) | {"cell_type": "code", "execution_count": None, "outputs": []}


def notebook_text(cells: list[Cell], about: dict[str, Any]) -> str:
    notebook = {
        "cells": [cell | {"source": cell["source"].splitlines(keepends=True)} for cell in cells],
        "metadata": {"kernelspec": _KERNEL, "language_info": {"name": "python"}, "metabook": about},
        "nbformat": 4,
        "nbformat_minor": 5,
    }
    return json.dumps(notebook, indent=1, ensure_ascii=False) + "\n"


def table_code(name: str, table: pd.DataFrame) -> str:
    """Code that builds the table and shows it."""
    columns = "".join(f"    {column!r}: {_listed(table[column])},\n" for column in table.columns)
    index = ""
    if table.index.name or not table.index.equals(pd.RangeIndex(len(table))):
        index = f", index=pd.Index({_listed(table.index)}, name={table.index.name!r})"
    return f"{name} = pd.DataFrame({{\n{columns}}}{index})\n{name}"


def _listed(values: "pd.Series[Any] | pd.Index[Any]") -> str:
    items = [None if pd.isna(value) else value for value in values.tolist()]
    # Rounding leaves -0.0, which no paper prints.
    items = [0.0 if isinstance(item, float) and item == 0 else item for item in items]
    if len(line := repr(items)) <= 72:
        return line
    return f"[\n{indent(' ' + pformat(items, compact=True)[1:-1], ' ' * 7)},\n    ]"
