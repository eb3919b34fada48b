"""A layer's polygons, repaired and moved into a grid's CRS, or the pixels under its points."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import shapely
from rasterio.crs import CRS

from rasterflow.graph.storage import Array
from rasterflow.grid.grid import Grid
from rasterflow.io.vector.layers import Layer, no_overlap, transformer_to
from rasterflow.io.vector.points import located
from rasterflow.io.vector.writing import transformed
from rasterflow.notices import notice

_EDGE_PIXELS = 4  # edges bend when reprojected, so they are divided into pieces this long
_MARGIN = 0.05
_LOCAL = 30 / 360  # of a turn: a footprint or a study area, and not a belt round the world
_ROUNDING = 1e-6


class Parts(NamedTuple):
    """Single polygons, and the feature that each is part of."""

    polygons: Array
    features: Array

    @classmethod
    def of(cls, shapes: Array, features: Array) -> "Parts":
        """Takes collections apart, and drops whatever is not a polygon."""
        return cls(*_singles(shapes, features, dimensions=2))

    def repaired(self) -> "Parts":
        polygons, broken = self.polygons.copy(), ~shapely.is_valid(self.polygons)
        polygons[broken] = shapely.make_valid(polygons[broken])
        return Parts.of(polygons, self.features)

    def cut(self, area: Any, which: Array) -> "Parts":
        polygons = self.polygons.copy()
        polygons[which] = shapely.intersection(polygons[which], area)
        return Parts.of(polygons, self.features)


class Polygons:
    """A layer's polygons, to be placed on any grid."""

    noun, extent = "Polygons", "area to burn"

    def __init__(self, layer: Layer) -> None:
        self._layer = layer
        self.shapes, self.features = _parts_of(layer)

    def placed_on(self, grid: Grid, assumed: CRS | None) -> Parts:
        layer = self._layer.facing(grid).assuming(assumed)
        is_as_read = layer.crs == self._layer.crs
        parts = Parts(self.shapes, self.features) if is_as_read else _parts_of(layer)
        placed = _projected(parts, layer, grid)
        area = shapely.box(*grid.bounds)
        if not shapely.intersects(area, shapely.envelope(placed.polygons)).any():
            raise no_overlap(layer.label, shapely.total_bounds(parts.polygons), layer.crs, grid)
        return placed


class Points:
    """A layer's points, which become the squares of their pixels.

    If no CRS is given or assumed, `crs_on` may tell it from the grid.
    """

    noun, extent = "Points", "point"

    def __init__(self, layer: Layer, crs_on: Callable[[Grid], CRS | None] | None = None) -> None:
        self._layer, self._crs_on = layer, crs_on
        numbers = np.arange(len(layer.shapes))
        self.shapes, self.features = _singles(layer.shapes, numbers, dimensions=0)

    def placed_on(self, grid: Grid, assumed: CRS | None) -> Parts:
        crs = (
            self._layer.facing(grid).crs
            or assumed
            or (self._crs_on(grid) if self._crs_on else None)
        )
        xs, ys = shapely.get_coordinates(self.shapes).T
        rows, columns, is_on_grid = located(xs, ys, crs, grid, self._layer.label)
        corners = columns[is_on_grid, None] + [0, 0, 1, 1], rows[is_on_grid, None] + [0, 1, 1, 0]
        squares = shapely.polygons(np.dstack(grid.transform @ corners))
        return Parts(np.asarray(squares), self.features[is_on_grid])


def _singles(shapes: Array, features: Array, dimensions: int) -> tuple[Array, Array]:
    while (shapely.get_type_id(shapes) > shapely.GeometryType.POLYGON).any():
        shapes, owners = shapely.get_parts(shapes, return_index=True)
        features = features[owners]
    kept = (shapely.get_dimensions(shapes) == dimensions) & ~shapely.is_empty(shapes)
    return shapes[kept], features[kept]


def _parts_of(layer: Layer) -> Parts:
    """Valid polygons, in the features' order."""
    parts = Parts.of(layer.shapes, np.arange(len(layer.shapes)))
    turn = _full_turn(layer.crs)
    return (_cut_at_antimeridian(parts, turn, layer.label) if turn else parts).repaired()


def _cut_at_antimeridian(parts: Parts, turn: float, label: str) -> Parts:
    """An edge from 179.9° to -179.9° runs round the world as drawn, which is seldom meant."""
    left, _, right, _ = shapely.bounds(parts.polygons).T
    widths = right - left
    suspects = np.flatnonzero((widths > turn / 2) & (widths < turn - _ROUNDING))
    polygons = parts.polygons.copy()
    for index in suspects:
        xs = shapely.get_coordinates(polygons[index].exterior)[:, 0]
        if np.abs(np.diff(xs)).max() <= turn / 2:
            continue
        short = shapely.transform(
            polygons[index], lambda xy, x=xs[0]: xy - np.rint((xy[:, :1] - x) / turn) * [turn, 0]
        )
        if np.ptp(np.reshape(short.bounds, (2, 2)), axis=0).max() <= _LOCAL * turn:
            world = shapely.box(-turn / 2, -turn / 2, turn / 2, turn / 2)
            halves = _near(Parts.of(np.array([short]), np.zeros(1, int)).repaired(), world, turn)
            polygons[index] = shapely.MultiPolygon(list(halves.polygons))
            notice(
                f"{label} has a polygon whose longitudes jump, as from 179.9° to -179.9°. It is "
                "taken the short way. If it goes round the world, add vertices along its edges."
            )
        elif np.abs(np.abs(xs) - turn / 2).min() > _ROUNDING:
            notice(
                f"{label} has an edge that spans over 180° of longitude, and it is taken as "
                "drawn, the long way. If it crosses the antimeridian, cut the polygon there."
            )
    return Parts.of(polygons, parts.features)


def _projected(parts: Parts, layer: Layer, grid: Grid) -> Parts:
    """Only what lies near the grid is moved, as a projection may not hold the rest of the world."""
    transformer = transformer_to(grid, layer.crs, layer.label)
    left, bottom, right, top = grid.bounds
    if transformer:
        left, bottom, right, top = transformer.transform_bounds(*grid.bounds, direction="INVERSE")
    turn = _full_turn(layer.crs)
    right += turn if right < left else 0
    if np.isfinite([left, bottom, right, top]).all():
        margin = _MARGIN * max(right - left, top - bottom)
        area = shapely.box(left - margin, bottom - margin, right + margin, top + margin)
        parts = _near(parts, area, turn)
    if transformer is None:
        return parts
    step = _EDGE_PIXELS * min((right - left) / grid.width, (top - bottom) / grid.height)
    divided = shapely.segmentize(parts.polygons, step) if 0 < step < math.inf else parts.polygons
    placed = transformed(divided, transformer.transform)
    is_placed = np.isfinite(shapely.bounds(placed)).all(axis=1)
    parts = Parts(placed[is_placed], parts.features[is_placed]).repaired()
    turn = _full_turn(grid.crs)
    return _near(parts, shapely.box(*grid[grid.rect.padded(1)].bounds), turn) if turn else parts


def _near(parts: Parts, area: Any, turn: float) -> Parts:
    """What lies in an area, or a whole turn of longitude from it, in the features' order."""
    found = []
    for shift in {0, turn, -turn}:
        shifted = shapely.transform(parts.polygons, np.array([shift, 0.0]).__add__)
        meets = shapely.intersects(area, shapely.envelope(shifted))
        near = Parts(shifted[meets], parts.features[meets])
        found.append(near.cut(area, ~shapely.covers(area, shapely.envelope(near.polygons))))
    polygons, features = map(np.concatenate, zip(*found, strict=True))
    order = np.argsort(features, kind="stable")
    return Parts(polygons[order], features[order])


def _full_turn(crs: CRS | None) -> float:
    return math.tau / crs.units_factor[1] if crs and crs.is_geographic else 0
