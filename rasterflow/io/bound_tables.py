"""A CSV file or a workbook as a value of the language."""

import os
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from rasterflow.graph.bands import Bands
from rasterflow.graph.leaves import Constant
from rasterflow.graph.node import Node
from rasterflow.graph.table import LazyTable, Table
from rasterflow.io.tables.values import read_table, table_path


class TableFile(Constant):
    """A table that remembers the file it was read from."""

    def __init__(self, table: Table, path: Path) -> None:
        super().__init__(table)
        self.files = (os.path.abspath(path),)


def open_table(value: object) -> LazyTable:
    if isinstance(value, LazyTable):
        return value
    path = table_path(value)
    table = LazyTable(Node(TableFile(read_table(value), path)))
    table.points = partial(_points, path.absolute())
    return table


def open_labelled_points(path: Path, fields: Sequence[str]) -> Bands:
    """A band for each of these columns, or with none, for the one that holds the classes."""
    from rasterflow.io.vector.class_fields import class_field
    from rasterflow.io.vector.point_tables import PointTable
    from rasterflow.io.vector.polygons import burned

    table = PointTable(path, fields)
    layer = table.as_layer()
    return burned(layer, list(fields) or [class_field(layer)], table.crs_on)


def _points(path: Path) -> Bands:
    from rasterflow.io.vector.point_tables import PointTable
    from rasterflow.io.vector.polygons import burned

    table = PointTable(path)
    return burned(table.as_layer(), [], table.crs_on)
