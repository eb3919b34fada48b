"""Summaries of bands within each label, in one pass.

Memory follows the number of labels, and a merge costs only as much as its smaller side.
"""

import functools
import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from rasterflow.extend import (
    Array,
    Bands,
    Grid,
    Node,
    PixelOp,
    PixelType,
    Rect,
    ReduceOp,
    Reducer,
    Signature,
    Storage,
    Tile,
    native,
    pixel,
    reduce,
    scene_value,
)
from rasterflow.operators.regions.label_index import (
    LabelIndex,
    as_codes,
    label_runs,
    label_storage,
    row_of,
)
from rasterflow.operators.support.features import OutlinedZones
from rasterflow.operators.support.type_rules import FLOAT64, INT32


class Summary(NamedTuple):
    """What is kept of one band: a table with a row for each label."""

    name: str
    empty: tuple[float, ...]
    join: Callable[[Array, Array], Sequence[Array]]
    """From the columns of two tables, those of both together."""


def _absorb_sums(values: Array, weight: float, row: Array) -> None:
    count, total = 0, 0.0
    for value in values:
        count += not math.isnan(value)
        total += 0.0 if math.isnan(value) else value
    row[0] += weight * count
    row[1] += weight * total


def _absorb_moments(values: Array, weight: float, row: Array) -> None:
    """Sums are taken about the zone's first value, so a constant zone has exactly no variance."""
    count, origin, total, squares = row[0], row[1], row[2], row[3]
    for value in values:
        if not math.isnan(value):
            origin = origin if count else value
            count += weight
            total += weight * (value - origin)
            squares += weight * (value - origin) * (value - origin)
    row[0], row[1], row[2], row[3] = count, origin, total, squares


def _join_moments(a: Array, b: Array) -> list[Array]:
    origin = np.where(a[0] > 0, a[1], b[1])
    step = np.where(b[0] > 0, b[1] - origin, 0)
    squares = a[3] + b[3] + step * (2 * b[2] + b[0] * step)
    return [a[0] + b[0], origin, a[2] + b[2] + b[0] * step, squares]


def _absorb_range(values: Array, _: float, row: Array) -> None:
    low, high = row[0], row[1]
    for value in values:
        low, high = (value if value < low else low), (value if value > high else high)
    row[0], row[1] = low, high


SUMS = Summary("sums", (0, 0), lambda a, b: list(a + b))
MOMENTS = Summary("moments", (0, 0, 0, 0), _join_moments)
RANGE = Summary(
    "range",
    (math.inf, -math.inf),
    lambda a, b: [np.minimum(a[0], b[0]), np.maximum(a[1], b[1])],
)
_SIZES = Summary("sizes", (0,), SUMS.join)


class Statistic(NamedTuple):
    summary: Summary
    formula: Callable[[Array], Array]
    """Of the summary's columns. It is not finite where there is no answer."""

    def of(self, table: Array) -> Array:
        with np.errstate(all="ignore"):
            return self.formula(table.T)


COUNT = Statistic(SUMS, lambda sums: sums[0])
SUM = Statistic(SUMS, lambda sums: sums[1])
MEAN = Statistic(SUMS, lambda sums: sums[1] / sums[0])
CENTRE = Statistic(MOMENTS, lambda m: m[1] + m[2] / m[0])
"""The mean, for those who need the variance too."""
VARIANCE = Statistic(MOMENTS, lambda m: np.maximum(m[3] / m[0] - (m[2] / m[0]) ** 2, 0))
STD = Statistic(MOMENTS, lambda m: np.sqrt(VARIANCE.formula(m)))
MIN = Statistic(RANGE, lambda ends: ends[0])
MAX = Statistic(RANGE, lambda ends: ends[1])


class Zones(NamedTuple):
    """The order of the rows depends on the tiling; sort by `labels` where that would show."""

    lookup: LabelIndex
    tables: list[Array]
    """One for each band, and last the zones' sizes. They may have rows to spare."""

    @property
    def labels(self) -> Array:
        return self.lookup.labels

    @property
    def sizes(self) -> Array:
        return self.tables[-1][: len(self.lookup), 0]

    def column(self, band: int, statistic: Statistic) -> Array:
        return statistic.of(self.tables[band][: len(self.lookup)])


def _over_runs(absorb: Callable[[Array, float, Array], None]) -> Callable[..., int]:
    """`absorb` is a kernel that takes some values of one weight, NaN where masked, into a row."""

    def tally(
        values: Array, starts: Array, stops: Array, weights: Array, rows: Array, table: Array
    ) -> None:
        for run in range(len(rows)):
            absorb(values[starts[run] : stops[run]], weights[run], table[rows[run]])

    return native(tally)


_TALLIES = {
    SUMS.name: _over_runs(_absorb_sums),
    MOMENTS.name: _over_runs(_absorb_moments),
    RANGE.name: _over_runs(_absorb_range),
}


class _Summarise(Reducer[Zones]):
    def __init__(self, summaries: Sequence[Summary], outlined: OutlinedZones | None) -> None:
        self.summaries = summaries
        self.outlined = outlined

    def needs_tile(self, rect: Rect, grid: Grid) -> bool:
        return self.outlined is None or self.outlined.may_touch(rect, grid)

    def accumulate(self, tile: Tile) -> Zones:
        labels, starts, stops = label_runs(tile.bands[0])
        weights = np.ones(len(labels))
        if self.outlined:
            runs = self.outlined.runs(tile.rect, tile.grid, labels, starts, stops)
            labels, starts, stops, weights = runs
        lookup = LabelIndex()
        rows = lookup.rows(labels)
        tables = [np.tile(np.array(s.empty, float), (len(lookup), 1)) for s in self.summaries]
        for summary, band, table in zip(self.summaries, tile.bands[1:], tables, strict=True):
            _TALLIES[summary.name](band.ravel(), starts, stops, weights, rows, table)
        sizes = np.bincount(rows, weights * (stops - starts), len(lookup)).astype(float)
        return Zones(lookup, [*tables, sizes[:, None]])

    def merge(self, first: Zones, second: Zones) -> Zones:
        small, large = sorted((second, first), key=lambda zones: len(zones.lookup))
        known = len(large.lookup)
        rows = large.lookup.rows(small.labels)
        count = len(large.lookup)
        for number, summary in enumerate([*self.summaries, _SIZES]):
            table = large.tables[number]
            if len(table) < count:  # rows to spare take no memory until they are written
                table = np.empty((2 * count, table.shape[1]))
                table[:known] = large.tables[number][:known]
                large.tables[number] = table
            table[known:count] = summary.empty
            joined = summary.join(table[rows].T, small.tables[number][: len(rows)].T)
            table[rows] = np.column_stack(joined)
        return large

    def finish(self, state: Zones) -> Zones:
        if self.outlined is None:
            return state
        every = LabelIndex()  # so that zones which miss the image have rows too
        count = len(every.rows(self.outlined.labels))
        empty = [np.tile(np.array(s.empty, float), (count, 1)) for s in (*self.summaries, _SIZES)]
        return self.merge(Zones(every, empty), state)


def summarise(
    labels: Node,
    bands: Sequence[tuple[Node, Summary]] = (),
    outlined: Node | None = None,
    *,
    totals: Iterable[int] = (),
) -> Node:
    """A scene-wide node whose value is `Zones`. `outlined` has the polygons behind the labels.

    `totals` are the positions in `bands` of those whose sums are shown.
    """
    nodes, summaries = [node for node, _ in bands], tuple(summary for _, summary in bands)
    storage = (label_storage(labels), *(Storage.floating(node.type) for node in nodes))
    summed = tuple(1 + position for position in totals)
    return reduce(_summarising(summaries, storage, summed), [as_codes(labels), *nodes], outlined)


@functools.lru_cache(maxsize=64)
def _summarising(
    summaries: tuple[Summary, ...], storage: tuple[Storage, ...], totals: tuple[int, ...]
) -> ReduceOp:
    """Scenes share one, as each new one has to be fingerprinted."""
    return ReduceOp("zones", lambda zones: _Summarise(summaries, zones), storage, totals=totals)


def zone_rows(labels: Node, zones: Node) -> Bands:
    """Each pixel's row in `zones`."""
    return row_of(labels, scene_value(lambda known: known.lookup.as_table(), zones))


def _entry(row: int, valid: bool, column: Array, _: bool) -> tuple[float, bool]:
    value = column[0, row] if valid and row < column.shape[1] else math.nan
    return (value if math.isfinite(value) else 0.0), math.isfinite(value)


def painted(rows: Bands, column: Node, gives: PixelType) -> Bands:
    """Each pixel's entry in a scene-wide array, masked where that is not finite."""
    op = PixelOp("paint", _entry, lambda *_: Signature(gives, (INT32, FLOAT64)), "paired")
    return pixel(op, rows, column)
