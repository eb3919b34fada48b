"""Which values name a CSV file or a workbook, and what that holds."""

import os
from pathlib import Path

from rasterflow.errors import InputError
from rasterflow.graph.table import Table
from rasterflow.io.gdal import is_gdal_name
from rasterflow.io.locations import Location
from rasterflow.io.tables.workbooks import WORKBOOK_SUFFIXES

_SUFFIXES = (".csv", ".tsv", *WORKBOOK_SUFFIXES)


def is_table(value: object) -> bool:
    """Whether a value names a CSV file or a workbook, which need not exist."""
    if isinstance(value, Location) and value.band_names:  # it stands for points, by those columns
        return False
    return (_name_of(value) or "").lower().endswith(_SUFFIXES)


def read_table(value: object) -> Table:
    """Reads the whole file. Each cell is a number if it spells one, None if empty, or else text."""
    from rasterflow.io.tables.cells import typed_table

    return typed_table(table_path(value))


def table_path(value: object) -> Path:
    name = _name_of(value)
    if name is None or is_gdal_name(name):
        raise InputError(
            "A table must be one CSV file or workbook on this machine.", "Give its path."
        )
    return Path(os.path.expanduser(name))


def _name_of(value: object) -> str | None:
    if isinstance(value, Location):
        return value.files[0] if len(value.files) == 1 else None
    return os.fsdecode(value) if isinstance(value, str | os.PathLike) else None
