"""A map of dates by year: the area of each, and its colour."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from rasterflow.graph.bands import Bands
from rasterflow.graph.build import reduce
from rasterflow.graph.days import is_year
from rasterflow.graph.kinds import ReduceOp, Reducer, Tile
from rasterflow.graph.node import Node
from rasterflow.graph.storage import Array
from rasterflow.operators.geometry.area import SQUARE_METRES_PER_HECTARE
from rasterflow.operators.geometry.ground import Ground, is_on_ground


class Year(NamedTuple):
    number: int
    pixels: int
    hectares: float | None
    """None if the map has no CRS."""


def years_of(dates: Bands) -> Node:
    """Every `Year` from the first that the map has to the last, as a scene-wide value."""
    return reduce(ReduceOp("years", _ByYear), dates.nodes)


def year_colours(count: int, palette: Array) -> Array:
    """Spread over the palette, so that the order of the years can be seen."""
    colours: Array = palette[np.linspace(0, len(palette) - 1, count).round().astype(int)]
    return colours


_Totals = tuple[Counter[int], Counter[int]]
"""Pixels, and square metres."""


class _ByYear(Reducer[_Totals]):
    def accumulate(self, tile: Tile) -> _Totals:
        is_dated = is_year(tile.bands[0])
        years = tile.bands[0][is_dated].astype(int)
        if not (years.size and is_on_ground(tile.grid)):
            return _by_year(np.bincount(years)), Counter()
        areas = np.nan_to_num(Ground(tile.grid).areas(tile.rect)[is_dated])
        return _by_year(np.bincount(years)), _by_year(np.bincount(years, areas))

    def merge(self, first: _Totals, second: _Totals) -> _Totals:
        return first[0] + second[0], first[1] + second[1]

    def finish(self, state: _Totals) -> list[Year]:
        pixels, areas = state
        return [
            Year(year, pixels[year], areas[year] / SQUARE_METRES_PER_HECTARE if areas else None)
            for year in range(min(pixels, default=1), max(pixels, default=0) + 1)
        ]


def _by_year(totals: Array) -> Counter[int]:
    return +Counter(dict(enumerate(totals.tolist())))
