"""Whether observations fit a model, or are an outlier or a change."""

import math
from typing import NamedTuple

from rasterflow.extend import Array
from rasterflow.operators.series.cold.history import History
from rasterflow.operators.series.cold.model import SLOPE, TERMS, Model, residual
from rasterflow.operators.series.regression import DAYS_IN_A_YEAR
from rasterflow.operators.series.sums import dot, part
from rasterflow.operators.support.median import median_of

USUAL, OUTLIER, CHANGE = range(3)
SEASON = 24
"""How many observations make an RMSE for the time of year."""

_WIDEST_ANGLE = math.radians(45)


class Limits(NamedTuple):
    """A score is the squared length of an observation's residuals, each over its band's scale."""

    consecutive: int
    change: float
    outlier: float


def room_to_judge(bands: int) -> int:
    return 2 * max(bands, SEASON)


def is_stable(model: Model, history: History, start: int, end: int, limits: Limits) -> bool:
    """Whether a first fit has little slope, and ends that it explains."""
    years, score = (history.days[end - 1] - history.days[start]) / DAYS_IN_A_YEAR, 0.0
    for band in range(len(history.noise)):
        first, last = residual(model, history, start, band), residual(model, history, end - 1, band)
        drift = abs(model.coefficients[band * TERMS + SLOPE] * years) + max(abs(first), abs(last))
        score += (drift / max(history.noise[band], model.rmse[band])) ** 2
    return score <= limits.change


def is_plainly_usual(model: Model, history: History, at: int, limits: Limits) -> bool:
    """No scale is under the noise floor, so most observations pass with no RMSE worked out."""
    score = 0.0
    for band in range(len(history.noise)):
        score += (residual(model, history, at, band) / history.noise[band]) ** 2
    return score <= limits.change


def verdict_on(model: Model, history: History, run: range, limits: Limits) -> int:
    """On the first observation of a run, which is a change only if all the others agree."""
    bands = len(history.noise)
    first_score = angles = last_score = 0.0
    for number, at in enumerate(run):
        own, last = (
            history.spare[part(number % 2, bands)],
            history.spare[part(1 - number % 2, bands)],
        )
        score = _scaled_residuals(model, history, at, own)
        if number == 0:
            first_score = score
        if score <= limits.change:
            return OUTLIER if first_score > limits.outlier else USUAL
        if number:
            angles += math.acos(min(max(dot(own, last) / math.sqrt(score * last_score), -1), 1))
        last_score = score
    if angles < _WIDEST_ANGLE * max(len(run) - 1, 1):
        return CHANGE
    return OUTLIER if first_score > limits.outlier else USUAL


def trailing_anomalies(model: Model, history: History, start: int, end: int, limits: Limits) -> int:
    """Where the last unbroken run of anomalous observations begins."""
    while end > start and _scaled_residuals(model, history, end - 1, history.spare) > limits.change:
        end -= 1
    return end


def median_residuals(model: Model, history: History, run: range, medians: Array) -> None:
    for band in range(len(medians)):
        for number, at in enumerate(run):
            history.spare[number] = residual(model, history, at, band)
        medians[band] = median_of(history.spare[: len(run)])


def use_seasonal_rmse(model: Model, history: History, start: int, end: int, day: float) -> None:
    """From those of the fitted observations that are nearest to `day` in their time of year."""
    distances, nearest = history.spare[part(0, SEASON)], history.spare[part(1, SEASON)]
    for place in range(SEASON):
        distances[place] = math.inf
    for at in range(start, end):
        years = (day - history.days[at]) * (1 / DAYS_IN_A_YEAR)
        _insert(distances, nearest, abs(years - math.floor(years + 0.5)), at)
    for band in range(len(model.rmse)):
        squares = 0.0
        for place in range(SEASON):
            squares += residual(model, history, int(nearest[place]), band) ** 2
        model.rmse[band] = math.sqrt(squares / (SEASON - TERMS))


def _insert(keys: Array, entries: Array, key: float, entry: int) -> None:
    """Among rising keys, of which the last then falls off."""
    place = len(keys) - 1
    if key < keys[place]:
        while place and key < keys[place - 1]:
            keys[place], entries[place] = keys[place - 1], entries[place - 1]
            place -= 1
        keys[place], entries[place] = key, entry


def _scaled_residuals(model: Model, history: History, at: int, scaled: Array) -> float:
    """Returns the score."""
    score = 0.0
    for band in range(len(history.noise)):
        scale = max(history.noise[band], model.rmse[band])
        scaled[band] = residual(model, history, at, band) / scale
        score += scaled[band] ** 2
    return score
