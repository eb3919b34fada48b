"""The median and the mode of a moving window, at a cost in proportion to its width.

A histogram snakes through the tile, so each step exchanges just one column or one row of the
window (Huang, Yang and Tang 1979). The narrowest windows are quicker sorted. The choice is
made at run time, so one compiled kernel serves every width and every type.
"""

import math
from collections.abc import Callable

import numpy as np

from rasterflow.extend import Array, Bands, PixelType, ScanlineOp, window
from rasterflow.operators.filters.bins import count_from, look_up, renumber
from rasterflow.operators.filters.histograms import (
    BINS_PER_SUMMARY,
    SPARE_BINS,
    clear,
    commonest_key,
    exchange_in_groups,
    exchange_in_tree,
    middle_keys,
)
from rasterflow.operators.filters.nine_pixels import (
    Nine,
    commonest_of_nine,
    halfway,
    keep_line,
    middle_of_nine,
    sorted_window,
)

_MOST_BINS = 2**18  # enough for sums and differences of 16-bit bands


def rank_filter(name: str, band: Bands, width: int, gives: PixelType) -> Bands:
    """`name` is "median" or "mode". The result is not masked where the centre is."""
    if width == 1:
        return band
    values = band.type
    is_narrow = values.is_integer and values.fits_float32 and values.high - values.low < _MOST_BINS
    bins = values.high - values.low + 2 if is_narrow else 0
    state = _state(width, bins)
    op = ScanlineOp(name, _KERNELS[name], width // 2, state)
    return Bands.of(window(op, band.nodes, values.low - 1, bins, gives=gives))


def _state(width: int, bins: int) -> tuple[tuple[type, int, int], ...]:
    """With no fixed `bins`, each pixel of the strip and of the next line may need its own."""
    bins, listed = (0, 0) if width == 3 else (bins, 0 if bins else width + 1)
    return (
        (np.float64, 0, 3),
        (np.uint32, 3 * width, width + 1),
        (np.float64, 2, listed),
        (np.float64, 2, listed + 1),
        (np.uint32, 1, listed),
        (np.int32, bins + SPARE_BINS + 1, listed),
        (np.int64, bins // BINS_PER_SUMMARY + SPARE_BINS + 1, -(-listed // BINS_PER_SUMMARY)),
    )


def _kernel(
    of_nine: Callable[[Nine], float],
    exchange: Callable[..., int],
    of_histogram: Callable[..., tuple[int, int, int]],
) -> Callable[..., None]:
    def filter_line(
        line: Array,
        out: Array,
        row: int,
        ring: Array,
        keys: Array,
        table: Array,
        spare: Array,
        moved: Array,
        counts: Array,
        summary: Array,
        zero: float,
        fixed_bins: float,
    ) -> None:
        """`keys` has a ring of `width` keys for each column, which are the strip.

        Then come a masked column, the rows that leave and enter the window, and the line's keys.
        """
        span, width = len(line), len(line) - len(out) + 1
        if width == 3:
            keep_line(line, row, ring)
            for at in range(len(out)):
                out[at] = of_nine(sorted_window(ring, span, at))
            return
        line_keys, is_afresh = keys[(span + 3) * width :], False
        if fixed_bins:
            count_from(line, zero, int(fixed_bins), line_keys)
        else:
            while not look_up(line, table, line_keys):
                renumber(line, keys[: span * width], table, spare, moved)
                is_afresh = True
        bins = int(fixed_bins or table[0] + 1)
        if is_afresh:
            clear(counts, summary, bins)
        left, direction = _move_down(keys, span, width, row, is_afresh)
        key, below = min(bins, 1), int(counts[0])
        for step in range(-width * is_afresh, len(out) if row >= width - 1 else 1):
            left += direction * (step > 0)
            leaving, entering = _exchanged(span, width, left, direction, step)
            for at in range(width):
                old = keys[np.uint64(leaving * width + at)]
                new = keys[np.uint64(entering * width + at)]
                below += exchange(counts, summary, bins, old, new, key)
            result = math.nan
            if step >= 0 and counts[0]:
                lower, key, below = of_histogram(counts, summary, bins, key, below)
                result = halfway(
                    zero + lower if fixed_bins else table[np.uint64(lower)],
                    zero + key if fixed_bins else table[np.uint64(key)],
                )
            out[np.uint64(left)] = result

    return filter_line


def _move_down(keys: Array, span: int, width: int, row: int, is_afresh: bool) -> tuple[int, int]:
    """Puts the line in the strip. Returns the window's first column, and its way from there."""
    direction = -1 if row >= width and row % 2 else 1
    left, slot = 0 if direction > 0 else span - width, row % width
    leaving, entering, line = (span + 1) * width, (span + 2) * width, (span + 3) * width
    for at in range(width):
        keys[np.uint64(leaving + at)] = 0 if is_afresh else keys[(left + at) * width + slot]
        keys[np.uint64(entering + at)] = 0 if is_afresh else keys[np.uint64(line + left + at)]
    for at in range(span):
        keys[np.uint64(at * width + slot)] = keys[np.uint64(line + at)]
    return left, direction


def _exchanged(span: int, width: int, left: int, direction: int, step: int) -> tuple[int, int]:
    """The columns of `keys` that leave and enter the window. Steps below 0 fill an empty one."""
    if step <= 0:
        return (span, left - step - 1) if step else (span + 1, span + 2)
    return (left - 1, left + width - 1) if direction > 0 else (left + width, left)


_KERNELS = {
    "median": _kernel(middle_of_nine, exchange_in_groups, middle_keys),
    "mode": _kernel(commonest_of_nine, exchange_in_tree, commonest_key),
}
