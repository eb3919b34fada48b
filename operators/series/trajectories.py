"""LandTrendr's second half: lines through ever fewer vertices, and the choice among those models.

`x` holds years and `y` values, signed so that disturbance rises. A model is `vertices`, which are
positions in them, and its `levels` there.
"""

import math

import numpy as np

from rasterflow.extend import Array
from rasterflow.operators.series.sums import dot, part, total_of
from rasterflow.operators.series.vertices import NEGLIGIBLE, regression, spread


def room_to_fit(years: int, vertices: int) -> int:
    return years + 2 * (vertices + 1) ** 2


def best_model(
    x: Array,
    y: Array,
    candidates: Array,
    vertex_years: Array,
    vertex_levels: Array,
    scratch: Array,
    recovery: float,
    proportion: float,
    alpha: float,
) -> tuple[int, float, float]:
    """Fills in its vertices, and gives their number, its p-value and its squared error.

    Segments are fitted in turn, and then jointly if that is not significant.
    """
    width = len(candidates)
    size = width * (width + 1)
    models, levels = scratch[part(0, size)].view(np.int64), scratch[part(1, size)]
    rest = scratch[2 * size :]
    scores, work = rest[part(0, width + 1)], rest[part(1, width + 1)]
    altered = rest[2 * (width + 1) :][: len(y)]
    for at in range(width):
        models[width * width + at] = candidates[at]
    for jointly in range(2):
        for at in range(len(y)):
            altered[at] = y[at]
        _simplify(x, altered, models, levels, scores, work, jointly, recovery)
        count = _choose(x, models, levels, scores, proportion, recovery)
        p_value = math.exp(min(scores[count], 0.0))
        if p_value <= alpha:
            break
    vertices, own = models[part(count, width)][:count], levels[part(count, width)]
    for at in range(count):
        vertex_years[at], vertex_levels[at] = x[vertices[at]], own[at]
    return count, p_value, _squared_error(x, y, vertices, own)


def _simplify(
    x: Array,
    y: Array,
    models: Array,
    levels: Array,
    scores: Array,
    work: Array,
    jointly: int,
    recovery: float,
) -> None:
    """Fits the model of most vertices, drops one, and so on. Each gets its log p in `scores`.

    A model of n vertices has the nth row of `models` and of `levels`, and the nth score.
    """
    width = len(scores) - 1
    for count in range(width, 1, -1):
        vertices, own = models[part(count, width)][:count], levels[part(count, width)][:count]
        if jointly:
            _fit_jointly(x, y, vertices, own, work)
        else:
            _fit_in_turn(x, y, vertices, own)
        scores[count] = _log_p(y, _squared_error(x, y, vertices, own), count - 1)
        if count > 2:
            fastest = 0 if jointly else _too_fast(x, vertices, own, recovery)
            if fastest:
                _smooth_over(x, y, vertices[fastest])
            weakest = fastest if 0 < fastest < count - 1 else _cheapest(x, y, vertices, own)
            simpler = models[part(count - 1, width)]
            for at in range(count - 1):
                simpler[at] = vertices[at + (at >= weakest)]


def _choose(
    x: Array, models: Array, levels: Array, scores: Array, proportion: float, recovery: float
) -> int:
    """The most vertices whose p is nearly the least, without too fast a recovery."""
    width, margin = len(scores) - 1, math.log(2 - proportion)
    least = 0.0
    for count in range(2, width + 1):
        row = part(count, width)
        if _too_fast(x, models[row][:count], levels[row][:count], recovery):
            scores[count] = math.inf
        least = min(least, scores[count])
    count = width
    while count > 2 and scores[count] > least + margin:
        count -= 1
    return count


def _too_fast(x: Array, vertices: Array, levels: Array, recovery: float) -> int:
    """The vertex that ends the fastest recovery, if that is too fast, and else 0."""
    fastest, limit = 0, recovery * spread(levels) + NEGLIGIBLE
    for at in range(1, len(vertices)):
        rate = (levels[at - 1] - levels[at]) / (x[vertices[at]] - x[vertices[at - 1]])
        if rate > limit:
            fastest, limit = at, rate
    return fastest


def _squared_error(x: Array, y: Array, vertices: Array, levels: Array) -> float:
    total = (y[0] - levels[0]) ** 2
    for at in range(1, len(vertices)):
        total += _about_line(x, y, vertices[at - 1], vertices[at], levels[at - 1], levels[at])
    return float(total)


def _about_line(x: Array, y: Array, first: int, last: int, start: float, end: float) -> float:
    """The squared error of the points after the first."""
    xs, ys, origin = x[first + 1 : last + 1], y[first + 1 : last + 1], x[first]
    slope, total = (end - start) / (x[last] - origin), 0.0
    for at in range(len(xs)):
        total += (ys[at] - start - slope * (xs[at] - origin)) ** 2
    return total


def _fit_in_turn(x: Array, y: Array, vertices: Array, levels: Array) -> None:
    """From early to late, each segment by least squares from where the last one ended."""
    end = vertices[1]
    levels[0], slope = regression(x[: end + 1], y[: end + 1])
    levels[1] = levels[0] + slope * (x[end] - x[0])
    for vertex in range(2, len(vertices)):
        first, last, start = vertices[vertex - 1], vertices[vertex], levels[vertex - 1]
        xs, ys, xx, xy = x[first + 1 : last + 1], y[first + 1 : last + 1], 0.0, 0.0
        for at in range(len(xs)):
            run = xs[at] - x[first]
            xx, xy = xx + run * run, xy + run * (ys[at] - start)
        levels[vertex] = start + xy / xx * (x[last] - x[first])


def _fit_jointly(x: Array, y: Array, vertices: Array, levels: Array, work: Array) -> None:
    """Least squares on hat functions, whose normal equations are tridiagonal."""
    diagonal, total = 1.0, y[0]
    for vertex in range(len(vertices) - 1):
        first, last = vertices[vertex], vertices[vertex + 1]
        xs, ys, step = x[first + 1 : last + 1], y[first + 1 : last + 1], 1 / (x[last] - x[first])
        beside = next_diagonal = next_total = 0.0
        for at in range(len(xs)):
            share = (xs[at] - x[first]) * step
            diagonal, total = diagonal + (1 - share) ** 2, total + (1 - share) * ys[at]
            next_diagonal, next_total = next_diagonal + share**2, next_total + share * ys[at]
            beside += share * (1 - share)
        work[vertex], levels[vertex] = beside / diagonal, total / diagonal
        diagonal = next_diagonal - beside * work[vertex]
        total = next_total - beside * levels[vertex]
    levels[-1] = total / diagonal
    for vertex in range(len(vertices) - 2, -1, -1):
        levels[vertex] -= work[vertex] * levels[vertex + 1]


def _log_p(y: Array, error: float, segments: int) -> float:
    """Of the F test against the mean. With an even first degree of freedom, it is a short sum."""
    half_freedom = (len(y) - 2 * segments - 1) / 2
    unexplained = max(error, NEGLIGIBLE**2) / (dot(y, y) - total_of(y) ** 2 / len(y))
    if half_freedom <= 0 or not 0 < unexplained < 1:
        return math.inf
    total = term = 1.0
    for n in range(1, segments):
        term *= (half_freedom + n - 1) / n * (1 - unexplained)
        total += term
    return half_freedom * math.log(unexplained) + math.log(total)


def _smooth_over(x: Array, y: Array, at: int) -> None:
    if at == len(y) - 1:
        y[at] = y[at - 1]
    else:
        y[at] = y[at - 1] + (y[at + 1] - y[at - 1]) * (x[at] - x[at - 1]) / (x[at + 1] - x[at - 1])


def _cheapest(x: Array, y: Array, vertices: Array, levels: Array) -> int:
    """The inner vertex that would be missed least."""
    cheapest, least = 1, math.inf
    for at in range(1, len(vertices) - 1):
        first, last, start = vertices[at - 1], vertices[at + 1], levels[at - 1]
        error = (y[first] - start) ** 2 + _about_line(x, y, first, last, start, levels[at + 1])
        cost = error / (x[last] - x[first])
        if cost < least:
            cheapest, least = at, cost
    return cheapest
