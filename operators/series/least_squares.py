"""Least squares within a series kernel."""

import math

from rasterflow.extend import Array
from rasterflow.operators.series.sums import add_multiple, dot, part

_LEAST_SPREAD = 1e-4  # with less of its own, a term magnifies noise ten thousand times


def centre(values: Array) -> float:
    """Takes their mean off the values, and returns it. Equal values become exactly 0."""
    origin, total = values[0], 0.0
    for at in range(len(values)):
        values[at] -= origin
        total += values[at]
    for at in range(len(values)):
        values[at] -= total / len(values)
    return float(origin + total / len(values))


def fit_line(x: Array, y: Array) -> float:
    """The slope through centred values, or NaN if `x` is constant. `y` becomes the residuals."""
    squares = dot(x, x)
    slope = dot(x, y) / squares if squares > 0 else math.nan
    add_multiple(y, -slope, x)
    return slope


def room_to_solve(count: int, terms: int) -> int:
    return (count + terms) * terms


def solve(table: Array, y: Array, coefficients: Array) -> bool:
    """Fits `y` with a term for each coefficient, and leaves the residuals in it.

    `table` is `room_to_solve` long, starts with each term's values in turn, and is overwritten.
    Terms should be about 1 in size. If one is nearly a blend of those before it, the fit is not
    determined: the result is false, and the coefficients are left alone.

    This is modified Gram-Schmidt, which unlike the normal equations is as accurate as any QR.
    """
    count, terms = len(y), len(coefficients)
    shares = table[count * terms :]  # of each term: in `y` on the diagonal, in later terms beyond
    for term in range(terms):
        own, row = table[part(term, count)], shares[part(term, terms)]
        squares = dot(own, own)
        if not squares > count * _LEAST_SPREAD**2:
            return False
        for later in range(term, terms):
            other = y if later == term else table[part(later, count)]
            row[later] = dot(own, other) / squares
            add_multiple(other, -row[later], own)
    for term in range(terms - 1, -1, -1):
        row = shares[part(term, terms)]
        coefficients[term] = row[term] - dot(row[term + 1 :], coefficients[term + 1 :])
    return True


def recursive_residual(state: Array, terms: Array, value: float) -> float:
    """Adds an observation to a fit, and gives its error of prediction, scaled to the noise.

    `state` starts as `(len(terms) + 1) ** 2` zeros. This is Gentleman's form of Givens rotations,
    which needs no square roots, and stays accurate while there are barely enough observations.
    """
    width, weight = len(terms) + 1, 1.0
    new = state[part(width - 1, width)]
    for term in range(len(terms)):
        new[term] = terms[term]
    new[len(terms)] = value
    for term in range(len(terms)):
        row, own = state[part(term, width)], new[term]
        squares = row[term] + weight * own * own
        if squares > 0:
            kept, taken = row[term] / squares, weight * own / squares
            row[term], weight = squares, weight * kept
            for later in range(term + 1, width):
                old, other = row[later], new[later]
                row[later], new[later] = kept * old + taken * other, other - own * old
    return float(new[len(terms)] * math.sqrt(weight))
