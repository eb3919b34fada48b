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


def solve_normal_equations(products: Array, totals: Array, count: int) -> bool:
    """Turns `totals`, each term's sum of products with `count` values, into the coefficients.

    `products` has the terms' sums of products with each other, as `np.triu_indices` orders them,
    and is overwritten. The result is as `solve`'s. This keeps half as many digits, but the products
    depend only on the dates, so they can be looked up.
    """
    terms, start = len(totals), 0
    for term in range(terms):
        row = products[start : start + terms - term]
        if not row[0] > count * _LEAST_SPREAD**2:
            return False
        below = start = start + len(row)
        for later in range(1, len(row)):
            share, width = row[later] / row[0], len(row) - later
            add_multiple(products[below : below + width], -share, row[later:])
            totals[term + later] -= share * totals[term]
            below += width
    for term in range(terms - 1, -1, -1):
        start -= terms - term
        known = dot(products[start + 1 : start + terms - term], totals[term + 1 :])
        totals[term] = (totals[term] - known) / products[start]
    return True


def recursive_residuals(table: Array, y: Array, terms: int) -> None:
    """Replaces each value by its scaled error of prediction from those before it.

    `table` starts as for `solve`, is `(terms + 2) * len(y)` long, and is overwritten. The first
    `terms` results are 0. These are Gentleman's rotations, which stay accurate while there are
    barely enough values, done a term at a time so that the loops are long.
    """
    count = len(y)
    weights, gains = table[part(terms, count)], table[part(terms + 1, count)]
    weights[:] = 1
    for term in range(terms):
        own, squares = table[part(term, count)], 0.0
        for at in range(count):
            value, before = own[at], squares
            own[at] = weights[at] * value
            squares += own[at] * value
            gains[at] = value / before if before else 0.0
            weights[at] *= before / squares if squares else 1.0
        for later in range(term + 1, terms + 1):
            other, total = y if later == terms else table[part(later, count)], 0.0
            for at in range(count):
                value = other[at]
                other[at] = value - gains[at] * total
                total += own[at] * value
    for at in range(count):
        y[at] *= math.sqrt(weights[at])
