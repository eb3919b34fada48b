"""Calls a series kernel on each pixel of a stack. The number of dates is just an array's length."""

import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from rasterflow.graph.kinds import Kernel
from rasterflow.graph.series import Series, kernel_parameter
from rasterflow.graph.storage import Array
from rasterflow.graph.types import FLOAT32, DType
from rasterflow.kernel.native import CACHE_LINE, Native, aligned_bytes, native
from rasterflow.kernel.source import LANES, order_lanes, prefetch
from rasterflow.kernel.stop import current_stop
from rasterflow.plan.series import Stack


class SeriesLoop(NamedTuple):
    op: Series
    stack: Stack
    parameters: Sequence[Any]

    def run(self, stack: Array, start: int, days: Array, results: Array) -> None:
        """Fill `results` (outputs, pixels) from `start` on in `stack` (bands, dates, pixels)."""
        op, count = self.op, len(days)
        method, (dtype, gap) = op.method, op.working
        values: Array
        kept: Any
        if method.order == "value":
            held = FLOAT32 if dtype.kind == "f" and op.takes.fits_float32 else dtype
            values = _lanes(count, held)
            # Narrow numbers sort faster, as more of them fit in a vector.
            keys = _lanes(count, stack.dtype) if stack.itemsize < held.itemsize else values
            loop = _by_value(method.kernel)
            kept = (
                keys,
                np.empty(LANES, np.int32),
                keys is values,
                tuple(map(float, self.stack.line)),
            )
        else:
            shape = (count,) if method.bands == "separately" else (count, op.band_count)
            loop, values = _in_order(method.kernel, method.bands), np.empty(shape, dtype)
            near = np.empty((len(stack), count, CACHE_LINE // stack.itemsize), stack.dtype)
            kept = near, np.empty(count), values.reshape(-1)
        marks = np.array([self.stack.storage.nodata], stack.dtype), np.array([gap], dtype)
        work = kept, values, np.empty(len(results), dtype), op.scratch(count)
        parameters, stop = tuple(map(kernel_parameter, self.parameters)), current_stop.get()
        loop(stack, start, days, marks, work, parameters, results, stop.flag)
        stop.check()


def _lanes(dates: int, dtype: DType) -> Array:
    """A row for each date, and one more that holds the highest value, which a gap sorts as."""
    lanes = aligned_bytes((dates + 1) * LANES * dtype.itemsize).view(dtype).reshape(-1, LANES)
    lanes[-1] = math.inf if dtype.kind == "f" else np.iinfo(dtype).max
    return lanes


@functools.cache
def _in_order(kernel: Kernel, bands: str) -> Native:
    is_single, keeps_gaps = bands == "separately", bands == "with_gaps"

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
        (near, own_days, flat_values), values, out, scratch = work
        band_count = 1 if is_single else len(stack)  # a constant, if it can be
        least = 1 if keeps_gaps else band_count
        for pixel in range(results.shape[1]):
            if stop[0]:
                return
            count, place = np.uint64(0), _bring_near(stack, start, pixel, results.shape[1], near)
            for date in range(len(days)):
                valid_bands = 0
                for band in range(band_count):
                    value, at = (
                        near[band, date, place],
                        count * np.uint64(band_count) + np.uint64(band),
                    )
                    flat_values[at] = gap if keeps_gaps and not _is_valid(value, nodata) else value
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
        (keys, counts, is_in_place, line), lanes, out, scratch = work
        for first in range(0, results.shape[1], LANES):
            if stop[0]:
                return
            width = min(LANES, results.shape[1] - first)
            rows = _gather(stack[0], start + first, width, nodata, keys, counts)
            _sort_columns(keys[:rows], stack[0], start + first + LANES)
            if not is_in_place:
                _scale(keys, counts, line, lanes)
            for lane in range(width):
                _fill(out, gap)
                if counts[lane]:
                    kernel(days[:0], lanes[: counts[lane], lane], out, scratch, *parameters)
                _hand_over(out, results, first + lane)

    return _compiled(loop, kernel)


def _compiled(loop: Kernel, kernel: Kernel) -> Native:
    loop.__name__ = getattr(kernel, "__name__", loop.__name__)  # for the message if it raises
    return native(loop)


def _bring_near(stack: Array, start: int, pixel: int, pixels: int, near: Array) -> np.uint64:
    """A pixel's place in `near`, where the dates of a few pixels lie together in the cache."""
    step = CACHE_LINE // stack.itemsize
    _fetch_ahead(stack, start + pixel)
    if pixel % step == 0:
        first, width = start + pixel, min(step, pixels - pixel)
        for band in range(len(stack)):
            for date in range(stack.shape[1]):
                _copy(stack[band, date, first : first + width], near[band, date])
    return np.uint64(pixel % step)


def _fetch_ahead(stack: Array, pixel: int) -> None:
    """A pixel's share of the cache lines that lie ahead, as the processor follows few rows."""
    step = CACHE_LINE // stack.itemsize
    for band in range(len(stack)):
        for date in range(pixel % step, stack.shape[1], step):
            prefetch(stack[band, date], (pixel + LANES) * stack.itemsize)


def _is_valid(value: Any, nodata: Any) -> Any:
    return (value == value) & (value != nodata)


def _fill(array: Array, value: Any) -> None:
    for at in range(len(array)):
        array[at] = value


def _copy(source: Array, target: Array) -> None:
    for at in range(len(source)):
        target[at] = source[at]


def _gather(stack: Array, first: int, width: int, nodata: Any, keys: Array, counts: Array) -> int:
    """Fills a row of `keys` for each date on which any of these pixels is valid. Says how many."""
    rows, highest = 0, keys[len(stack), 0]
    _fill(counts, 0)
    for date in range(len(stack)):
        values, row, has_any = stack[date, first:], keys[rows], False
        for lane in range(width):
            is_valid = _is_valid(values[lane], nodata)
            row[lane] = values[lane] if is_valid else highest
            counts[lane] += is_valid
            has_any |= is_valid
        rows += has_any
    return rows


def _scale(keys: Array, counts: Array, line: tuple[float, float], lanes: Array) -> None:
    """The values that sorted numbers stand for, as far down as any lane has them."""
    most = 0
    for count in counts:
        most = max(most, count)
    for date in range(most):
        numbers, values = keys[date], lanes[date]
        for lane in range(len(numbers)):
            values[lane] = numbers[lane] * line[0] + line[1]


def _hand_over(out: Array, results: Array, pixel: int) -> None:
    for at in range(len(out)):
        results[at, pixel] = out[at]


def _sort_columns(lanes: Array, stack: Array, following: int) -> None:
    """Batcher's merge exchange (Knuth, algorithm 5.2.2M). No comparison depends on the values.

    Each step also starts to fetch its share of the `following` pixels, which hides the wait.
    """
    count, half, levels = len(lanes), 1, 1
    while 2 * half < count:
        half, levels = 2 * half, levels + 1
    bit, step, steps = half, 0, levels * (levels + 1) // 2
    while bit:
        span, wanted, distance = half, 0, bit
        while True:
            _fetch_lanes(stack, range(step, len(stack), steps), following)
            row = wanted
            while row < count - distance:
                order_lanes(lanes[np.uint64(row)], lanes[np.uint64(row + distance)])
                row = ((row | bit) + 1) & ~bit | wanted  # the next with `row & bit == wanted`
            step += 1
            if span == bit:
                break
            span, wanted, distance = span // 2, bit, span - bit
        bit //= 2


def _fetch_lanes(stack: Array, dates: range, first: int) -> None:
    for date in dates:
        for line in range(LANES * stack.itemsize // CACHE_LINE):
            prefetch(stack[date], first * stack.itemsize + line * CACHE_LINE)
