"""LandTrendr's first half: the years in which a series, signed so that disturbance rises, may turn.

`x` holds years and `y` values. A vertex is a position in them.
"""

import math

from rasterflow.extend import Array

NEGLIGIBLE = 1e-6
"""A difference that rounding could make, in values that span 1."""
_MOST_ROUNDS = 4  # for each value, as a low threshold would be neared for ever


def despike(y: Array, threshold: float) -> None:
    """Flattens each value whose neighbours are much nearer to each other than to it."""
    for _ in range(_MOST_ROUNDS * len(y)):
        worst, sharpest = 0, threshold
        for at in range(1, len(y) - 1):
            step = max(abs(y[at] - y[at - 1]), abs(y[at] - y[at + 1]))
            sharpness = 1 - abs(y[at + 1] - y[at - 1]) / step
            if sharpness > sharpest:
                worst, sharpest = at, sharpness
        if not worst:
            return
        y[worst] += ((y[worst - 1] + y[worst + 1]) / 2 - y[worst]) * sharpest


def propose(x: Array, y: Array, vertices: Array, work: Array) -> int:
    """Splits the worst segment at its worst point until `vertices` is full. Gives their number."""
    errors, splits = work[: len(vertices)], work[len(vertices) :]
    vertices[0], vertices[1] = 0, len(x) - 1
    count, changed, stop = 2, 0, 1
    while count < len(vertices):
        for segment in range(changed, stop):
            errors[segment], splits[segment] = _split(
                x, y, vertices[segment], vertices[segment + 1]
            )
        changed = 0
        for segment in range(count - 1):
            changed = segment if errors[segment] > errors[changed] else changed
        if errors[changed] <= NEGLIGIBLE**2:
            break
        for at in range(count, changed, -1):
            vertices[at], errors[at], splits[at] = vertices[at - 1], errors[at - 1], splits[at - 1]
        vertices[changed + 1] = int(splits[changed])
        count, stop = count + 1, changed + 2
    return count


def _split(x: Array, y: Array, first: int, last: int) -> tuple[float, int]:
    """A segment's mean squared residual and its worst inner point, or zeros if it has none."""
    xs, ys = x[first : last + 1], y[first : last + 1]
    start, slope = regression(xs, ys)
    squares, worst, greatest = 0.0, 0, 0.0
    # A fall in the very last year is more likely noise than recovery.
    stop = len(xs) - 1 - (last == len(x) - 1 and ys[-1] <= ys[-2])
    for at in range(len(xs)):
        square = (ys[at] - start - slope * (xs[at] - xs[0])) ** 2
        squares += square
        is_worse = (at > 0) & (at < stop) & (square > greatest)
        worst, greatest = (at if is_worse else worst), (square if is_worse else greatest)
    return (squares / len(xs) if worst else 0.0), first + worst


def regression(x: Array, y: Array) -> tuple[float, float]:
    """The least-squares line's first value and its slope."""
    x_sum = y_sum = xx = xy = 0.0
    for at in range(len(x)):
        run = x[at] - x[0]
        x_sum, y_sum, xx, xy = x_sum + run, y_sum + y[at], xx + run * run, xy + run * y[at]
    slope = (len(x) * xy - x_sum * y_sum) / (len(x) * xx - x_sum * x_sum)
    return (y_sum - slope * x_sum) / len(x), slope


def cull(x: Array, y: Array, vertices: Array, count: int, wanted: int) -> int:
    """Drops the flattest vertices, and least readily those before a rise. Gives the number left."""
    span = spread(y)
    stretch = (x[-1] - x[0]) / span
    while count > wanted:
        weakest, least = 1, math.inf
        for at in range(1, count - 1):
            before, own, after = vertices[at - 1], vertices[at], vertices[at + 1]
            rise = y[after] - y[own]
            steepest = max(
                abs(y[own] - y[before]) / (x[own] - x[before]), abs(rise) / (x[after] - x[own])
            )
            score = math.atan(steepest * stretch) * (1 + max(0.0, 2 * rise / span))
            if score < least:
                weakest, least = at, score
        count -= 1
        for at in range(weakest, count):
            vertices[at] = vertices[at + 1]
    return count


def spread(values: Array) -> float:
    low = high = values[0]
    for at in range(len(values)):
        low, high = min(low, values[at]), max(high, values[at])
    return float(high - low)
