"""Watch each pixel from a given date on, for a break from what its history leads one to expect."""

import datetime
import math
from functools import partial
from typing import Annotated, Literal

import numpy as np

from rasterflow.extend import (
    DOUBLE,
    Array,
    Bands,
    Check,
    Collection,
    DataError,
    PixelOp,
    SeriesOp,
    days_of,
    decimal_year,
    float_type,
    iso_moment,
    operator,
    pixel,
    series,
)
from rasterflow.operators.series.least_squares import recursive_residuals, solve_normal_equations
from rasterflow.operators.series.regression import Harmonics
from rasterflow.operators.series.selecting import Date
from rasterflow.operators.series.status import (
    ANSWERED,
    FIRST_OWN_REASON,
    TOO_FEW_OBSERVATIONS,
    status_band,
    status_type,
)
from rasterflow.operators.series.sums import add_multiple, dot, total_of
from rasterflow.operators.series.timetable import row_from, timetable
from rasterflow.operators.support.checks import one_band
from rasterflow.operators.support.median import median_in_place
from rasterflow.operators.support.type_rules import in_float64

# Of the moving sum, by its bandwidth and the level, for up to ten times the history's length.
_CRITICAL_VALUES = {
    0.25: {0.05: 1.341825, 0.01: 1.521645, 0.001: 1.745509},
    0.5: {0.05: 1.902003, 0.01: 2.209073, 0.001: 2.570255},
    1.0: {0.05: 2.745928, 0.01: 3.276932, 0.001: 3.941029},
}
_CRITICAL_CUSUM = 0.9479  # at a level of 0.05
_ROUNDING = 1e-7  # of float32, relative to the values. A history with less noise has this much

_REASONS = ("nothing to monitor", "unstable history", "model undetermined")
_NOTHING_TO_MONITOR, _UNSTABLE, _UNDETERMINED = range(FIRST_OWN_REASON, FIRST_OWN_REASON + 3)
_STATUS, _DATE, _HISTORY_START, _MAGNITUDE, _RMSE, _COEFFICIENTS = range(6)  # in `out`

Bandwidth = Annotated[float, Check(lambda h: h in _CRITICAL_VALUES, "0.25, 0.5 or 1")]
Level = Annotated[float, Check(lambda p: p in _CRITICAL_VALUES[1], "0.05, 0.01 or 0.001")]


def _monitor(
    days: Array,
    values: Array,
    out: Array,
    scratch: Array,
    all_days: Array,
    terms: Array,
    products: Array,
    start: float,
    searches: bool,
    bandwidth: float,
    critical: float,
) -> None:
    count, width = _one_a_day(days, values), terms.shape[1]
    rows, work = scratch[:count], scratch[count:]
    end = row = 0  # of the history
    level = values[0]  # taken off, so that a constant is fitted exactly
    for at in range(count):
        rows[at] = row = row_from(row, all_days, days[at])
        end += days[at] < start
        values[at] -= level
    if _is_short(end, width, bandwidth) or end == count:
        out[_STATUS] = _NOTHING_TO_MONITOR if end == count else TOO_FEW_OBSERVATIONS
        return
    least_noise = _ROUNDING * (abs(level) + math.sqrt(dot(values[:end], values[:end]) / end))
    first = _stable_from(terms, rows[:end], values[:end], least_noise, work) if searches else 0
    if _is_short(end - first, width, bandwidth):
        out[_STATUS] = _UNSTABLE
        return
    history, later, coefficients = values[first:end], values[end:count], out[_COEFFICIENTS:]
    if not _fit(terms, products, rows[first:end], history, coefficients, work):
        out[_STATUS] = _UNDETERMINED
        return
    for at in range(first, count):
        values[at] -= dot(terms[int(rows[at])], coefficients)
    coefficients[0] += level
    rmse = math.sqrt(dot(history, history) / (len(history) - width))
    limit = critical * max(rmse, least_noise) * math.sqrt(2 * len(history))
    alarm = first + _first_alarm(values[first:count], len(history), bandwidth, limit)
    if alarm < count:
        out[_DATE] = decimal_year(days[alarm])
    out[_STATUS], out[_HISTORY_START] = ANSWERED, decimal_year(days[first])
    out[_MAGNITUDE], out[_RMSE] = median_in_place(later), rmse


def _one_a_day(days: Array, values: Array) -> int:
    """Replaces the observations of each day by their mean, and gives the number of days."""
    last, repeats = 0, 1
    for at in range(1, len(days)):
        if math.floor(days[at]) == math.floor(days[last]):
            repeats += 1
            values[last] += (values[at] - values[last]) / repeats
        else:
            last, repeats = last + 1, 1
            days[last], values[last] = days[at], values[at]
    return last + 1


def _is_short(history: int, terms: int, bandwidth: float) -> bool:
    return history <= terms or int(bandwidth * history) <= 1


def _fit(terms: Array, products: Array, rows: Array, y: Array, out: Array, work: Array) -> bool:
    sums, totals = work[: products.shape[1]], work[products.shape[1] :][: len(out)]
    work[: len(sums) + len(totals)] = 0
    for at in range(len(y)):
        add_multiple(sums, 1.0, products[int(rows[at])])
        add_multiple(totals, y[at], terms[int(rows[at])])
    is_determined = solve_normal_equations(sums, totals, len(y))
    for term in range(len(out) if is_determined else 0):
        out[term] = totals[term]
    return is_determined


def _stable_from(terms: Array, rows: Array, y: Array, least_noise: float, work: Array) -> int:
    """Where the stable history starts, by the CUSUM of recursive residuals, going back in time."""
    count, width = len(y), terms.shape[1]
    errors, table = work[:count], work[count:]
    for back in range(count):
        errors[back], own = y[count - 1 - back], terms[int(rows[count - 1 - back])]
        for term in range(width):
            table[term * count + back] = own[term]
    recursive_residuals(table, errors, width)
    errors = errors[width:]  # the first are fitted exactly
    steps = len(errors)
    variance = (dot(errors, errors) - total_of(errors) ** 2 / steps) / max(steps - 1, 1)
    limit, total = _CRITICAL_CUSUM * math.sqrt(max(variance, least_noise**2) * steps), 0.0
    for step in range(steps if steps > 1 else 0):
        total += errors[step]
        if abs(total) > limit * (1 + 2 * (step + 1) / steps):
            return steps - step
    return 0


def _first_alarm(residuals: Array, history: int, bandwidth: float, limit: float) -> int:
    """Where the moving sum first crosses its boundary, or else the number of residuals."""
    window = int(bandwidth * history)
    total = total_of(residuals[history - window : history])
    for at in range(history, len(residuals)):
        total += residuals[at] - residuals[at - window]
        if abs(total) > limit and total**2 > limit**2 * math.log((at + 1) / history):
            return at
    return len(residuals)


@operator()
def bfast_monitor(
    scenes: Collection,
    *,
    start: Date,
    history: Literal["roc", "all"] = "roc",
    harmonics: Harmonics = 3,
    trend: bool = True,
    bandwidth: Bandwidth = 0.25,
    alpha: Level = 0.05,
) -> Bands:
    """The first date from `start` on when each pixel departs from a model of its history.

    This is BFAST Monitor, with the defaults of R's `bfastmonitor`. A trend and a yearly cycle are
    fitted to the dates before `start`, and a break is where a moving sum of the later residuals
    grows too large, in either direction. Scenes of one day are averaged. The bands are:

    - `date`: when the break was noticed, in decimal years. It is masked if there is none.
    - `magnitude`: the median residual of all dates from `start` on, break or none.
    - `history_start`: the first date that was fitted.
    - `rmse`, `intercept`, `slope`, `cos1`, `sin1` and so on: the model. Its time is in decimal
      years, and the intercept is at the earliest scene.
    - `status`: why the others are masked, if they are.

    Args:
        scenes: The collection, of one band. Its scenes must all have dates.
        start: The first date to monitor, such as "2020-01-01".
        history: "roc" fits only the latest stretch before `start` that is stable, by a reversed
            CUSUM test at a level of 0.05. "all" fits every date before it.
        harmonics: How many yearly harmonics to fit, from 0 to 12.
        trend: Whether to fit a slope. If not, there is no band `slope`.
        bandwidth: The length of the moving sum, as a share of the history: 0.25, 0.5 or 1. R calls
            it `h`.
        alpha: The chance of a false alarm, if the model holds: 0.05, 0.01 or 0.001.

    References:
        Verbesselt, Zeileis and Herold 2012, Near real-time disturbance detection using satellite
            image time series, Remote Sensing of Environment 123.

    Example:
        >>> x = np.array([8, 9] * 6 + [8, 2, 3]).reshape(-1, 1, 1)
        >>> scenes = rf.series(x, dates=list(range(2010, 2025)))
        >>> found = rf.bfast_monitor(scenes, start="2022", harmonics=0, trend=False)
        >>> found[["date", "magnitude"]].read().round(3).ravel().tolist()
        [2023.0, -5.5]
    """
    one_band(scenes.scenes[0].image(), "The scenes of bfast_monitor()")
    start_day, origin = _start_day(scenes, start), min(scenes.moments())
    terms = _term_names(harmonics, trend=trend)
    names, width = ["date", "history_start", "magnitude", "rmse", *terms], len(terms)
    op = SeriesOp("bfast_monitor", _monitor, scratch=lambda n, _: (n + width) * (width + 4))
    all_days, table = timetable(
        scenes, partial(_terms, origin=origin, harmonics=harmonics, trend=trend)
    )
    products = np.multiply(*table.T[np.array(np.triu_indices(width))]).T
    settings = start_day, history == "roc", bandwidth, _CRITICAL_VALUES[bandwidth][alpha]
    codes, *found = series(
        op,
        scenes,
        all_days,
        table,
        products,
        *settings,
        gives=[status_type, DOUBLE, DOUBLE, *[float_type] * (2 + width)],
    )
    return Bands.of([Bands.of(found).named(names), status_band(codes, *_REASONS)])


@operator()
def bfast_fitted(scenes: Collection, fit: Bands) -> Collection:
    """A collection of the values that `bfast_monitor`'s model has on each scene's date.

    They have no gaps from the start of each pixel's history on, and are masked before it.
    `scenes - bfast_fitted(scenes, fit)` gives the residuals that were monitored.

    Args:
        scenes: The collection that was fitted.
        fit: What `bfast_monitor` gave for it.

    Example:
        >>> x = np.array([1, 2, 3, 4, 5, 6, 7, 8, 0]).reshape(-1, 1, 1)
        >>> scenes = rf.series(x, dates=list(range(2016, 2025)))
        >>> fit = rf.bfast_monitor(scenes, start="2024", harmonics=0)
        >>> rf.bfast_fitted(scenes, fit)[-1].read().round(3).item()
        9.0
    """
    trend, harmonics = "slope" in fit.names, sum("cos" in name for name in fit.display_names)
    first, coefficients = fit["history_start"], fit[_term_names(harmonics, trend=trend)]
    moments = scenes.moments()
    origin, op = min(moments), PixelOp("bfast_fitted", _modelled, in_float64(coefficients.type))

    def on_date(moment: datetime.datetime) -> Bands:
        terms = _terms(moment, origin, harmonics, trend=trend)
        year = decimal_year(days_of(moment))
        return pixel(op, Bands.of(year), first, *coefficients, *map(Bands.of, terms))

    return scenes.with_images(map(on_date, moments))


def _modelled(*values: float) -> float:
    """A date and the history's start, then the coefficients, and then their terms."""
    width, total = len(values) // 2 - 1, 0.0
    for at in range(2, 2 + width):
        total += values[at] * values[width + at]
    return total if values[0] >= values[1] else math.nan


def _term_names(harmonics: int, *, trend: bool) -> list[str]:
    waves = (f"{wave}{n}" for n in range(1, harmonics + 1) for wave in ("cos", "sin"))
    return ["intercept", *["slope"] * trend, *waves]


def _terms(
    date: datetime.date, origin: datetime.date, harmonics: int, *, trend: bool
) -> list[float]:
    year = _year_without_leap_days(date)
    angles = (2 * math.pi * n * (year % 1) for n in range(1, harmonics + 1))
    waves = (wave(angle) for angle in angles for wave in (math.cos, math.sin))
    return [1.0, *[year - _year_without_leap_days(origin)] * trend, *waves]


def _start_day(scenes: Collection, start: str) -> float:
    moments, moment = scenes.moments(), iso_moment(start)
    assert moment
    if not min(moments) < moment <= max(moments):
        raise DataError(
            f"With a start of {start}, there is "
            f"{'nothing to monitor' if moment > max(moments) else 'no history to fit'}.",
            f"Give one within the scenes, which run from {min(moments).date()} to "
            f"{max(moments).date()}, and leave a year or two before it.",
        )
    return days_of(moment)


def _year_without_leap_days(date: datetime.date) -> float:
    """R's time, in which each day of the calendar has one place in the cycle."""
    first_of_month = datetime.date(2001, date.month, 1).timetuple().tm_yday
    return date.year + (first_of_month + date.day - 2) / 365
