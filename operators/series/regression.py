"""Fit a line or a yearly cycle to each pixel through time, by least squares.

Masked values are skipped, and a pixel is masked where those that remain do not determine the fit.
A year is 365.25 days. Results cover the scenes' combined extent.
"""

import math
from collections.abc import Callable, Sequence
from typing import Annotated

import numpy as np

from rasterflow.extend import (
    DOUBLE,
    ArgumentError,
    Array,
    Bands,
    Check,
    Collection,
    PixelType,
    SeriesOp,
    days_of,
    float_type,
    iso_moment,
    operator,
    series,
)
from rasterflow.operators.algebra.maths import atan2, hypot
from rasterflow.operators.series.columns import PerScene, column_from, columns_of, side_by_side
from rasterflow.operators.series.compositing import (
    band_by_band,
    composited,
    count_type,
    described_like,
    with_units,
    with_zeros,
)
from rasterflow.operators.series.least_squares import centre, fit_line, room_to_solve, solve
from rasterflow.operators.series.selecting import Date
from rasterflow.operators.series.sums import dot
from rasterflow.operators.series.timetable import row_from
from rasterflow.operators.support.rounding import rounded_like

DAYS_IN_A_YEAR = 365.25
_MOST_HARMONICS = 12
_COUNT, _R2, _RMSE, _INTERCEPT, _SLOPE = range(5)  # places in `out`

Harmonics = Annotated[int, Check(lambda n: 0 <= n <= _MOST_HARMONICS, "from 0 to 12")]


def _trend(days: Array, values: Array, out: Array, _scratch: Array) -> None:
    for at in range(len(days)):
        days[at] = math.floor(days[at])
    centre(days)
    centre(values)
    out[0] = fit_line(days, values) * DAYS_IN_A_YEAR


def _line(x: Array, y: Array, out: Array, origin: float) -> None:
    x_mean, y_mean = centre(x), centre(y)
    spread = dot(y, y)
    out[_COUNT], out[_SLOPE] = len(y), fit_line(x, y)
    out[_INTERCEPT] = y_mean + out[_SLOPE] * (origin - x_mean)
    _assess(y, spread, out)


def _line_in_time(days: Array, values: Array, out: Array, _scratch: Array, origin: float) -> None:
    _line(days, values, out, origin)
    out[_SLOPE] *= DAYS_IN_A_YEAR


def _line_of_pairs(_days: Array, values: Array, out: Array, _scratch: Array) -> None:
    _line(values[:, 0], values[:, 1], out, 0.0)


def _model(
    days: Array, values: Array, out: Array, scratch: Array, all_days: Array, terms: Array
) -> None:
    """`terms` has a row for each of `all_days`, so that no pixel works out sines of its own."""
    count, row = len(days), 0
    for at in range(count):
        row = row_from(row, all_days, days[at])
        for term in range(terms.shape[1]):
            scratch[term * count + at] = terms[row, term]
    mean = centre(values)
    spread, out[_COUNT] = dot(values, values), count
    if solve(scratch, values, out[_INTERCEPT:]):
        out[_INTERCEPT] += mean
        _assess(values, spread, out)


def _assess(residuals: Array, spread: float, out: Array) -> None:
    squares = dot(residuals, residuals)
    out[_RMSE] = math.sqrt(squares / len(residuals))
    if spread > 0:
        out[_R2] = 1 - squares / spread


_TREND = SeriesOp("linear_trend", _trend)
_LINE_IN_TIME = SeriesOp("linear_fit", _line_in_time)
_LINE_OF_PAIRS = SeriesOp("linear_fit", _line_of_pairs, bands="complete", needs_dates=False)
_MODEL = SeriesOp(
    "harmonic_fit", _model, scratch=lambda dates, _: room_to_solve(dates, 2 + 2 * _MOST_HARMONICS)
)


@operator()
def linear_trend(scenes: Collection) -> Bands:
    """The rate of change of each pixel through time, in its band's units per year.

    This is the slope of a least-squares line through the pixel's values against their dates, with a
    year of 365.25 days. Masked values are skipped, and the result is masked where fewer than two
    different dates are valid. It has the scenes' bands and covers their combined extent.

    Args:
        scenes: The collection. Its scenes must all have dates, and the same bands.

    Example:
        >>> images = [np.array([[10, 10]]), np.array([[18, np.nan]])]
        >>> scenes = rf.Collection(images, dates=["2020-01-01", "2024-01-01"])
        >>> print(rf.linear_trend(scenes).read().round(3))
        [[[2.0 --]]]
    """
    return composited(_TREND, scenes, gives=float_type)


@operator()
def linear_fit(
    scenes: Collection, *, against: PerScene | None = None, origin: Date | None = None
) -> Bands:
    """The least-squares line through each pixel's values, against time or against another band.

    Its bands are `slope`, `intercept`, `r2`, `rmse` and `count`. For scenes of several bands there
    are these for each, as in `nir_slope`. Against time, the slope is per year of 365.25 days, and
    times of day count. `rmse` divides by the count, and `r2` is masked where the values are
    constant. All but `count` are masked where fewer than two different times, or values of
    `against`, are valid.

    Args:
        scenes: The collection. Its scenes must all have the same bands.
        against: What to use in place of time, as in Earth Engine's `linearFit`: the name of a band,
            a function that gives one band for a scene, or a collection of one band with the same
            dates. The intercept is then the line's value where that is 0. A band is not fitted
            against itself.
        origin: The date at which `intercept` is the line's value, such as "2020-01-01". By default
            it is that of the earliest scene.

    Example:
        >>> images = [np.array([[10.0]]), np.array([[np.nan]]), np.array([[18.0]])]
        >>> scenes = rf.Collection(images, dates=["2020-01-01", "2021-06-01", "2024-01-01"])
        >>> fit = rf.linear_fit(scenes, origin="2016-01-01")
        >>> fit[["slope", "intercept", "count"]].read().round(3).ravel().tolist()
        [2.0, 2.0, 2.0]
    """
    gives = _types(scenes, 2)
    if against is None:
        found = series(_LINE_IN_TIME, scenes, _origin_day(scenes, origin), gives=gives)
    elif origin is None:
        x, columns = column_from(scenes, against, "against"), columns_of(scenes)
        columns = [each for each in columns if each.nodes != x] or columns
        fits = (
            series(_LINE_OF_PAIRS, side_by_side(scenes, [x, y.nodes]), gives=gives) for y in columns
        )
        names = [column.name for column in columns]
        found = [Bands.of(bands).named(names) for bands in zip(*fits, strict=True)]
    else:
        raise ArgumentError("`origin` is a date, and `against` replaces time.", "Give only one.")
    return _labelled({"slope": found[_SLOPE], "intercept": found[_INTERCEPT]}, found)


@operator()
def harmonic_fit(
    scenes: Collection, *, harmonics: Harmonics = 1, trend: bool = True, origin: Date | None = None
) -> Bands:
    """The least-squares fit of a trend and a yearly cycle to each pixel's values.

    The model is `intercept + slope * (t - origin)`, plus `cos1 * cos(2 pi t) + sin1 * sin(2 pi t)`,
    and so on with `4 pi t` for the second harmonic. `t` is in years of 365.25 days from 1970-01-01.
    The bands are `slope` and `intercept`; `cos1`, `sin1`, `amplitude1` and `phase1` for each
    harmonic; and `r2`, `rmse` and `count`, as in `linear_fit`. A phase is `atan2(sin, cos)` in
    radians, so the first harmonic peaks `phase1 / (2 pi)` of a year after 1 January. For scenes of
    several bands there are these for each, as in `nir_phase1`.

    All but `count` are masked where the dates cannot tell the terms apart: where there are fewer
    dates than terms, or they fall in too little of the year, as those of yearly composites do.

    Args:
        scenes: The collection. Its scenes must all have dates, and the same bands.
        harmonics: How many to fit, from 0 to 12. The second has two cycles a year, and so on.
        trend: Whether to fit a slope. If not, there is no band `slope`.
        origin: The date at which `intercept` is the trend's value, such as "2020-01-01". By default
            it is that of the earliest scene.

    Example:
        >>> days = np.arange(0, 700, 50)
        >>> images = [np.array([[5 + 3 * np.cos(2 * np.pi * day / 365.25 - 2)]]) for day in days]
        >>> dates = [str(np.datetime64("1970-01-01") + day) for day in days]
        >>> fit = rf.harmonic_fit(rf.Collection(images, dates=dates))
        >>> fit[["intercept", "amplitude1", "phase1"]].read().round(3).ravel().tolist()
        [5.0, 3.0, 2.0]
    """
    days = sorted(map(days_of, scenes.moments()))
    terms = _terms(days, _origin_day(scenes, origin), harmonics, trend=trend)
    found = series(_MODEL, scenes, np.array(days), terms, gives=_types(scenes, terms.shape[1]))
    bands = {"slope": found[_SLOPE]} if trend else {}
    bands["intercept"] = found[_INTERCEPT]
    waves = found[_SLOPE + trend :]
    for n, (cos, sin) in enumerate(zip(waves[::2], waves[1::2], strict=True), 1):
        bands |= {f"cos{n}": cos, f"sin{n}": sin}
        bands |= {f"amplitude{n}": hypot(cos, sin), f"phase{n}": atan2(sin, cos)}
    return _labelled(bands, found)


@operator()
def fitted(scenes: Collection, *, harmonics: Harmonics = 1, trend: bool = True) -> Collection:
    """A collection of the values that `harmonic_fit`'s model has on each scene's date.

    They are smooth, and have no gaps wherever the fit is determined. The residuals are
    `scenes - fitted(scenes)`, and with `harmonics=0` that takes off `linear_fit`'s line. Each scene
    keeps its date and its bands' names, and covers the scenes' combined extent.

    Args:
        scenes: The collection. Its scenes must all have dates, and the same bands.
        harmonics: How many yearly harmonics to fit, from 0 to 12.
        trend: Whether to fit a slope.

    Example:
        >>> images = [np.array([[10.0]]), np.array([[np.nan]]), np.array([[14.0]])]
        >>> scenes = rf.Collection(images, dates=["2024-06-01", "2024-06-02", "2024-06-05"])
        >>> [scene.read().round(3).item() for scene in rf.fitted(scenes, harmonics=0)]
        [10.0, 11.0, 14.0]
    """
    days = list(map(days_of, scenes.moments()))
    terms, order = _terms(days, min(days), harmonics, trend=trend), np.argsort(days)
    precise = [DOUBLE] * terms.shape[1]
    gives: list[PixelType | Callable[[PixelType], PixelType]] = [*_types(scenes, 0), *precise]
    found = series(_MODEL, scenes, np.array(days)[order], terms[order], gives=gives)
    like = with_units(found[_RMSE], scenes)

    def on_date(row: Sequence[float]) -> Bands:
        products = (each * term for each, term in zip(found[_SLOPE:], row[1:], strict=True))
        total = sum(products, found[_INTERCEPT])
        pairs = zip(total, like.nodes, strict=True)
        return described_like(Bands.of([rounded_like(v, node.type) for v, node in pairs]), like)

    return scenes.with_images(map(on_date, terms.tolist()))


def _origin_day(scenes: Collection, origin: str | None) -> float:
    return days_of((iso_moment(origin) if origin else None) or min(scenes.moments()))


def _terms(days: Sequence[float], origin: float, harmonics: int, *, trend: bool) -> Array:
    """A row for each day: 1, the years since the origin, and each harmonic's cosine and sine."""
    years = np.array(days) / DAYS_IN_A_YEAR
    line = [np.ones(len(days)), years - origin / DAYS_IN_A_YEAR][: 1 + trend]
    angles = (2 * math.pi * n * years for n in range(1, harmonics + 1))
    return np.column_stack([*line, *(wave(each) for each in angles for wave in (np.cos, np.sin))])


def _types(scenes: Collection, coefficients: int) -> list[Callable[[PixelType], PixelType]]:
    """Those of the places in `out`."""
    return [count_type(scenes), *[float_type] * (_RMSE + coefficients)]


def _labelled(coefficients: dict[str, Bands], found: Sequence[Bands]) -> Bands:
    """One image of them and of the fit's quality, for each of the scenes' bands in turn."""
    count = with_zeros(found[_COUNT])
    return band_by_band(coefficients | {"r2": found[_R2], "rmse": found[_RMSE], "count": count})
