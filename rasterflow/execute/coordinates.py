"""Where the pixels of a warp lie in its source.

The exact map is evaluated on a lattice fixed to the whole grid, so no tiling can move a pixel.
Cells where interpolation would be off, such as at a kink or a projection's limit, are done exactly.
"""

import functools
import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from rasterflow.grid.geometry import Coordinates, PointMap, faithful_map, point_map
from rasterflow.grid.grid import Grid
from rasterflow.grid.longitude import period_of, turn_of
from rasterflow.grid.rect import ON_THE_EDGE, Rect
from rasterflow.kernel.samplers import interpolate_lattice
from rasterflow.plan.sample import Transform

_STEP, _WIDE_STEP = 16, 64
_TOLERANCE = 0.004  # source pixels, at twice the step, which is a quarter of that at the step
_CONTROL_TOLERANCE = 0.25  # a spline is slow to evaluate, and only a guess between its points
_SHORTEST_PERIOD = 8 * _WIDE_STEP  # with less, a lattice could step round the world unnoticed


class Locator:
    """One map for a chain of warps. A point that leaves a grid on the way has no place."""

    def __init__(
        self,
        transforms: Sequence[Transform],
        parameters: Sequence[Any],
        *,
        never_repeats: bool = False,
    ) -> None:
        """`never_repeats` leaves out what some projections show a second time beyond their rim."""
        remaining = iter(parameters)
        maps = [
            transform.locate(
                transform.start,
                transform.end,
                *itertools.islice(remaining, transform.parameter_count),
            )
            for transform in transforms
        ]
        start, end = transforms[0].start, transforms[0].end
        if never_repeats and transforms[0].locate is point_map and not turn_of(start):
            maps[0] = faithful_map(start, end)
        is_detailed = [getattr(each, "has_fine_detail", False) for each in maps]
        steps = [*map(_confined, maps[:-1], (transform.end for transform in transforms)), maps[-1]]
        first_detailed = [*is_detailed, True].index(True)
        self._smooth = functools.partial(_through, steps[:first_detailed])
        self._detailed = steps[first_detailed:]
        is_projection = len(transforms) == 1 and transforms[0].locate is point_map
        is_gentle = is_projection and _is_gentle(maps[0], start)
        self._step = _WIDE_STEP if is_gentle or not first_detailed else _STEP
        is_raw = any(
            each.start.control != each.end.control
            for each in transforms
            if each.locate is point_map
        )
        self._tolerance = _CONTROL_TOLERANCE if is_raw else _TOLERANCE
        period = period_of(start, end)
        self._is_coarse = (period or math.inf) < _SHORTEST_PERIOD

    def exactly(self, columns: Coordinates, rows: Coordinates) -> tuple[Coordinates, Coordinates]:
        return _through(self._detailed, *self._smooth(columns, rows))

    def fill(self, top: float, left: float, xs: Coordinates, ys: Coordinates) -> bool:
        """Locate points a pixel apart, from (top, left) on. False if a cut may run between them."""
        if self._is_coarse:
            columns, rows = left + np.arange(xs.shape[1]), top + np.arange(xs.shape[0])
            xs[:], ys[:] = self._smooth(*np.meshgrid(columns, rows))
            is_even = False
        else:
            is_even = _interpolate(self._smooth, self._step, self._tolerance, top, left, xs, ys)
        if self._detailed:
            xs[:], ys[:] = _through(self._detailed, xs, ys)
        return is_even or bool(self._detailed)


def _confined(step: PointMap, end: Grid) -> PointMap:
    def locate(columns: Coordinates, rows: Coordinates) -> tuple[Coordinates, Coordinates]:
        xs, ys = step(columns, rows)
        x, y = xs + ON_THE_EDGE, ys + ON_THE_EDGE
        inside = (x >= 0) & (x < end.width) & (y >= 0) & (y < end.height)
        return np.where(inside, xs, np.nan), np.where(inside, ys, np.nan)

    return locate


def _through(
    steps: Sequence[PointMap], xs: Coordinates, ys: Coordinates
) -> tuple[Coordinates, Coordinates]:
    for step in steps:
        xs, ys = step(xs, ys)
    return xs, ys


def _is_gentle(locate: PointMap, grid: Grid) -> bool:
    """Whether the wide step does, at places spread over the whole grid."""
    cell = _WIDE_STEP * np.arange(3.0)
    columns, rows = (
        np.add.outer(np.linspace(0, side, 4), cell).ravel() for side in grid.shape[::-1]
    )
    lattices = np.array(locate(*np.meshgrid(columns, rows)))
    cells = lattices.reshape(2, 4, 3, 4, 3).transpose(2, 4, 0, 1, 3)
    return not _rough_cells(cells, _TOLERANCE / 2).any()


def _interpolate(
    locate: PointMap,
    step: int,
    tolerance: float,
    top: float,
    left: float,
    xs: Coordinates,
    ys: Coordinates,
) -> bool:
    """Returns whether the lattice served everywhere."""
    (height, width), cell = xs.shape, 2 * step
    first_row, first_column = top // cell * cell, left // cell * cell
    down, across = top - first_row, left - first_column
    rows = first_row + step * np.arange(2 * int((down + height - 1) // cell) + 3)
    columns = first_column + step * np.arange(2 * int((across + width - 1) // cell) + 3)
    points = np.array(np.meshgrid(columns, rows), np.float64)
    lattices = [np.ascontiguousarray(each) for each in locate(points[0], points[1])]
    for lattice, out in zip(lattices, (xs, ys), strict=True):
        interpolate_lattice(lattice, step, (down, across), out)
    rough = _rough_cells(lattices[0], tolerance) | _rough_cells(lattices[1], tolerance)
    if rough.any():
        cell_rows = ((down + np.arange(height)) // cell).astype(int)
        cell_columns = ((across + np.arange(width)) // cell).astype(int)
        at = np.nonzero(rough[cell_rows][:, cell_columns])
        xs[at], ys[at] = locate(left + at[1].astype(np.float64), top + at[0].astype(np.float64))
    return not rough.any()


def _rough_cells(lattice: Coordinates, tolerance: float) -> Any:
    """Cells whose middle points are not where their corners would put them."""
    corners = lattice[::2, ::2]
    along = np.abs((corners[:, :-1] + corners[:, 1:]) / 2 - lattice[::2, 1::2])
    down = np.abs((lattice[:-1:2] + lattice[2::2]) / 2 - lattice[1::2])
    errors = (along[:-1], along[1:], down[:, :-1:2], down[:, 1::2], down[:, 2::2])
    return ~(np.maximum.reduce(errors) < tolerance)


def span_of(xs: Coordinates, ys: Coordinates) -> Rect:
    """The pixels that these points lie among."""
    edges = [
        reduce(each, axis=None) for reduce in (np.fmin.reduce, np.fmax.reduce) for each in (ys, xs)
    ]
    if np.isnan(edges).any():
        return Rect(0, 0, 0, 0)
    top, left, bottom, right = (math.floor(edge) for edge in np.clip(edges, -(2.0**40), 2.0**40))
    return Rect(top, left, bottom + 1, right + 1)
