"""How large pixels are on the ellipsoid, whatever the projection."""

import functools
import itertools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from rasterflow.extend import Array, Grid, Rect

_PROBE_METRES = 10.0  # short enough to be straight, and long enough to keep its digits
_LATTICE_METRES = 10_000.0  # interpolating across this errs by about a part in a million
_WIDEST_CELL = 4096
_CELLS_PER_PATCH = 8  # along a side. A patch is measured at once, and serves many tiles
_GAUSS_POINTS = (0.5 - 12**-0.5, 0.5 + 12**-0.5)


class _Earth(NamedTuple):
    to_angles: Any
    degrees_per_angle: float
    geodesics: Any
    metres_per_unit: float
    """Roughly, as it ignores the projection's scale."""


@functools.lru_cache(maxsize=16)
def _earth(wkt: str) -> _Earth | None:
    import pyproj

    crs = pyproj.CRS.from_wkt(wkt)
    angles, geodesics = crs.geodetic_crs, crs.get_geod()
    if angles is None or geodesics is None or not angles.is_geographic:
        return None
    try:
        transformer = pyproj.Transformer.from_crs(crs, angles, always_xy=True)
    except pyproj.exceptions.ProjError:
        return None
    degrees = math.degrees(angles.axis_info[0].unit_conversion_factor)
    unit = crs.axis_info[0].unit_conversion_factor * (geodesics.a if crs.is_geographic else 1)
    return _Earth(transformer, degrees, geodesics, unit)


def is_on_ground(grid: Grid) -> bool:
    """False with no CRS, and for a local one that has no ellipsoid."""
    return bool(grid.crs) and _earth(grid.crs.to_wkt()) is not None  # type: ignore[union-attr]


def pixel_metres(grid: Grid) -> float | None:
    """The side of a square as large as the middle pixel. None if it is not on the ground."""
    if not is_on_ground(grid):
        return None
    row, column = grid.height // 2, grid.width // 2
    area = Ground(grid).areas(Rect(row, column, row + 1, column + 1)).item()
    return math.sqrt(area) if area > 0 else None


class Ground:
    """Measures a grid that `is_on_ground`. Places beyond the globe give NaN."""

    def __init__(self, grid: Grid) -> None:
        earth = _earth(grid.crs.to_wkt()) if grid.crs else None
        assert earth is not None
        self._grid, self._earth = grid, earth
        self._pixel_metres = max(grid.pixel_size) * earth.metres_per_unit
        self._step = min(int(_LATTICE_METRES / self._pixel_metres), _WIDEST_CELL)

    def sides(self, columns: Array, rows: Array) -> tuple[Array, Array, Array]:
        """A pixel's width and height in metres at these places, and the radians between them."""
        probe = _PROBE_METRES / self._pixel_metres
        here = self._degrees(columns, rows)
        (across, _, width), (down, _, height) = (
            self._earth.geodesics.inv(*here, *self._degrees(*there))
            for there in ((columns + probe, rows), (columns, rows + probe))
        )
        return width / probe, height / probe, np.radians(across - down)

    def areas(self, rect: Rect) -> Array:
        """Square metres, interpolated on a lattice that is fixed to the whole grid."""
        rows, columns = np.arange(rect.top, rect.bottom), np.arange(rect.left, rect.right)
        if self._depends_only_on_row:
            return np.broadcast_to(self.measured(np.zeros(1), rows)[:, None], rect.shape)
        if self._step <= 1:
            return self.measured(columns, rows[:, None])
        areas = np.empty(rect.shape)
        for part, down, upper, gain in self._strips(rect):
            np.multiply(down[:, None] / self._step, gain, out=areas[part])
            areas[part] += upper
            if np.isnan(gain).any():  # at the rim of the globe
                row, column = np.nonzero(np.isnan(areas[part]))
                areas[part][row, column] = self.measured(columns[column], rows[part][row])
        return areas

    def area_of(self, inside: Array, rect: Rect) -> float:
        """The total of `areas` where a mask is true. As a rule, no pixel's own is worked out."""
        total = math.nan
        if self._step > 1 and not self._depends_only_on_row:
            total = 0.0
            for part, down, upper, gain in self._strips(rect):
                # These are whole numbers below 2**24, so float32 sums them exactly. `@`
                # would wake BLAS's threads, which then fight with ours.
                weights = np.array([np.ones(len(down)), down], np.float32)
                counts, depths = np.einsum("kr,rc->kc", weights, inside[part].astype(np.float32))
                total += float(counts @ upper + depths @ gain / self._step)
        return float(np.nansum(self.areas(rect)[inside])) if math.isnan(total) else total

    def _strips(self, rect: Rect) -> Iterator[tuple[slice, Array, Array, Array]]:
        """Between each two lines of the lattice: which rows, and how far below the first they lie.

        Then come the areas along that line, and what they gain by the next.
        """
        rows, columns = np.arange(rect.top, rect.bottom), np.arange(rect.left, rect.right)
        step = self._step
        patch = step * _CELLS_PER_PATCH
        top, left = (edge // patch * patch for edge in (rect.top, rect.left))
        bottom, right = (-(-edge // patch) * patch for edge in (rect.bottom, rect.right))
        lattice = _lattice(self._grid, Rect(top, left, bottom, right), step)
        first, last = ((row - top) // step for row in (rect.top, rect.bottom - 1))
        lattice = lattice[first : last + 2]
        cell, offset = np.divmod(columns - left, step)
        lines = lattice[:, cell] + np.diff(lattice)[:, cell] * (offset / step)
        for line, upper, lower in zip(itertools.count(top + first * step, step), lines, lines[1:]):
            part = slice(max(line - rect.top, 0), line + step - rect.top)
            yield part, rows[part] - line, upper, lower - upper

    @property
    def _depends_only_on_row(self) -> bool:
        crs = self._grid.crs
        is_latitude = (
            crs is not None
            and crs.is_geographic
            and "DERIVING" not in crs.to_wkt(version="WKT2_2019")
        )
        return is_latitude and self._grid.transform.d == 0

    def measured(self, columns: Array, rows: Array) -> Array:
        """Scale hardly changes within a small pixel; a large one is integrated."""
        columns, rows = np.broadcast_arrays(columns, rows)
        points = _GAUSS_POINTS if self._pixel_metres > _LATTICE_METRES else (0.5,)
        samples = [
            self.sides(columns + right, rows + down)
            for right, down in itertools.product(points, points)
        ]
        areas: Array = np.mean([a * b * np.abs(np.sin(angle)) for a, b, angle in samples], axis=0)
        return areas

    def _degrees(self, columns: Array, rows: Array) -> list[Array]:
        angles = self._earth.to_angles.transform(*(self._grid.transform @ (columns, rows)))
        return [angle * self._earth.degrees_per_angle for angle in angles]


@functools.lru_cache(maxsize=16)
def _lattice(grid: Grid, area: Rect, step: int) -> Array:
    columns, rows = (
        np.arange(area.left, area.right + 1, step),
        np.arange(area.top, area.bottom + 1, step),
    )
    return Ground(grid).measured(columns, rows[:, None])
