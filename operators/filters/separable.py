"""A weighted mean whose weights are one symmetric curve down the columns and along the rows.

Two layers are convolved: the values, with 0 where they are masked, and the gaps, which are 1 there.
The second gives the weight that was lost, and is skipped wherever no gap is near. A pixel's terms
are added in one order, from the centre outwards, so its mean is the same wherever its tile lies.
"""

import math
from typing import Any

import numpy as np

from rasterflow.extend import Array, Node, ScanlineOp, float_type, scene_value, window

_GROUP = 4
"""How many pairs of taps one loop adds, and how many rows' sums are begun together."""
_CHUNK = 256
"""How many columns are worked on together."""
_NEXT_COLUMN: Any = np.int64(1)  # numba would compile `_add_taps` again for a plain 1


def separable_mean(name: str, band: Node, weights: Array) -> Node:
    """`weights` total 1. Masked pixels are skipped, and stay masked."""
    radius = len(weights) // 2
    padding = [(1, 0)] * (-radius % _GROUP)
    taps = np.array([*padding, *enumerate(weights[radius + 1 :], 1)])
    rings, sums = (np.float64, 0, 2 * len(weights)), (np.float64, 0, 2 * _GROUP)
    state = rings, sums, (np.float64, _CHUNK, 0), (np.int64, 0, 1)
    op = ScanlineOp(name, _smooth_line, radius, state)
    middle, table = float(weights[radius]), scene_value(lambda: taps)
    return window(op, [band], middle, table, gives=float_type(band.type))


def _smooth_line(
    line: Array,
    out: Array,
    row: int,
    rings: Array,
    sums: Array,
    lost: Array,
    gaps_until: Array,
    middle: float,
    taps: Array,
) -> None:
    """`rings` and `sums` hold the values' layer and then the gaps'.

    A chunk's gaps are worked on until the row `gaps_until`, by when they are all zeros again.
    """
    span, size = len(line), len(line) - len(out) + 1
    length, newest = size * span, row % size * span
    for start in range(0, span, _CHUNK):
        count, chunk, gaps = min(_CHUNK, span - start), start // _CHUNK, 0
        for at in range(count):
            value = line[np.uint64(start + at)]
            rings[np.uint64(newest + start + at)] = 0.0 if math.isnan(value) else value
            gaps += math.isnan(value)
        if gaps:
            gaps_until[chunk] = row + size + 2 * _GROUP
        layers = 1 + (gaps_until[chunk] > row)
        for at in range(count if layers > 1 else 0):
            rings[np.uint64(length + newest + start + at)] = math.isnan(line[np.uint64(start + at)])
        for layer in range(layers if row >= size - 1 else 0):
            ring = rings[layer * length : (layer + 1) * length]
            _down_columns(ring, size, row, start, sums[layer * _GROUP * span :], middle, taps)

    gap_centres = length + (row - size // 2) % size * span + size // 2
    for start in range(0, len(out) if row >= size - 1 else 0, _CHUNK):
        count = min(_CHUNK, len(out) - start)
        layers = 1 + _has_gaps(gaps_until, row, start, count + size - 1)
        for layer in range(layers):
            totals, first = (lost, 0) if layer else (out, start)
            place = (layer * _GROUP + _phase(row, size)) * span + start + size // 2
            for group in range(len(taps) // _GROUP):
                _add_taps(totals, first, count, sums, place, _NEXT_COLUMN, middle, taps, group)
        for at in range(count if layers > 1 else 0):
            mean = out[np.uint64(start + at)] / (1 - lost[at])
            is_gap = rings[np.uint64(gap_centres + start + at)]
            out[np.uint64(start + at)] = math.nan if is_gap else mean


def _down_columns(
    ring: Array, size: int, row: int, start: int, sums: Array, middle: float, taps: Array
) -> None:
    """A tall ring outgrows the processor's cache, so one trip through it serves a batch of rows.

    Only their outermost taps have to wait for rows that are yet to come.
    """
    span, last, phase = len(ring) // size, len(taps) // _GROUP - 1, _phase(row, size)
    count, centre = min(_CHUNK, span - start), (row - size // 2) % size * span + start
    for group in range(last if phase else 0, last + 1):
        for ahead in range(_GROUP if group < last else 1):
            total, place = (phase + ahead) * span + start, centre + ahead * span
            _add_taps(sums, total, count, ring, place, span, middle, taps, group)


def _phase(row: int, size: int) -> int:
    """The place of this row's result in its batch. With one group of taps there are no batches."""
    return (row + 1 - size) % _GROUP if size // 2 > _GROUP else 0


def _has_gaps(gaps_until: Array, row: int, start: int, count: int) -> bool:
    latest = 0
    for chunk in range(start // _CHUNK, (start + count - 1) // _CHUNK + 1):
        latest = max(latest, gaps_until[chunk])
    return latest > row


def _add_taps(
    totals: Array,
    start: int,
    count: int,
    ring: Array,
    centre: int,
    step: int,
    middle: float,
    taps: Array,
    group: int,
) -> None:
    """Group 0 begins the sums with the centre. Neighbours lie `step` apart in the ring."""
    centre -= len(ring) if centre >= len(ring) else 0
    a, a0, a1 = _pair(len(ring), centre, step, taps, _GROUP * group)
    b, b0, b1 = _pair(len(ring), centre, step, taps, _GROUP * group + 1)
    c, c0, c1 = _pair(len(ring), centre, step, taps, _GROUP * group + 2)
    d, d0, d1 = _pair(len(ring), centre, step, taps, _GROUP * group + 3)
    for at in range(np.uint64(count)):
        inner = a * (ring[a0 + at] + ring[a1 + at]) + b * (ring[b0 + at] + ring[b1 + at])
        outer = c * (ring[c0 + at] + ring[c1 + at]) + d * (ring[d0 + at] + ring[d1 + at])
        total = totals[np.uint64(start) + at] if group else middle * ring[np.uint64(centre) + at]
        totals[np.uint64(start) + at] = total + (inner + outer)


def _pair(length: int, centre: int, step: int, taps: Array, tap: int) -> tuple[float, Any, Any]:
    """A weight, and the two places in a ring of this length on which it falls."""
    reach = step * int(taps[np.uint64(tap), 0])
    before, after = centre - reach, centre + reach
    before += length if before < 0 else 0
    after -= length if after >= length else 0
    return taps[np.uint64(tap), 1], np.uint64(before), np.uint64(after)
