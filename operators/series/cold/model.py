"""Each band as a trend and yearly harmonics, fitted by the lasso.

The fit needs only sums of products, to which each observation is added once. So a refit costs the
same however long the segment is, and it starts from the last one's coefficients.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from rasterflow.extend import Array
from rasterflow.operators.series.cold.history import History
from rasterflow.operators.series.regression import DAYS_IN_A_YEAR

TERMS = 8
"""A constant, a slope, and the cosine and sine of three harmonics."""
FEWEST_TERMS = 4
SLOPE = 1

_DAYS_IN_FOUR_YEARS = 1461  # after which whole days repeat their phases
_OBSERVATIONS_A_TERM = 3
_LEAST_VARIANCE = 1e-4  # a term with less is constant, as harmonics are on yearly composites
_TOLERANCE = 3e-3  # of the noise floor
_MOST_SWEEPS = 200


class Model(NamedTuple):
    """Square arrays are flat, with rows of `TERMS`. So are those with a row for each band."""

    cycle: Array
    """From `cycle_of_terms`."""
    products: Array
    """Sums of one term times another. The first row has their totals, and starts with the count."""
    moments: Array
    """Sums of a band times a term."""
    squares: Array
    covariances: Array
    """Of the terms, with 0 for those that are not fitted."""
    targets: Array
    """Covariances of a band with a term."""
    coefficients: Array
    rmse: Array
    penalties: Array


@functools.cache
def cycle_of_terms() -> Array:
    """A row of terms for each day of four years, so that no pixel works out sines of its own."""
    years = np.arange(_DAYS_IN_FOUR_YEARS) / DAYS_IN_A_YEAR
    waves = (wave(2 * math.pi * n * years) for n in (1, 2, 3) for wave in (np.cos, np.sin))
    return np.column_stack([np.ones(len(years)), years, *waves])


def terms_for(count: int) -> int:
    """4, 6 or 8, for under 18 observations, under 24, or more."""
    return min(max(count // (2 * _OBSERVATIONS_A_TERM) * 2, FEWEST_TERMS), TERMS)


def predicted(model: Model, band: int, day: float) -> float:
    terms, total = _terms_on(model, day), 0.0
    for term in range(TERMS):
        total += model.coefficients[np.uint64(band * TERMS + term)] * terms[term]
    return total


def residual(model: Model, history: History, at: int, band: int) -> float:
    return float(history.values[at, band] - predicted(model, band, history.days[at]))


def start_over(model: Model, history: History, start: int, end: int) -> None:
    """Makes these the model's only observations."""
    for at in range(TERMS**2):
        model.products[at] = 0
    for at in range(len(model.moments)):
        model.moments[at] = model.coefficients[at] = model.squares[at // TERMS] = 0
    for at in range(start, end):
        absorb(model, history, at)


def absorb(model: Model, history: History, at: int) -> None:
    terms = _terms_on(model, history.days[at])
    for row in range(TERMS):
        _add_terms(model.products, row, terms[row], terms)
    for band in range(len(model.squares)):
        _add_terms(model.moments, band, history.values[at, band], terms)
        model.squares[band] += history.values[at, band] ** 2


def fit(model: Model, history: History, terms: int) -> None:
    """As glmnet does: by coordinate descent, with standardised terms and a free constant."""
    _centre(model, terms)
    for _ in range(_MOST_SWEEPS):
        if not _sweep(model, history, terms):
            break
    for band in range(len(model.rmse)):
        _finish(model, band, terms)


def _terms_on(model: Model, day: float) -> tuple[float, ...]:
    row = model.cycle[int(day) % _DAYS_IN_FOUR_YEARS]
    return 1.0, day * (1 / DAYS_IN_A_YEAR), row[2], row[3], row[4], row[5], row[6], row[7]


def _add_terms(sums: Array, row: int, factor: float, terms: tuple[float, ...]) -> None:
    for term in range(TERMS):
        sums[np.uint64(row * TERMS + term)] += factor * terms[term]


def _centre(model: Model, terms: int) -> None:
    totals, share = model.products, 1 / model.products[0]
    for row in range(TERMS):
        for term in range(TERMS):
            at = row * TERMS + term
            covariance = (totals[at] - totals[row] * totals[term] * share) * share
            model.covariances[at] = covariance if 0 < term < terms else 0
    for band in range(len(model.rmse)):
        mean = model.moments[band * TERMS] * share
        for term in range(TERMS):
            at = band * TERMS + term
            model.targets[at] = (model.moments[at] - mean * totals[term]) * share


def _explained(model: Model, band: int, term: int) -> float:
    """The covariance of a term with the band's fitted values."""
    row, own, total = np.uint64(term * TERMS), np.uint64(band * TERMS), 0.0
    for other in range(np.uint64(1), np.uint64(TERMS)):
        total += model.covariances[row + other] * model.coefficients[own + other]
    return total


def _sweep(model: Model, history: History, terms: int) -> bool:
    """Gives each coefficient its best value in turn, and says whether any moved much."""
    has_moved = False
    for term in range(1, terms):
        variance = model.covariances[term * TERMS + term]
        if variance < _LEAST_VARIANCE:
            continue
        spread, inverse = math.sqrt(variance), 1 / variance
        for band in range(len(model.rmse)):  # innermost, as the bands need not wait for each other
            at, limit = np.uint64(band * TERMS + term), model.penalties[band] * spread
            old = model.coefficients[at]
            wanted = model.targets[at] - _explained(model, band, term) + variance * old
            new = (wanted - min(max(wanted, -limit), limit)) * inverse
            model.coefficients[at] = new
            has_moved |= abs(new - old) * spread > _TOLERANCE * history.noise[band]
    return has_moved


def _finish(model: Model, band: int, terms: int) -> None:
    """The constant and the RMSE, which follow from the other coefficients."""
    count, total = model.products[0], model.moments[band * TERMS]
    squares = model.squares[band] - total * total / count
    for term in range(1, terms):
        at = band * TERMS + term
        total -= model.coefficients[at] * model.products[term]
        gain = 2 * model.targets[at] - _explained(model, band, term)
        squares -= count * model.coefficients[at] * gain
    model.coefficients[band * TERMS] = total / count
    model.rmse[band] = math.sqrt(max(squares, 0) / max(count - terms, 1))
