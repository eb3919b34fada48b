"""Test each pixel for a steady rise or fall, whatever its shape and whatever its outliers."""

import datetime
import math
from collections.abc import Callable
from typing import Literal

from rasterflow.extend import (
    DOUBLE,
    Array,
    Bands,
    Collection,
    PixelType,
    SeriesOp,
    float_type,
    operator,
    series,
)
from rasterflow.operators.series.compositing import band_by_band, count_type, with_zeros
from rasterflow.operators.series.periods import period_start
from rasterflow.operators.series.regression import DAYS_IN_A_YEAR
from rasterflow.operators.series.status import (
    ANSWERED,
    TOO_FEW_OBSERVATIONS,
    status_band,
    status_type,
)
from rasterflow.operators.series.sums import part
from rasterflow.operators.series.timetable import row_from, timetable
from rasterflow.operators.support.median import median_in_place

_FEWEST_PAIRS = 3
_SLOPE, _INTERCEPT, _P_VALUE, _Z, _TAU, _S, _VARIANCE, _COUNT, _STATUS = range(9)  # in `out`
_TYPES: dict[str, Callable[[PixelType], PixelType] | PixelType] = {
    "slope": float_type,
    "intercept": float_type,
    "p_value": DOUBLE,  # which float32 would round to 0 on a long series
    "z": float_type,
    "tau": float_type,
    "s": DOUBLE,
    "variance": DOUBLE,
}
_YEAR, _SEASON, _PERIOD = range(3)  # in the timetable. Dates of one period are not compared
_COLUMNS = 5  # of scratch memory, before the slopes


def _trend(
    days: Array,
    values: Array,
    out: Array,
    scratch: Array,
    all_days: Array,
    table: Array,
    season_count: int,
) -> None:
    count, row = len(days), 0
    years, seasons, periods = days, scratch[part(0, count)], scratch[part(1, count)]
    for at in range(count):
        row = row_from(row, all_days, days[at])
        years[at], seasons[at] = table[row, _YEAR], table[row, _SEASON]
        periods[at] = table[row, _PERIOD]
    t, y, when = scratch[part(2, count)], scratch[part(3, count)], scratch[part(4, count)]
    slopes = scratch[_COLUMNS * count :]
    pairs, s, variance = 0, 0, 0.0
    for season in range(season_count):
        own = 0
        for at in range(count):
            t[own], y[own], when[own] = years[at], values[at], periods[at]
            own += seasons[at] == season
        more_pairs, more_s = _compare(t[:own], y[:own], when[:own], slopes[pairs:])
        pairs, s = pairs + more_pairs, s + more_s
        variance += _variance_of_s(y[:own], when[:own], more_pairs)
    out[_COUNT], out[_STATUS] = count, TOO_FEW_OBSERVATIONS
    if pairs >= _FEWEST_PAIRS:
        z = (s - (s > 0) + (s < 0)) / math.sqrt(variance) if s else 0.0
        slope, middle = (
            median_in_place(slopes[:pairs]),
            (years[count // 2] + years[(count - 1) // 2]) / 2,
        )
        out[_SLOPE] = slope
        out[_INTERCEPT] = median_in_place(values) - slope * (middle - table[0, _YEAR])
        out[_P_VALUE], out[_Z] = math.erfc(abs(z) / math.sqrt(2)), z
        out[_TAU], out[_S], out[_VARIANCE], out[_STATUS] = s / pairs, s, variance, ANSWERED


def _compare(t: Array, y: Array, periods: Array, slopes: Array) -> tuple[int, int]:
    """Lists the slope of each pair of different periods. Gives their number, and Kendall's S."""
    pairs = s = later = 0
    for at in range(len(t)):
        while later < len(t) and periods[later] <= periods[at]:
            later += 1
        times, values, own = t[later:], y[later:], slopes[pairs:]
        time, value = t[at], y[at]
        for other in range(len(times)):
            own[other] = (values[other] - value) / (times[other] - time)
        pairs += len(times)
    for slope in slopes[:pairs]:
        s += int(slope > 0) - int(slope < 0)
    return pairs, s


def _variance_of_s(y: Array, periods: Array, compared: int) -> float:
    """Kendall's, which allows for ties in both the values and the times."""
    n = len(y)
    pairs, triples = n * (n - 1) / 2, n * (n - 1) * (n - 2) / 6
    y_pairs, y_triples = _ties(y)
    t_pairs, t_triples = _ties(periods) if compared < pairs else (0, 0)
    of_pairs = (pairs - y_pairs) * (pairs - t_pairs) / max(pairs, 1.0)
    return of_pairs + 2 / 3 * (triples - y_triples) * (triples - t_triples) / max(triples, 1.0)


def _ties(values: Array) -> tuple[int, int]:
    """How many pairs are equal, and how many triples."""
    pairs = triples = 0
    for value in values:
        others = -1
        for other in values:
            others += other == value
        pairs, triples = pairs + others, triples + others * (others - 1)
    return pairs // 2, triples // 6


_TREND = SeriesOp("trend", _trend, scratch=lambda dates, _: _COLUMNS * dates + dates**2 // 2)


@operator()
def trend(scenes: Collection, *, seasons: Literal["none", "month", "season"] = "none") -> Bands:
    """Sen's slope of each pixel through time, and the Mann-Kendall test of whether it is real.

    Both compare every two valid dates, so gaps and a few outliers do no harm, and work grows with
    the square of their number. Scenes of one day are not compared with each other. The bands are:

    - `slope`: the median of the pairs' slopes, in the band's units a year of 365.25 days.
    - `intercept`: the value of that line on the date of the earliest scene.
    - `p_value` and `z`: of the two-sided test, which is rough under ten dates. A constant has a
      `p_value` of 1. For a whole map, see `fdr_threshold`.
    - `s`: how many more pairs rise than fall, with its `variance`. `tau` is `s` over the pairs.
    - `count` of observations, and `status`. With under three pairs, the others are masked.

    For scenes of several bands there are these for each, as in `nir_slope`.

    Args:
        scenes: The collection. Its scenes must all have dates, and the same bands.
        seasons: "month" or "season" compares a date only with those of that time in other years.
            Values with a yearly cycle need this, or to be yearly composites. "none" compares all.

    References:
        Sen 1968, Estimates of the regression coefficient based on Kendall's tau, Journal of the
            American Statistical Association 63(324).
        Hirsch, Slack and Smith 1982, Techniques of trend analysis for monthly water quality data,
            Water Resources Research 18(1).

    Example:
        >>> x = np.array([10, 12, 14, 99, 18, 20, 22]).reshape(-1, 1, 1)
        >>> found = rf.trend(rf.series(x, dates=list(range(2018, 2025))))
        >>> found[["slope", "s", "p_value"]].read().round(3).ravel().tolist()
        [2.0, 15.0, 0.035]
    """

    def row_of(date: datetime.date) -> tuple[float, int, int]:
        year = date.toordinal() / DAYS_IN_A_YEAR
        if seasons == "none":
            return year, 0, date.toordinal()
        start = period_start(seasons, date)
        return year, (start.month - 1) // (12 // season_count), start.year

    season_count = {"none": 1, "season": 4, "month": 12}[seasons]
    *found, count, codes = series(
        _TREND,
        scenes,
        *timetable(scenes, row_of),
        season_count,
        gives=[*_TYPES.values(), count_type(scenes), status_type],
    )
    status = Bands.of(list(map(status_band, codes))).named(codes.names)
    return band_by_band(
        dict(zip(_TYPES, found, strict=True)) | {"count": with_zeros(count), "status": status}
    )
