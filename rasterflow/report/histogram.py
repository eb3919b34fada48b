"""The score's histogram, laid out for the page's SVG."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from rasterflow.graph.storage import Array

_BINS = 96
_SHOWN = (0.001, 0.999)  # quantiles; what lies beyond them goes in the end bins
_MOST_STEPS, _ROUND_STEPS = 7, (1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10)


class Histogram(NamedTuple):
    """Positions and heights run from 0 to 1."""

    heights: list[float]
    ticks: list[tuple[float, str]]
    marks: list[tuple[float, str, float]]
    sample_size: int


def histogram_of(values: Array, thresholds: Mapping[str, float]) -> Histogram | None:
    """Heights are square roots of counts, since change is usually a thin tail."""
    if values.size == 0:
        return None
    ordered = np.sort(values).astype(float)
    ends = [*(ordered[round(share * (len(ordered) - 1))] for share in _SHOWN), *thresholds.values()]
    margin = (max(ends) - min(ends)) / 50 or max(abs(ends[0]) / 50, 0.5)
    low, high = min(ends) - margin, max(ends) + margin
    edges = np.linspace(low, high, _BINS + 1)
    heights = np.sqrt(np.diff([0, *np.searchsorted(ordered, edges[1:-1]), len(ordered)]))
    return Histogram(
        (heights / heights.max()).tolist(),
        [((tick - low) / (high - low), f"{tick + 0:.6g}") for tick in round_ticks(low, high)],
        [((value - low) / (high - low), name, value) for name, value in thresholds.items()],
        values.size,
    )


def round_ticks(low: float, high: float) -> list[float]:
    least = (high - low) / _MOST_STEPS
    if not 0 < least < math.inf:
        return []
    power = 10.0 ** math.floor(math.log10(least))
    step = power * next((each for each in _ROUND_STEPS if each * power >= least), 10)
    return [step * count for count in range(math.ceil(low / step), math.floor(high / step) + 1)]
