"""Polygons as zones that each have all of their own pixels, however they overlap."""

from functools import cached_property

import numpy as np
import shapely

from rasterflow.graph.storage import Array
from rasterflow.grid.geometry import placement
from rasterflow.grid.grid import Grid
from rasterflow.grid.rect import Rect
from rasterflow.io.vector.placing import Parts
from rasterflow.io.vector.scanlines import Outlines, Runs

_STRIP_ROWS = 256


class Census:
    """Which zones burning does not do justice to. `labels` has each feature's, or is masked."""

    def __init__(self, parts: Parts, labels: "np.ma.MaskedArray", grid: Grid) -> None:
        self.grid = grid
        self.labels: Array = np.unique(labels.compressed())
        """Each zone's. One more zone holds the features that have none."""
        zones = np.where(labels.mask, len(self.labels), np.searchsorted(self.labels, labels.data))
        self.polygons, self.zones = parts.polygons, zones[parts.features]
        self.is_shared, self.has_pixels = np.zeros((2, len(self.labels) + 1), bool)
        outlines = Outlines(self.polygons, self.zones, grid.transform)
        self.boxes = outlines.boxes
        for strip in grid.rect.blocks(_STRIP_ROWS, grid.width):
            runs = outlines.centres(strip & grid.rect)
            runs = runs.where(np.argsort(runs.starts))
            self.has_pixels[runs.zones] = True
            reach = np.maximum.accumulate(runs.stops)
            self.is_shared[runs.zones[1:][runs.starts[1:] < reach[:-1]]] = True
            self.is_shared[runs.zones[:-1][runs.starts[1:] < runs.stops[:-1]]] = True

    @cached_property
    def is_small(self) -> Array:
        """It lies on the grid, and holds no pixel's centre."""
        chosen = ~self.has_pixels[self.zones]
        outlines = Outlines(self.polygons[chosen], self.zones[chosen], self.grid.transform)
        is_small = np.zeros_like(self.has_pixels)
        for strip in self.grid.rect.blocks(_STRIP_ROWS, self.grid.width):
            is_small[outlines.shares(strip & self.grid.rect).zones] = True
        return is_small


class OutlinedZones:
    """The zones that are measured from their outlines. Burning gives the others' pixels."""

    def __init__(self, census: Census, *, weighted: bool) -> None:
        is_labelled = np.arange(len(census.labels) + 1) < len(census.labels)
        by_share = is_labelled & (weighted or census.is_small)
        by_centre = is_labelled & census.is_shared & ~by_share
        self.labels = census.labels.astype(np.int64)
        self.weighted_labels = self.labels[by_share[:-1]]
        self._is_outlined = by_share | by_centre
        self._boxes = census.boxes
        self._touched: dict[Rect, bool] = {}
        self._grid, polygons, zones = census.grid, census.polygons, census.zones
        centred, shared = by_centre[zones], by_share[zones]
        self._by_centre = Outlines(polygons[centred], zones[centred], self._grid.transform)
        dissolved = _dissolved(polygons[shared], zones[shared])
        self._by_share = Outlines(dissolved.polygons, dissolved.features, self._grid.transform)

    def may_touch(self, rect: Rect, grid: Grid) -> bool:
        rect = self._in_own_pixels(rect, grid)
        if rect not in self._touched:  # every scene on the grid asks
            self._touched[rect] = bool(self._boxes.meeting(rect).any())
        return self._touched[rect]

    def runs(self, rect: Rect, grid: Grid, labels: Array, starts: Array, stops: Array) -> Runs:
        """Puts right the runs of each label that burning gave in a tile."""
        rect = self._in_own_pixels(rect, grid)
        zones = np.searchsorted(self.labels, labels)
        runs = Runs(zones, starts, stops, np.ones(len(zones))).where(~self._is_outlined[zones])
        runs = runs.joined(self._by_centre.centres(rect)).joined(self._by_share.shares(rect))
        return runs._replace(zones=self.labels[runs.zones])

    def _in_own_pixels(self, rect: Rect, grid: Grid) -> Rect:
        place = placement(grid, self._grid)
        assert place is not None
        return rect.shifted(place.top, place.left)


def _dissolved(polygons: Array, zones: Array) -> Parts:
    """So that ground which two polygons of one zone cover is counted once."""
    has_siblings = np.flatnonzero(np.bincount(zones)[zones] > 1)
    pairs = has_siblings[shapely.STRtree(polygons[has_siblings]).query(polygons[has_siblings])]
    pairs = pairs[:, (pairs[0] < pairs[1]) & (zones[pairs[0]] == zones[pairs[1]])]
    overlapping = np.unique(pairs[:, shapely.relate_pattern(*polygons[pairs], "T********")])
    overlapping = overlapping[np.argsort(zones[overlapping], kind="stable")]
    merged, firsts = np.unique(zones[overlapping], return_index=True)
    groups = np.split(polygons[overlapping], firsts)[1:]
    unions = np.array([shapely.union_all(group) for group in groups], object)
    return Parts.of(
        np.r_[np.delete(polygons, overlapping), unions],
        np.r_[np.delete(zones, overlapping), merged],
    )
