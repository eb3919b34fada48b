"""One pixel's series, laid out for the page's SVG."""

import math
from typing import NamedTuple

import numpy as np

from rasterflow.graph.days import date_of, day_of_decimal_year
from rasterflow.graph.storage import Array
from rasterflow.report.examples import Curve, Example, Place
from rasterflow.report.histogram import round_ticks

_SHOWN = (0.02, 0.98)  # quantiles, so that a few missed clouds do not flatten the rest
_MARGIN = 0.25  # of the range between those
_MOST_TICKS = 6
_MONTH_STEPS = (1, 2, 3, 6, 12, 24, 60, 120, 240, 600)

Point = tuple[float, float]
Tick = tuple[float, str]


class Chart(NamedTuple):
    """Positions run from 0 to 1. An observation beyond the axis is drawn at its end."""

    place: Place
    points: list[Point]
    lines: list[list[Point]]
    marks: list[Tick]
    years: list[Tick]
    levels: list[Tick]


class _Axis(NamedTuple):
    low: float
    high: float

    def at(self, value: float) -> float:
        return min(max((value - self.low) / (self.high - self.low), 0), 1)


def chart_of(example: Example) -> Chart | None:
    """None if the pixel was never observed."""
    observed, fitted = example.curves["observed"], example.curves.get("fitted")
    seen = observed.values[np.isfinite(observed.values)]
    if not seen.size:
        return None
    dates = example.place.dates
    across = _around([*observed.years, *dates], 0.01)
    levels = _usual_range(seen)
    if fitted:
        fitted = _within_reach(fitted, *levels)
        levels += fitted.values[~np.isnan(fitted.values)].tolist()
    up = _around(levels, 0.04)

    def points(curve: Curve) -> list[Point]:
        pairs = zip(curve.years.tolist(), curve.values.tolist(), strict=True)
        return [(across.at(x), up.at(y)) for x, y in pairs if math.isfinite(y)]

    return Chart(
        example.place,
        points(observed),
        [line for run in _unbroken(fitted) if (line := points(run))] if fitted else [],
        [(across.at(date), _date_text(date)) for date in dates],
        [(across.at(year), text) for year, text in _calendar_ticks(across)],
        [(up.at(level), f"{level + 0:.6g}") for level in round_ticks(*up)],
    )


def _usual_range(values: Array) -> list[float]:
    low, high = np.quantile(values, _SHOWN)
    margin = (high - low) * _MARGIN or math.inf
    return [max(low - margin, values.min()), min(high + margin, values.max())]


def _within_reach(fit: Curve, low: float, high: float) -> Curve:
    """With gaps where it strays so far that the observations would be flattened."""
    reach = high - low or math.inf
    is_near = (fit.values > low - reach) & (fit.values < high + reach)
    return Curve(fit.years, np.where(is_near, fit.values, np.nan))


def _around(values: list[float], share: float) -> _Axis:
    low, high = float(min(values)), float(max(values))
    margin = (high - low) * share or max(abs(low) * 1e-4, 0.5)
    return _Axis(low - margin, high + margin)


def _unbroken(curve: Curve) -> list[Curve]:
    gaps = np.flatnonzero(np.isnan(curve.values))
    return list(map(Curve, np.split(curve.years, gaps), np.split(curve.values, gaps)))


def _date_text(year: float) -> str:
    """A whole number is a year, as yearly methods give it, and not its first day."""
    return f"{year:.0f}" if year % 1 == 0 else date_of(day_of_decimal_year(year)).isoformat()


def _calendar_ticks(axis: _Axis) -> list[Tick]:
    low, high = (12 * year for year in axis)
    step = next((s for s in _MONTH_STEPS if high - low <= s * _MOST_TICKS), _MONTH_STEPS[-1])
    months = range(math.ceil(low / step) * step, math.floor(high) + 1, step)
    return [(m / 12, f"{m // 12}-{m % 12 + 1:02}" if step < 12 else str(m // 12)) for m in months]
