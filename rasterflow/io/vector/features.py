"""The features behind a band of polygons: to burn on any grid, or to measure one by one."""

import copy
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
import shapely
from affine import Affine
from rasterio.crs import CRS

from rasterflow.errors import NoOverlapError
from rasterflow.graph.bands import Bands
from rasterflow.graph.build import grid_of, scene_value
from rasterflow.graph.fingerprint import digest, fingerprint
from rasterflow.graph.leaves import Constant, Draw, Read
from rasterflow.graph.node import Node
from rasterflow.graph.source import Painted, SourceBand
from rasterflow.graph.storage import Array, Storage
from rasterflow.graph.table import Table
from rasterflow.graph.types import DOUBLE, PixelType
from rasterflow.grid.grid import Grid
from rasterflow.grid.rect import Rect
from rasterflow.io.vector.attributes import cells_of
from rasterflow.io.vector.burning import BurnedPolygons
from rasterflow.io.vector.layers import Layer
from rasterflow.io.vector.placing import Parts, Points, Polygons
from rasterflow.io.vector.zones import Census, OutlinedZones
from rasterflow.notices import notice

_Place = tuple[Grid, CRS | None]
"""A grid, and the CRS that the user assumes for what has none."""


class Drawing:
    """A layer with a number for each feature. What is worked out for a grid is kept."""

    def __init__(
        self,
        layer: Layer,
        parts: Polygons | Points,
        numbers: "np.ma.MaskedArray",
        values: PixelType,
        place: str,
    ) -> None:
        self.layer, self.values = layer, values
        self._parts, self._numbers = parts, numbers
        self._band = SourceBand(values, storage := Storage.compact(values))
        self._stored = np.full(len(numbers) + 1, storage.nodata, storage.dtype)
        self._stored[np.flatnonzero(~numbers.mask)] = numbers.compressed()
        self.content = digest(place, fingerprint(self._stored))
        self._placed: dict[_Place, tuple[Parts, BurnedPolygons]] = {}
        self._censuses: dict[_Place, Census] = {}
        self._misses: dict[_Place, NoOverlapError] = {}

    def burn(self, grid: Grid, assumed: CRS | None) -> BurnedPolygons:
        return self._on(grid, assumed)[1]

    def burn_with_notice(self, grid: Grid, assumed: CRS | None) -> BurnedPolygons:
        if (self._stored[:-1] != self._stored[0]).any() and self.census(
            grid, assumed
        ).is_shared.any():
            notice(
                f"{self._parts.noun} of {self.layer.label} overlap, and a pixel that they share "
                "goes to the last in the file. Only zonal_table() gives each of them all of its "
                "pixels."
            )
        return self.burn(grid, assumed)

    def census(self, grid: Grid, assumed: CRS | None) -> Census:
        if (grid, assumed) not in self._censuses:
            parts, _ = self._on(grid, assumed)
            self._censuses[grid, assumed] = Census(parts, self._numbers, grid)
        return self._censuses[grid, assumed]

    def count_outside(self, grid: Grid, assumed: CRS | None) -> int:
        parts, _ = self._on(grid, assumed)
        inside = parts.features[shapely.intersects(shapely.box(*grid.bounds), parts.polygons)]
        return len(np.setdiff1d(self._parts.features, inside))

    @property
    def distinct_numbers(self) -> Array:
        return np.unique(self._numbers.compressed())

    def _on(self, grid: Grid, assumed: CRS | None) -> tuple[Parts, BurnedPolygons]:
        if (grid, assumed) in self._misses:
            raise copy.copy(self._misses[grid, assumed])
        if (grid, assumed) not in self._placed:
            try:
                parts = self._parts.placed_on(grid, assumed)
            except NoOverlapError as miss:
                self._misses[grid, assumed] = copy.copy(miss)
                raise
            layer = self.layer.assuming(assumed)
            source = BurnedPolygons(layer, parts, self._stored, self._band, self.content, grid)
            self._placed[grid, assumed] = parts, source
        return self._placed[grid, assumed]


class Features(NamedTuple):
    """The fact `features` of a band of polygons."""

    drawing: Drawing
    fields: Mapping[str, Array]
    """Empty unless each feature is a zone of its own."""
    by_class: Callable[[], Bands] | None

    @property
    def values(self) -> Array:
        return self.drawing.distinct_numbers

    def count_outside(self, grid: Node) -> Node:
        return self._on_grid(_count_outside, grid)

    def band(self, *, notices_overlaps: bool) -> Node:
        drawing = self.drawing
        burn = drawing.burn_with_notice if notices_overlaps else drawing.burn
        op = Draw(drawing.layer.label, f"{drawing.content} {notices_overlaps}", burn)
        op.files = drawing.layer.files
        return Node(op, (), drawing.values)

    def zones(self, grid: Node, *, weighted: bool) -> Node:
        """A scene-wide `OutlinedZones`."""
        return self._on_grid(_zones, grid, weighted)

    def _on_grid(self, function: Callable[..., object], grid: Node, *options: object) -> Node:
        drawing = self.drawing
        assumed = None if drawing.layer.crs else _grid_with_assumed_crs(drawing.layer.label)
        held = Node(_Digested(drawing, drawing.content))
        return scene_value(function, held, grid, assumed, *options)

    def attributes(self) -> Node:
        """A scene-wide Table with a row for each feature, or none if there are no `fields`."""
        columns = [cells_of(values) for values in self.fields.values()]
        table = Table(tuple(map(str, self.fields)), tuple(zip(*columns, strict=True)))
        return Node(_Digested(table, digest(repr(table))))


class _Digested(Constant):
    """A value that is too large, or too opaque, to be fingerprinted part by part."""

    def __init__(self, value: object, content: str) -> None:
        super().__init__(value)
        self.content = content

    def identity(self) -> object:
        return self.content


def _count_outside(drawing: Drawing, grid: Grid, assumed: Grid | None) -> int:
    return drawing.count_outside(grid, assumed and assumed.crs)


def _zones(drawing: Drawing, grid: Grid, assumed: Grid | None, weighted: bool) -> OutlinedZones:
    zones = OutlinedZones(drawing.census(grid, assumed and assumed.crs), weighted=weighted)
    if not weighted and (count := len(zones.weighted_labels)):
        notice(
            f"{count:,} of the {len(zones.labels):,} zones of {drawing.layer.label} hold no "
            "pixel's centre, so they take the share that they cover of each pixel. For every zone "
            "to do so, pass weighted=true."
        )
    return zones


def _grid_with_assumed_crs(label: str) -> Node:
    """The CRS to assume is not known until alignment gives it to each grid that has none."""
    source = Painted(label, "no CRS", _blank, Grid(None, Affine.scale(1, -1), 1, 1), DOUBLE)
    return grid_of(Node(Read(source, 0), (), DOUBLE))


def _blank(_: Grid, rect: Rect) -> Array:
    return np.zeros(rect.shape)
