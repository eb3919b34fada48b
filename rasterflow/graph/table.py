"""Results that are tables, such as eigenvalues or areas by class."""

from collections.abc import Callable
from typing import NamedTuple

from rasterflow.graph.node import Node

Cell = str | float | None


class Table(NamedTuple):
    """Rows of text, numbers or None, under named columns."""

    columns: tuple[str, ...]
    rows: tuple[tuple[Cell, ...], ...]

    def records(self) -> list[dict[str, Cell]]:
        return [dict(zip(self.columns, row, strict=True)) for row in self.rows]


class LazyTable:
    """A scene-wide node whose value will be a Table."""

    points: Callable[[], object] | None = None
    """If it is a file, this reads its rows as Bands: a map of points, numbered from 1."""

    def __init__(self, node: Node) -> None:
        self.node = node
