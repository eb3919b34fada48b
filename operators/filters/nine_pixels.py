"""The median and the mode of 3×3 windows, by a sorting network.

It has no branch, so it sorts several windows at once. Masked pixels sort last, as infinity.
"""

import math

import numpy as np

from rasterflow.extend import Array

Nine = tuple[float, float, float, float, float, float, float, float, float]


def keep_line(line: Array, row: int, ring: Array) -> None:
    """`ring` holds three lines, in any order."""
    start = row % 3 * len(line)
    for at in range(len(line)):
        # Adding 0 turns -0 into 0, or a result's sign would depend on that order.
        ring[np.uint64(start + at)] = math.inf if math.isnan(line[at]) else line[at] + 0.0


def sorted_window(ring: Array, span: int, left: int) -> Nine:
    """Floyd's network of 25 comparisons: rows, then columns, then diagonals."""
    a, b, c = _sorted_row(ring, left)
    d, e, f = _sorted_row(ring, left + span)
    g, h, i = _sorted_row(ring, left + 2 * span)
    (a, d, g), (b, e, h), (c, f, i) = _three(a, d, g), _three(b, e, h), _three(c, f, i)
    (b, d), (c, e, g), (f, h) = _two(b, d), _three(c, e, g), _two(f, h)
    (c, d), (f, g) = _two(c, d), _two(f, g)
    return a, b, c, d, e, f, g, h, i


def middle_of_nine(values: Nine) -> float:
    lower = upper = values[0]
    for rank in range(1, 5):
        lower = values[rank] if values[2 * rank] < math.inf else lower
        upper = values[rank] if values[2 * rank - 1] < math.inf else upper
    return halfway(lower, upper)


def commonest_of_nine(values: Nine) -> float:
    """The value of the longest run, and of the first among equals."""
    best, run, longest = values[0], 0.0, 0.0
    for rank in range(1, 9):
        value = values[rank]
        run = run + 1 if (value == values[rank - 1]) & (value < math.inf) else 0.0
        best = value if run > longest else best
        longest = run if run > longest else longest
    return best


def halfway(lower: float, upper: float) -> float:
    """It cannot overflow."""
    return lower if lower == upper else lower / 2 + upper / 2


def _sorted_row(ring: Array, left: int) -> tuple[float, float, float]:
    return _three(ring[np.uint64(left)], ring[np.uint64(left + 1)], ring[np.uint64(left + 2)])


def _three(a: float, b: float, c: float) -> tuple[float, float, float]:
    a, b = _two(a, b)
    b, c = _two(b, c)
    a, b = _two(a, b)
    return a, b, c


def _two(a: float, b: float) -> tuple[float, float]:
    return a if a < b else b, a if a > b else b
