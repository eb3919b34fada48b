"""The score's histogram, laid out for the page's SVG."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from rasterflow.graph.storage import Array

_BINS = 96
_PERCENTS = (0.1, 99.9)


class Histogram(NamedTuple):
    """Positions and heights run from 0 to 1."""

    heights: list[float]
    ticks: list[tuple[float, str]]
    marks: list[tuple[float, str, float]]
    sample_size: int


def histogram_of(values: Array, thresholds: Mapping[str, float]) -> Histogram | None:
    """Heights are square roots of counts, since change is usually a thin tail."""
    from matplotlib.ticker import MaxNLocator

    if values.size == 0:
        return None
    ends = [*np.percentile(values.astype(float), _PERCENTS), *thresholds.values()]
    margin = (max(ends) - min(ends)) / 50 or max(abs(ends[0]) / 50, 0.5)
    low, high = min(ends) - margin, max(ends) + margin
    edges = np.linspace(low, high, _BINS + 1)
    heights = np.sqrt(np.histogram(np.clip(values.astype(float), low, high), edges)[0])
    ticks = [tick for tick in MaxNLocator(7).tick_values(low, high) if low <= tick <= high]
    return Histogram(
        (heights / heights.max()).tolist(),
        [((tick - low) / (high - low), f"{tick + 0:.6g}") for tick in ticks],
        [((value - low) / (high - low), name, value) for name, value in thresholds.items()],
        values.size,
    )
