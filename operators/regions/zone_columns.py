"""The columns of a table by zone: how they are measured, named and filled."""

import math
from collections.abc import Sequence

import numpy as np

from rasterflow.extend import (
    ArgumentError,
    Array,
    Bands,
    LazyTable,
    Node,
    Table,
    grid_of,
    scene_value,
)
from rasterflow.operators.algebra.bands import stack
from rasterflow.operators.geometry.area import SQUARE_METRES_PER_HECTARE, pixel_area
from rasterflow.operators.regions import zone_summaries
from rasterflow.operators.regions.zone_summaries import SUMS, Summary, Zones, summarise
from rasterflow.operators.support.band_metadata import Classes, classes_of
from rasterflow.operators.support.checks import one_band
from rasterflow.operators.support.features import OutlinedZones, as_map, features_of

Cell = str | float | None
Rows = dict[int, tuple[Cell, ...]]
"""Each zone's extent and then its statistics, by its code."""

EXTENT = ("pixels", "hectares")
STATISTICS = {
    "count": zone_summaries.COUNT,
    "sum": zone_summaries.SUM,
    "mean": zone_summaries.MEAN,
    "std": zone_summaries.STD,
    "min": zone_summaries.MIN,
    "max": zone_summaries.MAX,
}
_SUMMARIES = (SUMS, zone_summaries.MOMENTS, zone_summaries.RANGE)


class Zoning:
    """The zones of a table, in which any number of images can be measured."""

    def __init__(self, labels: Bands | LazyTable, *, weighted: bool) -> None:
        labels = as_map(labels)
        band, self.classes = one_band(labels), classes_of(labels)
        self._features = features_of(labels) if band.type.is_integer else None
        if weighted and not self._features:
            raise ArgumentError(
                "Only a polygon map, as it was bound, can be weighted by the share that it covers.",
                "Bind polygons with no field or one of classes. Mask the image, and not the zones.",
            )
        self._band = self._features.band(notices_overlaps=False) if self._features else band
        self._weighted = weighted

    def extents(self, x: Bands) -> Node:
        """The zones' sizes. They are one piece of work for all the images on a grid."""
        return summarise(self._band, [self._area(x)], self._outlined(x))

    def rows(self, x: Bands, extents: Node | None = None) -> Node:
        """Scene-wide `Rows`. The `extents` are measured too, unless they are given."""
        outlined = self._outlined(x)
        wanted = [(node, summary) for node in x.nodes for summary in _SUMMARIES]
        area = [] if extents else [self._area(x)]
        found = summarise(self._band, wanted + area, outlined, totals=range(len(wanted)))
        are_integer = tuple(node.type.is_integer for node in x.nodes)
        return scene_value(_rows, extents or found, found, outlined, are_integer)

    def with_attributes(self, table: Node) -> LazyTable:
        """The table has equally many rows for each zone, in order of label."""
        if self._features:
            table = scene_value(_with_attributes, table, self._features.attributes())
        return LazyTable(table)

    def _area(self, x: Bands) -> tuple[Node, Summary]:
        return pixel_area(stack(Bands.of(self._band), x)).nodes[0], SUMS

    def _outlined(self, x: Bands) -> Node | None:
        if self._features is None:
            return None
        return self._features.zones(grid_of(*x.nodes, self._band), weighted=self._weighted)


def measured_columns(x: Bands) -> tuple[str, ...]:
    """The names of the cells in `Rows`."""
    is_named = all(x.names) and len(set(x.names)) == len(x)
    prefixes = [f"{name}_" if is_named else f"b{n}_" for n, name in enumerate(x.names, 1)]
    return *EXTENT, *(p + name for p in (prefixes if len(x) > 1 else [""]) for name in STATISTICS)


def named(codes: Array, classes: Classes) -> Array:
    names = dict(classes)
    return (
        np.array([names.get(code, str(code)) for code in codes.tolist()], str) if names else codes
    )


def in_order(codes: Sequence[int], classes: Classes) -> list[tuple[Cell, int]]:
    """The label and the code of each zone."""
    return sorted(zip(named(np.array(codes, np.int64), classes).tolist(), codes, strict=True))


def extent_cells(found: Zones, is_whole: Array | bool = True) -> list[list[Cell]]:
    """The last band of `found` is the pixel area."""
    band = len(found.tables) - 2
    is_known = found.column(band, zone_summaries.COUNT) > 0
    is_known |= (found.sizes == 0) & is_known.any()
    area = found.column(band, zone_summaries.SUM) / SQUARE_METRES_PER_HECTARE
    return [_cells(found.sizes, is_integer=is_whole), _cells(np.where(is_known, area, np.nan))]


def _rows(
    extents: Zones, found: Zones, outlined: OutlinedZones | None, are_integer: Sequence[bool]
) -> Rows:
    def are_whole(zones: Zones) -> Array | bool:
        return ~np.isin(zones.labels, outlined.weighted_labels) if outlined else True

    def by_code(zones: Zones, columns: list[list[Cell]]) -> Rows:
        return dict(zip(zones.labels.tolist(), zip(*columns, strict=True), strict=True))

    sizes, is_whole = by_code(extents, extent_cells(extents, are_whole(extents))), are_whole(found)
    columns = [
        column
        for number, is_integer in enumerate(are_integer)
        for column in _statistics(found, number, is_whole, is_integer=is_integer)
    ]
    return {code: sizes[code] + cells for code, cells in by_code(found, columns).items()}


def _statistics(
    found: Zones, number: int, is_whole: Array | bool, *, is_integer: bool
) -> list[list[Cell]]:
    """Those of one band of the image. `is_whole` marks the zones that count whole pixels."""
    integers = {
        "count": is_whole,
        "sum": is_whole & is_integer,
        "min": is_integer,
        "max": is_integer,
    }
    first = number * len(_SUMMARIES)
    return [
        _cells(
            found.column(first + _SUMMARIES.index(statistic.summary), statistic),
            is_integer=integers.get(name, False),
        )
        for name, statistic in STATISTICS.items()
    ]


def _cells(values: Array, *, is_integer: Array | bool = False) -> list[Cell]:
    pairs = zip(values.tolist(), np.broadcast_to(is_integer, len(values)).tolist(), strict=True)
    return [(int(v) if whole else v) if math.isfinite(v) else None for v, whole in pairs]


def attribute_names(fields: Sequence[str], columns: Sequence[str]) -> list[str]:
    """The table's own columns keep their names."""
    ours = {name.casefold() for name in columns}
    taken = ours | {name.casefold() for name in fields}
    names = []
    for field in fields:
        name = field
        while field.casefold() in ours and name.casefold() in taken:
            name = f"feature_{name}"
        taken.add(name.casefold())
        names.append(name)
    return names


def _with_attributes(table: Table, attributes: Table) -> Table:
    if not attributes.columns:
        return table
    names = attribute_names(attributes.columns, table.columns)
    repeats = range(len(table.rows) // len(attributes.rows))
    extras = (extra for extra in attributes.rows for _ in repeats)
    rows = (row + extra for row, extra in zip(table.rows, extras, strict=True))
    return Table((*table.columns, *names), tuple(rows))
