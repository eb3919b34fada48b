"""A tile's bands at every date: written a date at a time, and read a run of pixels at a time."""

from collections.abc import Sequence

import numpy as np

from rasterflow.execute.buffers import Buffers
from rasterflow.execute.room import Room
from rasterflow.graph.storage import Array
from rasterflow.kernel.native import CACHE_LINE
from rasterflow.plan.series import Stack

_PAGE, _MANY_PAGES = 4096, 32


class StacksInMemory:
    is_filed = False

    def __init__(self, stacks: Sequence[Stack], dates: int, pixels: int, memory: Array) -> None:
        self._pixels = pixels
        self._arrays = []
        for stack in stacks:
            array = np.ndarray(_shape(stack, dates, pixels), stack.storage.dtype, memory.data)
            self._arrays.append(array)
            memory = memory[array.nbytes :]

    def planes(self, date: int, buffers: Buffers) -> list[Array]:  # noqa: ARG002
        """Where each band of a date is to be put."""
        return [band[date, : self._pixels] for array in self._arrays for band in array]

    def store(self, date: int, planes: Sequence[Array]) -> None:
        """They are in place already."""

    def run(self, stack: int, pixels: range, buffers: Buffers) -> tuple[Array, int]:  # noqa: ARG002
        """Bands, dates and pixels, and where these pixels start in that."""
        return self._arrays[stack], pixels.start


class StacksInFile:
    is_filed = True

    def __init__(self, stacks: Sequence[Stack], dates: int, pixels: int, room: Room) -> None:
        self._stacks, self._dates, self._pixels = stacks, dates, pixels
        self._dtypes = [stack.storage.dtype for stack in stacks for _ in stack.slots]
        sizes = [dtype.itemsize * dates * pixels for dtype in self._dtypes]
        self._file, start = room.stretch(sum(sizes))
        self._starts = np.cumsum([start, *sizes]).tolist()

    def planes(self, date: int, buffers: Buffers) -> list[Array]:  # noqa: ARG002
        return [buffers.array(at, (self._pixels,), dtype) for at, dtype in enumerate(self._dtypes)]

    def store(self, date: int, planes: Sequence[Array]) -> None:
        for slot, plane in enumerate(planes):
            self._file.write(self._place(slot, date, 0), plane)

    def run(self, stack: int, pixels: range, buffers: Buffers) -> tuple[Array, int]:
        wanted = self._stacks[stack]
        array = buffers.array("run", _shape(wanted, self._dates, len(pixels)), wanted.storage.dtype)
        for slot, band in zip(wanted.slots, array, strict=True):
            for date, row in enumerate(band[:, : len(pixels)]):
                self._file.read(self._place(slot, date, pixels.start), row)
        return array, 0

    def _place(self, slot: int, date: int, pixel: int) -> int:
        return int(self._starts[slot]) + (date * self._pixels + pixel) * self._dtypes[slot].itemsize


Stacks = StacksInMemory | StacksInFile


def bytes_for(stacks: Sequence[Stack], dates: int, pixels: int) -> int:
    return sum(len(stack.slots) * dates * _row_bytes(stack, pixels) for stack in stacks)


def _shape(stack: Stack, dates: int, pixels: int) -> tuple[int, int, int]:
    return len(stack.slots), dates, _row_bytes(stack, pixels) // stack.storage.dtype.itemsize


def _row_bytes(stack: Stack, pixels: int) -> int:
    """An odd number of cache lines, and of pages if it has many.

    Otherwise a pixel's dates would all compete for the same few places in the cache and the TLB.
    """
    size = (-(-pixels * stack.storage.dtype.itemsize // CACHE_LINE) | 1) * CACHE_LINE
    return size | _PAGE if size >= _MANY_PAGES * _PAGE else size
