"""One pixel's observations, which dwindle as outliers are found among them."""

import math
from typing import NamedTuple

from rasterflow.extend import Array
from rasterflow.operators.support.median import median_of

_ROUNDING = 1e-6  # of a band's values. Less than this is float32's noise, and no change
_LEAST_NOISE = 1e-100


class History(NamedTuple):
    days: Array
    """Whole ones."""
    values: Array
    size: Array
    """Its one entry says how many of the observations are still in use."""
    noise: Array
    """Each band's noise floor. No residual is measured against less."""
    spare: Array
    """Room that any step may use until it returns."""


def count_of(history: History) -> int:
    return int(history.size[0])


def keep_one_a_day(history: History, low: float, high: float) -> None:
    """The first whose values are all between `low` and `high`."""
    days, values, kept = history.days, history.values, 0
    for at in range(len(days)):
        days[kept], is_valid = math.floor(days[at]), True
        for band in range(values.shape[1]):
            values[kept, band] = values[at, band]
            is_valid &= low < values[at, band] < high
        kept += is_valid and (kept == 0 or days[kept] > days[kept - 1])
    history.size[0] = kept


def drop(history: History, at: int) -> None:
    history.size[0] -= 1
    for later in range(at, count_of(history)):
        history.days[later] = history.days[later + 1]
        for band in range(len(history.noise)):
            history.values[later, band] = history.values[later + 1, band]


def measure_noise(history: History) -> None:
    """The median step between neighbours, or the mean step if most neighbours are equal."""
    values, steps = history.values, history.spare[: max(count_of(history) - 1, 0)]
    for band in range(len(history.noise)):
        total = 0.0
        for at in range(len(steps)):
            steps[at] = abs(values[at + 1, band] - values[at, band])
            total += steps[at]
        usual = median_of(steps) if len(steps) else 0.0
        usual = usual if usual > 0 else total / max(len(steps), 1)
        history.noise[band] = max(usual, _ROUNDING * abs(values[0, band]), _LEAST_NOISE)
