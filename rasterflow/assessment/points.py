"""Labelled points, and the map's class under each."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from rasterio.crs import CRS

from rasterflow.errors import DataError, InputError, comma_list
from rasterflow.graph.bands import Bands
from rasterflow.graph.build import reduce
from rasterflow.graph.kinds import ReduceOp, Reducer, Tile
from rasterflow.graph.node import Node
from rasterflow.graph.storage import Array
from rasterflow.grid.geometry import placement
from rasterflow.grid.grid import Grid
from rasterflow.io.tables.csv_files import Sheet, match_key
from rasterflow.io.vector.layers import Layer
from rasterflow.io.vector.point_tables import PointTable
from rasterflow.io.vector.points import located

LABEL_FIELDS = ("reference", "truth", "label", "class")
STRATUM_FIELD = "stratum"


class Points(NamedTuple):
    label: str
    crs: CRS | None
    xs: Array
    ys: Array
    classes: Array
    """Numbers or text, as the file holds them."""
    strata: Array | None


def label_field(
    names: list[str], chosen: list[str], label: str, usual_names: Sequence[str] = LABEL_FIELDS
) -> str:
    """The field that was chosen, or else the one that its name marks as the reference."""
    usual = [name for usual in usual_names for name in names if match_key(name) == usual]
    if chosen[1:] or not (chosen or usual):
        raise InputError(
            f"Which one field of {label} holds the reference? It has {comma_list(names)}.",
            f"Name it, as in {label}#FIELD.",
        )
    if not chosen and usual[1:] and match_key(usual[0]) != usual_names[0]:
        return label_field(names, usual, label)
    return (chosen or usual)[0]


def points_of_table(
    path: Path, chosen: list[str], grid: Grid, usual_names: Sequence[str] = LABEL_FIELDS
) -> Points:
    table = PointTable(path, [*usual_names, *chosen])
    sheet, crs = table.sheet, table.crs_on(grid)
    field = label_field(list(sheet.columns), chosen, str(path), usual_names)
    classes = _column(sheet, sheet.require(field))
    stratum = sheet.find(STRATUM_FIELD)
    strata = None if stratum is None else _column(sheet, stratum)
    return Points(str(path), crs, table.xs, table.ys, classes, strata)


def points_of_layer(layer: Layer, field: str) -> Points:
    import shapely

    places, features = shapely.get_coordinates(layer.shapes, return_index=True)
    strata = next((v for k, v in layer.fields.items() if match_key(k) == STRATUM_FIELD), None)
    classes = layer.field(field)[features]
    xs, ys = places.T
    return Points(
        layer.label, layer.crs, xs, ys, classes, None if strata is None else strata[features]
    )


def classes_under(points: Points, classes: Bands, grid: Grid) -> Node:
    """Each band's value at each point: NaN where it is masked or does not reach."""
    if not len(points.xs):
        raise DataError(f"{points.label} holds no points.", "Check that its edits were saved.")
    rows, columns, _ = located(points.xs, points.ys, points.crs, grid, points.label)
    return reduce(_PICK, classes.nodes, grid, rows, columns, len(classes))


def _column(sheet: Sheet, column: int) -> Array:
    return np.array(sheet.texts(column), object)


class _Pick(Reducer[dict[int, Array]]):
    def __init__(self, grid: Grid, rows: Array, columns: Array, bands: int) -> None:
        self._grid, self._rows, self._columns, self._bands = grid, rows, columns, bands

    def accumulate(self, tile: Tile) -> dict[int, Array]:
        place = placement(tile.grid[tile.rect], self._grid)
        assert place is not None
        rows, columns = self._rows - place.top, self._columns - place.left
        here = (rows >= 0) & (rows < place.height) & (columns >= 0) & (columns < place.width)
        at = rows[here].astype(int), columns[here].astype(int)
        values = np.column_stack([band[at] for band in tile.bands])
        return dict(zip(np.flatnonzero(here).tolist(), values, strict=True))

    def merge(self, first: dict[int, Array], second: dict[int, Array]) -> dict[int, Array]:
        first.update(second)
        return first

    def finish(self, state: dict[int, Array]) -> Array:
        values = np.full((len(self._rows), self._bands), np.nan)
        for point, picked in state.items():
            values[point] = picked
        return values.T


_PICK = ReduceOp("pick", _Pick)
