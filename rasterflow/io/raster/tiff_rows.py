"""Kernels that copy chosen bands out of a TIFF's rows of interleaved samples.

The stride is compiled in, so that the loops vectorise.
"""

from functools import cache

import numpy as np

from rasterflow.graph.kinds import Kernel
from rasterflow.graph.storage import Array
from rasterflow.kernel.native import Native, native_distinct

_RUN = 256
_WIDEST_SHUFFLE = 8  # samples; LLVM vectorises no wider interleaving
SCRATCH_LENGTH = _RUN * _WIDEST_SHUFFLE

_Pair = tuple[int, int]


@cache
def splitter(stride: int, holds_differences: bool) -> Native:
    """Takes blocks, how many lie side by side, and where the first one's corner falls in `out`."""
    is_narrow = 1 < stride <= _WIDEST_SHUFFLE
    copy = (_adding_up if holds_differences else _shuffling if is_narrow else _picking)(stride)

    def split(
        blocks: Array, across: int, corner: _Pair, samples: Array, out: Array, scratch: Array
    ) -> None:
        height, width = blocks.shape[1], blocks.shape[2] // stride
        for number in range(len(blocks)):
            top, left = corner[0] + number // across * height, corner[1] + number % across * width
            rows = blocks[number, max(0, -top) : out.shape[1] - top]
            span = max(0, -left), min(width, out.shape[2] - left)
            copy(rows, span, samples, out, (max(0, top), max(0, left)), scratch)

    return native_distinct(split)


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
                for band in range(len(samples)):
                    run = scratch[samples[band] * _RUN :]
                    target = out[band, at[0] + row, at[1] + start - span[0] :]
                    for column in range(count):
                        target[column] = run[column]

    return shuffle


def _adding_up(stride: int) -> Kernel:
    def add_up(rows: Array, span: _Pair, samples: Array, out: Array, at: _Pair, _: Array) -> None:
        for row in range(len(rows)):
            for band in range(len(samples)):
                total = np.uint64(0)
                for column in range(span[0]):
                    total += rows[row, column * stride + samples[band]]
                source = rows[row, span[0] * stride + samples[band] :]
                target = out[band, at[0] + row, at[1] :]
                for column in range(np.uint64(span[1] - span[0])):
                    total += source[column * np.uint64(stride)]
                    target[column] = total  # wraps, as the differences did

    return add_up
