"""The sums of products of a tile's bands, which a covariance is made of."""

import math

import numpy as np

from rasterflow.extend import Array, native_sums

_RUN = 256  # pixels at a time, so that their deviations stay in the first-level cache
_BLOCK = 3  # rows multiplied by as many others at once: nine sums just fit the registers


def sum_products(bands: tuple[Array, ...], marker: float, origin: Array) -> Array:
    """The symmetric matrix for the flat bands' deviations from `origin`, and then a band of ones.

    A band beyond the length of `origin` holds weights. All must have `marker` at the same pixels.
    """
    size = len(origin) + 1
    rows = math.ceil(size / _BLOCK) * _BLOCK
    sums = np.zeros((rows, rows))
    _add_runs(list(bands), marker, origin, np.zeros((rows, _RUN)), sums)
    lower: Array = np.tril(sums[:size, :size])
    return lower + np.tril(lower, -1).T


def _is_valid(value: float, marker: float) -> bool:
    return (value == value) & (value != marker)


def _load_run(bands: list[Array], start: int, marker: float, origin: Array, run: Array) -> None:
    """Rows of deviations and then a row of ones, all times the root of the weight; 0 if masked."""
    count, last = len(origin), bands[-1][start:]
    length, is_weighted = min(_RUN, len(last)), len(bands) > count
    for index in range(length):
        weight = np.float64(last[index])
        run[count, index] = (weight if is_weighted else 1.0) if _is_valid(weight, marker) else 0.0
    for band in range(count):
        values, centre = bands[band][start:], origin[band]
        for index in range(length):
            value = np.float64(values[index])
            run[band, index] = value - centre if _is_valid(value, marker) else 0.0
    for band in range(count + 1):
        for index in range(length, _RUN):
            run[band, index] = 0.0
    if is_weighted:
        for index in range(_RUN):
            run[count, index] = math.sqrt(run[count, index])
        for band in range(count):
            for index in range(_RUN):
                run[band, index] *= run[count, index]


def _add_block(run: Array, ours: int, theirs: int, sums: Array) -> None:
    """Adds the products of three rows with three others, loading each value once."""
    ax = ay = az = bx = by = bz = cx = cy = cz = 0.0
    for index in range(_RUN):
        a, b, c = run[ours, index], run[ours + 1, index], run[ours + 2, index]
        x, y, z = run[theirs, index], run[theirs + 1, index], run[theirs + 2, index]
        ax, ay, az = ax + a * x, ay + a * y, az + a * z
        bx, by, bz = bx + b * x, by + b * y, bz + b * z
        cx, cy, cz = cx + c * x, cy + c * y, cz + c * z
    for place, total in enumerate((ax, ay, az, bx, by, bz, cx, cy, cz)):
        sums[ours + place // _BLOCK, theirs + place % _BLOCK] += total


@native_sums
def _add_runs(bands: list[Array], marker: float, origin: Array, run: Array, sums: Array) -> None:
    """Fills at least the lower triangle of `sums` with the products of the rows of every run."""
    for start in range(0, len(bands[0]), _RUN):
        _load_run(bands, start, marker, origin, run)
        for first in range(0, len(run), _BLOCK):
            for second in range(0, first + 1, _BLOCK):
                _add_block(run, first, second, sums)
