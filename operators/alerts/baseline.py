"""What a pixel should be on any date: a level and a yearly cycle, fitted to its history."""

import math

import numpy as np

from rasterflow.extend import (
    SINGLE,
    Array,
    Bands,
    Collection,
    PixelOp,
    SeriesOp,
    days_of,
    integer,
    pixel,
    series,
)
from rasterflow.operators.filters.focal import focal_count, focal_mean
from rasterflow.operators.series.least_squares import room_to_solve, solve
from rasterflow.operators.series.regression import DAYS_IN_A_YEAR
from rasterflow.operators.series.sums import add_multiple, dot, part, total_of
from rasterflow.operators.series.timetable import row_from
from rasterflow.operators.support.median import median_of
from rasterflow.operators.support.type_rules import in_float64

COEFFICIENTS = ("level", "cos1", "sin1", "cos2", "sin2")
FEWEST_OBSERVATIONS = 6
WILD_FALL = 20  # standard deviations; a lesser one is cloud, which recurs
OWN, NEAR, NEIGHBOURS = range(3)  # the bands of `shortfalls`

_TERMS = len(COEFFICIENTS)
_HALF_LIFE = 4 * DAYS_IN_A_YEAR
_ROUNDS = 3  # of each kind of weight
_MEDIAN_TO_DEVIATION = 1.4826
_BISQUARE = 4.685
_SCEPTICISM = 4  # of a harmonic, as a multiple of the ridge that its own size would suggest
_RIDGES = 1e-6, 1e3


def recency(day: float, latest: float) -> float:
    """The weight of an observation in the history."""
    return math.exp(math.log(2) * (day - latest) / _HALF_LIFE)


def _waves(day: float) -> tuple[float, float, float, float]:
    angle = 2 * math.pi * day / DAYS_IN_A_YEAR
    cos, sin = math.cos(angle), math.sin(angle)
    return cos, sin, cos * cos - sin * sin, 2 * cos * sin


def _fit(
    days: Array, values: Array, out: Array, scratch: Array, all_days: Array, waves: Array
) -> None:
    """Gives the count, and then the coefficients. `waves` has a row for each of `all_days`.

    Clouds that were missed only ever lower a value. So the first rounds climb to the upper side of
    the values, but for wild ones, and noise is measured there. The later rounds drop outliers on
    both sides, and shrink each harmonic unless it stands out from the noise.
    """
    count, fit = len(days), out[1:]
    out[0] = count
    if count < FEWEST_OBSERVATIONS:
        return
    residuals, weights, recent = (
        scratch[part(0, count)],
        scratch[part(1, count)],
        scratch[part(2, count)],
    )
    terms, room = scratch[3 * count : (3 + _TERMS) * count], scratch[(3 + _TERMS) * count :]
    median, row = median_of(values), 0
    for at in range(count):
        values[at] -= median
        residuals[at], recent[at], terms[at] = values[at], recency(days[at], days[-1]), 1
        row = row_from(row, all_days, days[at])
        for term in range(1, _TERMS):
            terms[term * count + at] = waves[row, term - 1]
    yearly, half_yearly = 0.5, 1.0
    for turn in range(2 * _ROUNDS):
        _weigh(residuals, recent, weights, turn >= _ROUNDS)
        _solve_with_ridges(terms, values, weights, yearly, half_yearly, fit, room)
        for at in range(count):
            residuals[at] = values[at]
        for term in range(_TERMS):
            add_multiple(residuals, -fit[term], terms[part(term, count)])
        if turn >= _ROUNDS - 1:
            squares = 0.0
            for at in range(count):
                squares += weights[at] * residuals[at] ** 2
            variance = squares / max(total_of(weights) - _TERMS, 1)
            yearly, half_yearly = _ridge(variance, fit[1:3]), _ridge(variance, fit[3:5])
    fit[0] += median


def _weigh(residuals: Array, recent: Array, weights: Array, drops_outliers: bool) -> None:
    for at in range(len(weights)):
        weights[at] = residuals[at] if residuals[at] >= 0 else math.nan
    noise = _MEDIAN_TO_DEVIATION * median_of(weights)
    for at in range(len(weights)):
        score = residuals[at] / noise if noise > 0 else 0.0
        if drops_outliers:
            trust = max(1 - (score / _BISQUARE) ** 2, 0) ** 2
        else:
            trust = 1 / max(-score, 1) if -WILD_FALL < score < _BISQUARE else 0.0
        weights[at] = recent[at] * trust


def _solve_with_ridges(
    terms: Array,
    values: Array,
    weights: Array,
    yearly: float,
    half_yearly: float,
    fit: Array,
    room: Array,
) -> None:
    """A ridge is one more row, which says that its coefficient is 0."""
    count, rows = len(values), len(values) + _TERMS
    y, table = room[:rows], room[rows:]
    room[: rows * (_TERMS + 1)] = 0
    for at in range(count):
        root = math.sqrt(weights[at])
        y[at] = root * values[at]
        for term in range(_TERMS):
            table[term * rows + at] = root * terms[term * count + at]
    for term in range(1, _TERMS):
        table[term * rows + count + term] = math.sqrt(yearly if term <= 2 else half_yearly)
    solve(table, y, fit)


def _ridge(variance: float, pair: Array) -> float:
    size, (least, most) = dot(pair, pair) / 2, _RIDGES
    return min(max(_SCEPTICISM * variance / size, least), most) if size > 0 else most


def _room(dates: int, _bands: int) -> int:
    return (4 + _TERMS) * (dates + _TERMS) + room_to_solve(dates + _TERMS, _TERMS)


_FIT = SeriesOp("baseline", _fit, scratch=_room)


def fitted_baseline(history: Collection) -> tuple[Bands, Bands]:
    """Each pixel's count of observations, and its coefficients if those are enough."""
    gives = [integer(0, len(history), SINGLE.precision), *[SINGLE] * _TERMS]
    days = sorted(map(days_of, history.moments()))
    waves = np.array(list(map(_waves, days)))
    count, *coefficients = series(_FIT, history, np.array(days), waves, gives=gives)
    return count, Bands.of(coefficients).named(COEFFICIENTS)


def _expected(
    level: float, cos1: float, sin1: float, cos2: float, sin2: float, *waves: float
) -> float:
    return level + cos1 * waves[0] + sin1 * waves[1] + cos2 * waves[2] + sin2 * waves[3]


_EXPECTED = PixelOp("baseline_on", _expected, in_float64(SINGLE))


def expected_on(day: float, baseline: Bands) -> Bands:
    return pixel(_EXPECTED, *baseline, *map(Bands.of, _waves(day)))


def shortfalls(signal: Bands, day: float, baseline: Bands) -> Bands:
    """How far a pixel is below its baseline, the mean of that over 3×3 pixels, and their count."""
    own = (expected_on(day, baseline) - signal).named([None])
    return Bands.of([own, focal_mean(own), focal_count(own)])
