"""The pixels of each polygon, as runs along rows. Unlike in burning, polygons may share them.

Each edge adds to, or takes from, the cover of all that lies to its right. A running sum along the
row then gives every pixel's cover, so the work follows the outlines and not the area.
"""

from typing import NamedTuple

import numpy as np
import shapely
from affine import Affine

from rasterflow.graph.storage import Array
from rasterflow.grid.rect import ON_THE_EDGE, Rect

_LEAST_SHARE = 1e-12  # any less is rounding


class Runs(NamedTuple):
    """Stretches of a rectangle's flattened pixels."""

    zones: Array
    starts: Array
    stops: Array
    shares: Array
    """How much of each of its pixels the zone has."""

    def where(self, which: Array) -> "Runs":
        return Runs(*(column[which] for column in self))

    def joined(self, other: "Runs") -> "Runs":
        return Runs(*map(np.concatenate, zip(self, other, strict=True)))


class Boxes(NamedTuple):
    """The bounds of polygons, in columns and rows."""

    left: Array
    top: Array
    right: Array
    bottom: Array

    def meeting(self, rect: Rect) -> Array:
        across: Array = (self.left < rect.right) & (self.right > rect.left)
        return across & (self.top < rect.bottom) & (self.bottom > rect.top)


class _Edges(NamedTuple):
    zones: Array
    upper: Array
    """The column and row of the end that is nearer the top."""
    lower: Array
    signs: Array
    """1 where a row enters the polygon, and -1 where it leaves."""

    def column_at(self, edges: Array, rows: Array) -> Array:
        (x0, y0), (x1, y1) = self.upper[edges].T, self.lower[edges].T
        columns: Array = x0 + (x1 - x0) * ((rows - y0) / (y1 - y0))
        return columns


class Outlines:
    """Valid polygons in the columns and rows of a grid, each a part of a numbered zone."""

    def __init__(self, polygons: Array, zones: Array, transform: Affine) -> None:
        rings, owners = shapely.get_rings(polygons, return_index=True)
        points, ring_of = shapely.get_coordinates(rings, return_index=True)
        points = _in_pixels(points, transform)
        is_hole = np.diff(owners, prepend=-1) == 0
        turns = np.where(shapely.is_ccw(rings) ^ is_hole ^ (transform.determinant < 0), -1, 1)
        falls = np.sign(np.diff(points[:, 1])).astype(int)
        first = np.flatnonzero((np.diff(ring_of) == 0) & (falls != 0))
        owners, is_falling = owners[ring_of[first]], falls[first] > 0
        self._edges = _Edges(
            zones[owners],
            points[first + ~is_falling],
            points[first + is_falling],
            falls[first] * turns[ring_of[first]],
        )
        self._firsts = np.flatnonzero(np.diff(owners, prepend=-1))
        self._ends = np.r_[self._firsts[1:], len(owners)][: len(self._firsts)]
        upper, lower = self._edges.upper, self._edges.lower
        self.boxes = Boxes(
            *np.minimum.reduceat(np.minimum(upper, lower), self._firsts).T.copy(),
            *np.maximum.reduceat(np.maximum(upper, lower), self._firsts).T.copy(),
        )

    def centres(self, rect: Rect) -> Runs:
        """The pixels whose centres lie in each zone. Of two that share an edge, one has them."""
        edges = self._near(rect)
        tops, bottoms = (np.ceil(end[:, 1] - 0.5) for end in (edges.upper, edges.lower))
        which, rows = _ranges(tops.clip(min=rect.top), bottoms.clip(max=rect.bottom))
        columns = np.floor(edges.column_at(which, rows + 0.5) + 0.5 + ON_THE_EDGE)
        columns = columns.clip(rect.left, rect.right).astype(int)
        cells = _Cells(rect, edges.zones[which], rows, columns)
        is_inside = np.cumsum(cells.total(edges.signs[which])) > 0
        return cells.runs(cells.columns, np.roll(cells.columns, -1), is_inside.astype(float))

    def shares(self, rect: Rect) -> Runs:
        """The share of each pixel's area that lies in each zone, whose parts must not overlap."""
        edges = self._near(rect)
        tops, bottoms = (
            edges.upper[:, 1].clip(min=rect.top),
            edges.lower[:, 1].clip(max=rect.bottom),
        )
        which, rows = _ranges(np.floor(tops), np.ceil(bottoms))
        ys = np.maximum(tops[which], rows), np.minimum(bottoms[which], rows + 1)
        low, high = np.sort([edges.column_at(which, y) for y in ys], axis=0)
        heights = (ys[1] - ys[0]) * edges.signs[which]

        # Then into a piece for each pixel. One column on either side stands for all beyond it.
        first, last = (np.floor(x).clip(rect.left - 1, rect.right) for x in (low, high))
        cut, columns = _ranges(first, last + 1)
        left = np.where(columns == first[cut], low[cut], columns)
        right = np.where(columns == last[cut], high[cut], columns + 1)
        widths = (high - low)[cut]
        heights = heights[cut] * np.divide(
            right - left, widths, out=np.ones(len(cut)), where=widths > 0
        )

        cells = _Cells(rect, edges.zones[which][cut], rows[cut], columns)
        beyond = np.cumsum(cells.total(heights))
        within = beyond - cells.total(heights * ((left - columns) + (right - columns)) / 2)
        crossed = cells.runs(cells.columns, cells.columns + 1, within)
        return crossed.joined(cells.runs(cells.columns + 1, np.roll(cells.columns, -1), beyond))

    def _near(self, rect: Rect) -> _Edges:
        meets = self.boxes.meeting(rect)
        _, near = _ranges(self._firsts[meets], self._ends[meets])
        edges = self._edges
        near = near[(edges.upper[near, 1] < rect.bottom) & (edges.lower[near, 1] > rect.top)]
        return _Edges(*(column[near] for column in edges))


class _Cells:
    """The distinct pixels that edges cross, in order of zone, row and column."""

    def __init__(self, rect: Rect, zones: Array, rows: Array, columns: Array) -> None:
        span = rect.width + 2
        keys = (zones * rect.height + rows - rect.top) * span + columns - rect.left + 1
        keys, self._cell_of = np.unique(keys, return_inverse=True)
        lines, places = np.divmod(keys, span)
        self._zones, self._rows = np.divmod(lines, rect.height)
        self._width = rect.width
        self.columns: Array = places - 1

    def total(self, values: Array) -> Array:
        return np.bincount(self._cell_of, values, len(self.columns))

    def runs(self, starts: Array, stops: Array, shares: Array) -> Runs:
        """One for each cell, from and to these columns, unless it is empty."""
        starts, stops = (self._rows * self._width + x.clip(0, self._width) for x in (starts, stops))
        runs = Runs(self._zones, starts, stops, np.minimum(shares, 1.0))
        return runs.where((stops > starts) & (shares > _LEAST_SHARE))


def _in_pixels(points: Array, transform: Affine) -> Array:
    """What is within rounding of a pixel's edge or centre is put on it."""
    xs, ys = (points - (transform.c, transform.f)).T
    scaling = Affine(transform.a, transform.b, 0, transform.d, transform.e, 0)
    pixels = np.column_stack(~scaling @ (xs, ys))
    halves = np.rint(2 * pixels) / 2
    return np.where(np.abs(pixels - halves) < ON_THE_EDGE, halves, pixels)


def _ranges(starts: Array, stops: Array) -> tuple[Array, Array]:
    """Every whole number from each start up to its stop, after the index of the range it is in."""
    lengths = (stops - starts).clip(min=0).astype(int)
    which = np.repeat(np.arange(len(lengths)), lengths)
    return which, np.arange(len(which)) + (starts.astype(int) - lengths.cumsum() + lengths)[which]
