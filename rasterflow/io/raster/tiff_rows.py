"""Kernels that copy chosen bands out of a TIFF's rows of interleaved samples.

The stride is compiled in, so that the loops vectorise.
"""

from functools import cache

import numpy as np

from rasterflow.graph.kinds import Kernel
from rasterflow.graph.storage import Array
from rasterflow.kernel.native import CACHE_LINE, Native, native_distinct
from rasterflow.kernel.source import SQUARE, VECTOR, add_up_square, add_up_vector, call_c, prefetch

_RUN, _ROWS_AHEAD = 256, 4
_WIDEST_SHUFFLE = 8  # samples; LLVM vectorises no wider interleaving
SCRATCH_LENGTH = (_RUN + 1) * max(_WIDEST_SHUFFLE, SQUARE)
OVERRUN = SQUARE * SQUARE
"""How many values a decoder may read beyond the end of its rows."""

_Pair = tuple[int, int]


@cache
def splitter(stride: int) -> Native:
    """Takes rows of a block, where their corner falls in `out`, and how much of that to fill."""
    return native_distinct(_splitting(stride, holds_differences=False))


@cache
def decoder(stride: int, holds_differences: bool) -> Native:
    """Inflates each block into `rows`, and splits it. It returns how many blocks were sound.

    `blocks` has their starts and sizes in the file, and their corners in `out`. `stored` begins
    with the first. Only a strip may hold fewer rows than its layout says.
    """
    split = _splitting(stride, holds_differences=holds_differences)

    def decode(
        inflater: _Pair,
        stored: Array,
        blocks: Array,
        are_strips: int,
        rows: Array,
        samples: Array,
        out: Array,
        height: int,
        width: int,
        scratch: Array,
    ) -> int:
        (function, state), row_bytes = inflater, rows.shape[1] * rows.itemsize
        for number in range(len(blocks)):
            block = blocks[number]
            start, size, top, left = block[0] - blocks[0, 0], block[1], block[2], block[3]
            filled = block[1:]  # in place of the size, which is done with
            if call_c(function, (state, stored[start:], size, rows, len(rows) * row_bytes, filled)):
                return number
            needed = min(len(rows), height - top) if are_strips else len(rows)
            if filled[0] < needed * row_bytes or filled[0] % row_bytes:
                return number
            split(rows, (top, left), samples, out, (height, width), scratch)
        return len(blocks)

    return native_distinct(decode)


def _splitting(stride: int, *, holds_differences: bool) -> Kernel:
    if holds_differences:
        copy = (_adding_up_together if SQUARE // 2 <= stride <= SQUARE else _adding_up)(stride)
    else:
        copy = (_shuffling if 1 < stride <= _WIDEST_SHUFFLE else _picking)(stride)

    def split(
        rows: Array, corner: _Pair, samples: Array, out: Array, shape: _Pair, scratch: Array
    ) -> None:
        (top, left), (height, width) = corner, shape
        span = max(0, -left), min(rows.shape[1] // stride, width - left)
        wanted = rows[max(0, -top) : height - top]
        copy(wanted, span, samples, out, (max(0, top), max(0, left)), scratch)

    return split


def _picking(stride: int) -> Kernel:
    def pick(rows: Array, span: _Pair, samples: Array, out: Array, at: _Pair, _: Array) -> None:
        for row in range(len(rows)):
            for band in range(len(samples)):
                source = rows[row, span[0] * stride + samples[band] :]
                target = out[band, at[0] + row, at[1] :]
                for column in range(span[1] - span[0]):
                    target[column] = source[column * stride]

    return pick


def _shuffling(stride: int) -> Kernel:
    def shuffle(
        rows: Array, span: _Pair, samples: Array, out: Array, at: _Pair, scratch: Array
    ) -> None:
        """Separates every sample, wanted or not: a loop that skips some is left scalar."""
        for row in range(len(rows)):
            for start in range(span[0], span[1], _RUN):
                source, count = rows[row, start * stride :], min(_RUN, span[1] - start)
                for column in range(count):
                    for sample in range(stride):
                        scratch[sample * _RUN + column] = source[column * stride + sample]
                _hand_out(scratch, count, samples, out, (at[0] + row, at[1] + start - span[0]))

    return shuffle


def _adding_up_together(stride: int) -> Kernel:
    def add_up(
        rows: Array, span: _Pair, samples: Array, out: Array, at: _Pair, scratch: Array
    ) -> None:
        totals = scratch[SQUARE * _RUN :]
        for row in range(len(rows)):
            for sample in range(SQUARE):
                totals[sample] = 0
            for start in range(0, span[1], _RUN):
                first, stop = max(start, span[0]), min(start + _RUN, span[1])
                for column in range(start, stop, SQUARE):
                    source = rows[row, np.uint64(column * stride) :]
                    sums = scratch[np.uint64(column - start) :]
                    add_up_square(source, stride, totals, sums, _RUN)
                place = at[0] + row, at[1] + first - span[0]
                _hand_out(scratch[first - start :], stop - first, samples, out, place)

    return add_up


def _adding_up(stride: int) -> Kernel:
    def add_up(rows: Array, span: _Pair, samples: Array, out: Array, at: _Pair, _: Array) -> None:
        count = span[1] - span[0]
        in_vectors = count - count % VECTOR if stride == 1 else 0
        for row in range(len(rows)):
            for band in range(len(samples)):
                total = np.uint64(0)
                for column in range(span[0]):
                    total += rows[row, column * stride + samples[band]]
                source = rows[row, span[0] * stride + samples[band] :]
                target = out[band, at[0] + row, at[1] :]
                _fetch_below(target, count, out)
                for first in range(0, in_vectors, VECTOR):
                    place = np.uint64(first)
                    total = add_up_vector(source[place:], target[place:], total)
                for column in range(np.uint64(in_vectors), np.uint64(count)):
                    total += source[column * np.uint64(stride)]
                    target[column] = total  # wraps, as the differences did

    return add_up


def _hand_out(runs: Array, count: int, samples: Array, out: Array, at: _Pair) -> None:
    """`runs` has one for every sample."""
    for band in range(len(samples)):
        run, target = runs[samples[band] * _RUN :], out[band, at[0], at[1] :]
        _fetch_below(target, count, out)
        for column in range(count):
            target[column] = run[column]


def _fetch_below(target: Array, count: int, out: Array) -> None:
    """The same columns a few rows down, or storing there would wait for memory."""
    for byte in range(0, count * out.itemsize, CACHE_LINE):
        prefetch(target, _ROWS_AHEAD * out.shape[2] * out.itemsize + byte)
