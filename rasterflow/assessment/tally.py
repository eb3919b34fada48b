"""Counts the pixels and the area of each class, or pair of classes, in one pass."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from rasterflow.api.job import Job
from rasterflow.api.settings import Settings
from rasterflow.errors import BandError, DataError, comma_list
from rasterflow.graph.bands import Bands
from rasterflow.graph.build import reduce
from rasterflow.graph.kinds import ReduceOp, Reducer, Tile
from rasterflow.graph.node import Node
from rasterflow.graph.storage import Array
from rasterflow.grid.grid import Grid
from rasterflow.operators.geometry.area import SQUARE_METRES_PER_HECTARE, pixel_area
from rasterflow.operators.geometry.ground import is_on_ground
from rasterflow.plan.planner import grid_for

MOST_CLASSES = 256

Tally = dict[tuple[int | None, ...], Array]
"""Pixels and area, by each band's class. None stands for masked."""


class Ground(NamedTuple):
    """The grid on which some maps meet, and the area of its pixels if that can be known."""

    grid: Grid
    areas: tuple[Node, ...]

    @classmethod
    def under(cls, maps: Bands, settings: Settings) -> "Ground":
        grid = grid_for(maps.nodes, settings.alignment)
        return cls(grid, pixel_area(maps).nodes if is_on_ground(grid) else ())

    @property
    def unit(self) -> str:
        return "ha" if self.areas else "pixels"

    def in_unit(self, area: Array) -> Array:
        return area / SQUARE_METRES_PER_HECTARE if self.areas else area


def one_band(image: Bands, role: str) -> Bands:
    if len(image) > 1 or not image.is_spatial:
        raise BandError(
            f"The {role} must be an image of one band, and has {comma_list(image.display_names)}.",
            "Write its band of classes to a file with `rasterflow eval`, or select it in Python.",
        )
    return image


def class_names(classes: Bands) -> Mapping[int, str]:
    """Names by code."""
    return dict(classes.bands[0].facts.get("classes", {}))


def tally(maps: Bands, ground: Ground, second_role: str = "reference") -> Node:
    """A Tally of the map, and of a second band if there is one."""
    return reduce(_TALLY, [*maps.nodes, *ground.areas], ("map", second_role)[: len(maps)])


def computed(settings: Settings, *values: Node) -> list[Any]:
    results: list[Any] = Job({"values": list(values)}, settings).compute()["values"]
    return results


def classes_in(values: Array, role: str) -> tuple[list[int | None], Array]:
    """The distinct classes among some pixels, and each pixel's place in that list."""
    distinct, places = np.unique(values, return_inverse=True)
    known = distinct[np.isfinite(distinct)]
    if (fractions := known[known % 1 != 0]).size:
        raise DataError(
            f"The {role} holds fractions, such as {fractions[0]:g}, which are not classes.",
            "Threshold or classify it first. To score dates, give a tolerance in days.",
        )
    check_class_count(len(known), f"The {role}")
    return [int(value) if math.isfinite(value) else None for value in distinct.tolist()], places


def check_class_count(count: int, subject: str) -> None:
    if count > MOST_CLASSES:
        raise DataError(
            f"{subject} holds more than {MOST_CLASSES} classes.",
            "Check that its values are classes, not measurements or the numbers of regions.",
        )


class _Tally(Reducer[Tally]):
    def __init__(self, roles: tuple[str, ...]) -> None:
        self._roles = roles

    def accumulate(self, tile: Tile) -> Tally:
        bands = [band.ravel() for band in tile.bands]
        maps, areas = bands[: len(self._roles)], bands[len(self._roles) :]
        # Maps are mostly runs of one class, so sort runs and not pixels. As bits, NaN equals NaN.
        bits = [band.view(f"i{band.itemsize}") for band in maps]
        ends = np.logical_or.reduce([each[1:] != each[:-1] for each in bits])
        starts = np.r_[0, np.flatnonzero(ends) + 1]
        lengths = np.diff(starts, append=len(bands[0]))
        sizes = np.add.reduceat(np.fmax(areas[0], 0), starts) if areas else lengths
        found = [classes_in(m[starts], role) for m, role in zip(maps, self._roles, strict=True)]
        shape = [len(classes) for classes, _ in found]
        cells = np.ravel_multi_index([places for _, places in found], shape)
        totals = np.column_stack([np.bincount(cells, lengths), np.bincount(cells, sizes)])
        return {
            tuple(c[i] for (c, _), i in zip(found, np.unravel_index(cell, shape), strict=True)): (
                totals[cell]
            )
            for cell in np.flatnonzero(totals[:, 0])
        }

    def merge(self, first: Tally, second: Tally) -> Tally:
        for key, totals in second.items():
            first[key] = first.get(key, 0) + totals
        for role, classes in zip(self._roles, zip(*first, strict=True), strict=True):
            check_class_count(len(set(classes) - {None}), f"The {role}")
        return first

    def finish(self, state: Tally) -> Tally:
        return state


_TALLY = ReduceOp("tally", _Tally)
