"""Tmask (Zhu and Woodcock 2014): cloud and shadow that the QA band missed, by a robust fit."""

import math

from rasterflow.extend import Array
from rasterflow.operators.series.cold.history import History
from rasterflow.operators.series.least_squares import room_to_solve, solve
from rasterflow.operators.series.regression import DAYS_IN_A_YEAR
from rasterflow.operators.series.sums import part
from rasterflow.operators.support.median import median_of

_TERMS = 5  # a constant, a yearly harmonic, and one that lasts the whole window
_LIMIT = 4.42  # noise floors
_BISQUARE, _MAD_OF_A_NORMAL = 4.685, 0.6745
_ITERATIONS = 5


def room_to_screen(count: int) -> int:
    return (_TERMS + 3) * count + _TERMS + room_to_solve(count, _TERMS)


def screen(history: History, start: int, is_screened: Array, flags: Array, room: Array) -> None:
    """Sets a flag for each observation from `start` on: 1 if it is far off in a screened band."""
    count = len(flags)
    design, residuals, rest = room[: _TERMS * count], room[part(_TERMS, count)], room[6 * count :]
    _fill_design(history.days[start : start + count], design)
    for at in range(count):
        flags[at] = 0
    for band in range(len(is_screened)):
        values = history.values[start : start + count, band]
        if is_screened[band] and _fit_robustly(design, values, residuals, rest):
            for at in range(count):
                flags[at] = max(flags[at], abs(residuals[at]) > _LIMIT * history.noise[band])


def _fill_design(days: Array, design: Array) -> None:
    count = len(days)
    years = max(math.ceil((days[count - 1] - days[0]) / DAYS_IN_A_YEAR), 2)
    for at in range(count):
        angle = 2 * math.pi * (days[at] - days[0]) / DAYS_IN_A_YEAR
        design[at] = 1
        design[count + at], design[2 * count + at] = math.cos(angle), math.sin(angle)
        design[3 * count + at] = math.cos(angle / years)
        design[4 * count + at] = math.sin(angle / years)


def _fit_robustly(design: Array, values: Array, residuals: Array, room: Array) -> bool:
    """By least squares, reweighted again and again. False if the dates cannot determine it."""
    count = len(values)
    roots, weighted = room[part(0, count)], room[part(1, count)]
    coefficients, table = room[2 * count : 2 * count + _TERMS], room[2 * count + _TERMS :]
    for at in range(count):
        roots[at] = 1
    for iteration in range(_ITERATIONS):
        for at in range(count):
            weighted[at] = roots[at] * values[at]
            for term in range(_TERMS):
                table[term * count + at] = roots[at] * design[term * count + at]
        if not solve(table, weighted, coefficients):
            return iteration > 0
        for at in range(count):
            residuals[at] = values[at]
            for term in range(_TERMS):
                residuals[at] -= coefficients[term] * design[term * count + at]
        _weigh(residuals, roots)
    return True


def _weigh(residuals: Array, roots: Array) -> None:
    """The square roots of Tukey's bisquare weights."""
    for at in range(len(roots)):
        roots[at] = abs(residuals[at])
    reach = _BISQUARE * median_of(roots) / _MAD_OF_A_NORMAL
    for at in range(len(roots)):
        roots[at] = 1 - (roots[at] / reach) ** 2 if roots[at] < reach else 0
