"""Calls a series kernel on each pixel of a stack. The number of dates is just an array's length."""

import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from rasterflow.graph.kinds import Kernel
from rasterflow.graph.series import Series, kernel_parameter
from rasterflow.graph.storage import Array, Storage
from rasterflow.graph.types import FLOAT32
from rasterflow.kernel.native import Native, aligned_bytes, native
from rasterflow.kernel.source import LANES, order_lanes
from rasterflow.kernel.stop import current_stop


class SeriesLoop(NamedTuple):
    op: Series
    storage: Storage
    """That of the stack."""
    parameters: Sequence[Any]

    def run(self, stack: Array, start: int, days: Array, results: Array) -> None:
        """Fill `results` (outputs, pixels) from `start` on in `stack` (bands, dates, pixels)."""
        op, count = self.op, len(days)
        method, (dtype, gap) = op.method, op.working
        values: Array
        kept: Array
        if method.order == "value":
            held = FLOAT32 if dtype.kind == "f" and op.takes.fits_float32 else dtype
            values = (
                aligned_bytes((count + 1) * LANES * held.itemsize).view(held).reshape(-1, LANES)
            )
            values[-1] = math.inf if dtype.kind == "f" else np.iinfo(dtype).max
            loop, kept = _by_value(method.kernel), np.empty(LANES, np.int32)
        elif method.bands == "separately":
            loop, values, kept = _singly(method.kernel), np.empty(count, dtype), np.empty(count)
        else:
            loop = _together(method.kernel, method.bands == "with_gaps")
            values, kept = np.empty((count, op.band_count), dtype), np.empty(count)
        marks = np.array([self.storage.nodata], stack.dtype), np.array([gap], dtype)
        work = kept, values, np.empty(len(results), dtype), op.scratch(count)
        parameters, stop = tuple(map(kernel_parameter, self.parameters)), current_stop.get()
        loop(stack, start, days, marks, work, parameters, results, stop.flag)
        stop.check()


@functools.cache
def _singly(kernel: Kernel) -> Native:
    def loop(
        stack: Array,
        start: int,
        days: Array,
        marks: Any,
        work: Any,
        parameters: Any,
        results: Array,
        stop: Array,
    ) -> None:
        nodata, gap = marks[0][0], marks[1][0]
        own_days, values, out, scratch = work
        for pixel in range(results.shape[1]):
            if stop[0]:
                return
            count, place = np.uint64(0), np.uint64(start + pixel)
            for date in range(len(days)):
                value = stack[0, date, place]
                own_days[count], values[count] = days[date], value
                count += np.uint64(_is_valid(value, nodata))
            _fill(out, gap)
            if count:
                kernel(own_days[:count], values[:count], out, scratch, *parameters)
            _hand_over(out, results, pixel)

    return _compiled(loop, kernel)


@functools.cache
def _together(kernel: Kernel, keeps_gaps: bool) -> Native:
    def loop(
        stack: Array,
        start: int,
        days: Array,
        marks: Any,
        work: Any,
        parameters: Any,
        results: Array,
        stop: Array,
    ) -> None:
        nodata, gap = marks[0][0], marks[1][0]
        own_days, values, out, scratch = work
        least = 1 if keeps_gaps else len(stack)
        for pixel in range(results.shape[1]):
            if stop[0]:
                return
            count, place = np.uint64(0), np.uint64(start + pixel)
            for date in range(len(days)):
                valid_bands = 0
                for band in range(len(stack)):
                    value = stack[band, date, place]
                    values[count, band] = value if _is_valid(value, nodata) else gap
                    valid_bands += _is_valid(value, nodata)
                own_days[count] = days[date]
                count += np.uint64(valid_bands >= least)
            _fill(out, gap)
            if count:
                kernel(own_days[:count], values[:count], out, scratch, *parameters)
            _hand_over(out, results, pixel)

    return _compiled(loop, kernel)


@functools.cache
def _by_value(kernel: Kernel) -> Native:
    def loop(
        stack: Array,
        start: int,
        days: Array,
        marks: Any,
        work: Any,
        parameters: Any,
        results: Array,
        stop: Array,
    ) -> None:
        nodata, gap = marks[0][0], marks[1][0]
        counts, lanes, out, scratch = work
        highest = lanes[len(days), 0]  # gaps sort to the end
        for first in range(0, results.shape[1], LANES):
            if stop[0]:
                return
            width = min(LANES, results.shape[1] - first)
            _fill(counts, 0)
            for date in range(len(days)):
                row, lane_row = stack[0, date, start + first :], lanes[date]
                for lane in range(width):
                    is_valid = _is_valid(row[lane], nodata)
                    lane_row[lane] = row[lane] if is_valid else highest
                    counts[lane] += is_valid
            _sort_columns(lanes[: len(days)])
            for lane in range(width):
                _fill(out, gap)
                if counts[lane]:
                    kernel(days[:0], lanes[: counts[lane], lane], out, scratch, *parameters)
                _hand_over(out, results, first + lane)

    return _compiled(loop, kernel)


def _compiled(loop: Kernel, kernel: Kernel) -> Native:
    loop.__name__ = getattr(kernel, "__name__", loop.__name__)  # for the message if it raises
    return native(loop)


def _is_valid(value: Any, nodata: Any) -> Any:
    return (value == value) & (value != nodata)


def _fill(array: Array, value: Any) -> None:
    for at in range(len(array)):
        array[at] = value


def _hand_over(out: Array, results: Array, pixel: int) -> None:
    for at in range(len(out)):
        results[at, pixel] = out[at]


def _sort_columns(lanes: Array) -> None:
    """Batcher's merge exchange (Knuth, algorithm 5.2.2M). No comparison depends on the values."""
    count, half = len(lanes), 1
    while 2 * half < count:
        half *= 2
    bit = half
    while bit:
        span, wanted, distance = half, 0, bit
        while True:
            for block in range(wanted, count - distance, 2 * bit):
                for row in range(block, min(block + bit, count - distance)):
                    order_lanes(lanes[np.uint64(row)], lanes[np.uint64(row + distance)])
            if span == bit:
                break
            span, wanted, distance = span // 2, bit, span - bit
        bit //= 2
