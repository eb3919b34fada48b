"""A sheet's text as a table of numbers, text and blanks."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from rasterflow.errors import InputError
from rasterflow.graph.table import Cell, Table
from rasterflow.io.tables.csv_files import Row, Sheet, read_sheet
from rasterflow.io.tables.numbers import readings

_EXACT_IN_FLOAT64 = 2**53
_CODE = re.compile(r"0\d+|\d{16,}|\d+[eE]\d+")  # which reading as a number would change


def typed_table(path: Path) -> Table:
    sheet = read_sheet(path)
    for column in filter(None, sheet.columns):
        sheet.find(column)  # raises if two have this name
    return Table(sheet.columns, _typed_rows(sheet))


def column_cells(sheet: Sheet, column: int, numeric: Sequence[int]) -> list[Cell]:
    """Numbers if all plainly are, or else text. The `numeric` columns show the decimal mark."""
    texts = sheet.texts(column)
    try:
        numbers = sheet.numbers([column, *numeric], blank=math.nan)[:, 0]
    except InputError:
        numbers = None
    if numbers is None or any(map(_CODE.fullmatch, texts)):
        return [text or None for text in texts]
    return list(map(_typed, texts, numbers.tolist()))


def _typed_rows(sheet: Sheet) -> tuple[tuple[Cell, ...], ...]:
    without_text = tuple(
        Row(line, tuple(cell if readings(cell) else "" for cell in cells))
        for line, cells in sheet.rows
    )
    numbers = replace(sheet, rows=without_text).numbers(range(len(sheet.columns)), blank=math.nan)
    return tuple(
        tuple(map(_typed, row.cells, values))
        for row, values in zip(sheet.rows, numbers.tolist(), strict=True)
    )


def _typed(text: str, number: float) -> Cell:
    if math.isnan(number):
        return text or None
    return int(number) if number.is_integer() and abs(number) < _EXACT_IN_FLOAT64 else number
