"""The segments that `ccdc` finds, as a table for chosen places."""

import datetime
import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from rasterflow.extend import (
    Array,
    Bands,
    Collection,
    LazyTable,
    Table,
    native,
    operator,
    scene_value,
)
from rasterflow.operators.regions.zone_columns import Cell, attribute_names, measured_columns
from rasterflow.operators.series.cold.kernels import room_needed, row_length, tabulate
from rasterflow.operators.series.cold.model import SLOPE, TERMS, cycle_of_terms
from rasterflow.operators.series.cold.segments import (
    BREAK,
    END,
    MAGNITUDES,
    OWN_REASONS,
    PROBABILITY,
    START,
    most_segments,
    record_length,
)
from rasterflow.operators.series.cold.setting_up import (
    BandNames,
    Consecutive,
    Penalty,
    set_up,
)
from rasterflow.operators.series.regression import DAYS_IN_A_YEAR
from rasterflow.operators.series.status import NO_OBSERVATIONS, status_names
from rasterflow.operators.series.zone_series import zone_series
from rasterflow.operators.statistics.false_discoveries import Probability

_OF_A_SEGMENT = ("start", "end", "break", "probability", "count")
_WAVES = tuple(f"{wave}{n}" for n in (1, 2, 3) for wave in ("cos", "sin"))
_OF_A_BAND = ("magnitude", "rmse", "intercept", "slope", *_WAVES)
_EPOCH = datetime.date(1970, 1, 1)
_TABULATE = native(tabulate)


@operator()
def ccdc_segments(
    scenes: Collection,
    points: Bands | LazyTable,
    *,
    bands: BandNames = None,
    consecutive: Consecutive = 6,
    probability: Probability = 0.99,
    penalty: Penalty | None = None,
) -> LazyTable:
    """A table with a row for each segment that `ccdc` finds at each point.

    The columns are the point's `label` and `status`; the dates of the segment's `start`, `end` and
    `break`; the break's `probability`; and the `count` of observations. A probability under 1 is
    the share of the `consecutive` anomalies that had come when the scenes ended. Then each band has
    its `magnitude`, `rmse` and model, as in `nir_slope`, and last come the point's attributes.

    The model is that of `harmonic_fit`, with `intercept` at the segment's start, `slope` a year,
    and `cos1` to `sin3`. A point with no segment has one row, whose `status` says why.

    Args:
        scenes: The collection, with clouds masked. Only the tiles that hold a point are read.
        points: Points, as `zonal_table` takes them. For polygons or a map of classes, each zone's
            mean is followed through time.
        bands: As in `ccdc`.
        consecutive: As in `ccdc`.
        probability: As in `ccdc`.
        penalty: As in `ccdc`.

    Example:
        >>> dates = [str(month) for month in np.arange("2018", "2024", dtype="datetime64[M]")]
        >>> images = [np.array([[0.8 if date < "2022" else 0.3]]) for date in dates]
        >>> table = rf.ccdc_segments(rf.Collection(images, dates=dates), np.array([[1]]))
        >>> for row in table.compute():
        ...     print(row["start"], row["break"], round(row["intercept"], 3))
        2018-01-01 2022-01-01 0.8
        2022-01-01 None 0.3
    """
    setup = set_up(scenes, bands, consecutive, probability, penalty)
    measured = measured_columns(setup.scenes.scenes[0].image())
    observed = zone_series(setup.scenes, points).node
    return LazyTable(scene_value(_table, observed, measured, tuple(setup.names), setup.settings))


def _table(
    observed: Table, measured: Sequence[str], names: Sequence[str], settings: Array
) -> Table:
    """`observed` has a label, a date, the `measured` columns and then the attributes."""
    means = [observed.columns.index(name) for name in measured if name.endswith("mean")]
    attributes = slice(observed.columns.index(measured[-1]) + 1, None)
    prefixes = [f"{name}_" for name in names] if names[1:] else [""]
    columns = ("label", "status", *_OF_A_SEGMENT, *(p + n for p in prefixes for n in _OF_A_BAND))
    rows = []
    for label, group in itertools.groupby(observed.rows, lambda row: row[0]):
        own = list(group)
        days = np.array([str(row[1])[: len("2024-01-01")] for row in own], "datetime64[D]")
        values = np.array([[row[at] for at in means] for row in own], float)
        status, segments = _segments(days.astype(float), values, settings)
        for cells in segments or [(None,) * (len(columns) - 2)]:
            rows.append((label, status, *cells, *own[0][attributes]))
    return Table((*columns, *attribute_names(observed.columns[attributes], columns)), tuple(rows))


def _segments(days: Array, values: Array, settings: Array) -> tuple[str, list[tuple[Cell, ...]]]:
    is_valid, bands = np.isfinite(values).all(axis=1), values.shape[1]
    rows = np.empty((most_segments(len(days)), row_length(bands)))
    status, found = np.array([NO_OBSERVATIONS]), 0
    if is_valid.any():
        room = np.empty(room_needed(len(days), bands))
        series = days[is_valid], values[is_valid]
        found = _TABULATE(*series, status, rows, room, cycle_of_terms(), settings)
    return status_names(*OWN_REASONS)[status[0]], [tuple(_cells(r, bands)) for r in rows[:found]]


def _cells(row: Array, bands: int) -> Iterator[Cell]:
    for day in row[[START, END, BREAK]]:
        yield None if math.isnan(day) else (_EPOCH + datetime.timedelta(day)).isoformat()
    count, *fits = row[record_length(bands) :].tolist()
    yield from (float(row[PROBABILITY]), int(count))
    for band, terms in enumerate(np.reshape(fits[bands:], (bands, TERMS)).tolist()):
        magnitude = float(row[MAGNITUDES + band])
        yield from (None if math.isnan(magnitude) else magnitude, fits[band])
        yield from (terms[0] + terms[SLOPE] * float(row[START]) / DAYS_IN_A_YEAR, *terms[SLOPE:])
