"""The median of a pixel's bands, its dates, a window or a zone, within a kernel."""

import math
from typing import Any

import numpy as np

# A generator of full period modulo any power of two, which scrambles the order of the pivots.
_MULTIPLIER, _INCREMENT = 1_664_525, 1_013_904_223


def median_of(values: Any) -> float:
    """Of a tuple or a 1-D array of floats, skipping NaN. It needs no scratch space.

    Each pivot's rank is counted, which narrows the range of values that are still worth trying.
    That takes about 2 ln n counts, sorted values included, and a count has no branch.
    """
    count = _ranks(values, math.inf)[1]
    low, high = -math.inf, math.inf
    period, index = 1, 0
    while period < len(values):
        period *= 2
    for _ in range(period):
        index = (index * _MULTIPLIER + _INCREMENT) & (period - 1)
        pivot = values[min(index, len(values) - 1)]
        if low < pivot < high:
            below, at_most = _ranks(values, pivot)
            if below > (count - 1) // 2:
                high = pivot
            elif at_most <= (count - 1) // 2:
                low = pivot
            elif at_most > count // 2:
                return float(pivot)
            else:
                return float(pivot / 2 + _least_above(values, pivot) / 2)
    return math.nan


def median_in_place(values: Any) -> float:
    """Of an array with no NaN, which it overwrites. On hundreds of values it is thrice as fast.

    Each round keeps only the side of its pivot that holds the median, again without a branch.
    """
    count, is_odd = len(values), len(values) % 2
    rank, ceiling = (count - 1) // 2, math.inf  # the least of those that were dropped from above
    while count:
        left = values[:count]
        a, b, c = left[count // 4], left[count // 2], left[3 * count // 4]
        pivot = max(min(a, b), min(max(a, b), c))
        below, at_most = _ranks(left, pivot)
        if rank < below:
            count, ceiling = _keep_beyond(left, pivot, -1.0), pivot
        elif rank >= at_most:
            count, rank = _keep_beyond(left, pivot, 1.0), rank - at_most
        elif is_odd or rank + 1 < at_most:
            return float(pivot)
        else:
            return float(pivot / 2 + min(ceiling, _least_above(left, pivot)) / 2)
    return math.nan


def _keep_beyond(values: Any, pivot: float, side: float) -> int:
    kept = np.uint64(0)  # unsigned, so that it is not tested for counting from the end
    for at in range(len(values)):
        values[kept] = value = values[at]
        kept += np.uint64(side * value > side * pivot)
    return int(np.int64(kept))


def _ranks(values: Any, pivot: Any) -> tuple[int, int]:
    """How many values are below the pivot, and how many are at most equal to it."""
    below = at_most = 0
    for value in values:
        below += value < pivot
        at_most += value <= pivot
    return below, at_most


def _least_above(values: Any, pivot: Any) -> float:
    least = math.inf
    for value in values:
        least = min(least, value if value > pivot else math.inf)
    return least
