"""The memory that series share. What does not fit in it goes to temporary files."""

import threading
import weakref
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from rasterflow.execute.spill_files import SpillFile, SpillFiles
from rasterflow.graph.storage import Array
from rasterflow.kernel.native import aligned_bytes
from rasterflow.kernel.stop import current_stop
from rasterflow.plan.tiling import Resources

_SEGMENT_BYTES = 32 << 20  # of a file, which is freed with the last piece in it
_POLL_SECONDS = 0.1
_SPARE = 16  # a part in this many, so that a slightly larger tile needs no fresh pages


class Piece:
    """Bands, rows and columns that are kept in memory."""

    def __init__(self, pixels: Array) -> None:
        self._pixels = pixels

    def rows(self, bands: slice, rows: slice) -> Array:
        return self._pixels[bands, rows]


class _FiledPiece(Piece):
    def __init__(self, pixels: Array, file: SpillFile, start: int) -> None:
        file.write(start, pixels)
        self._file, self._start = file, start
        self._shape, self._dtype = pixels.shape, pixels.dtype

    def rows(self, bands: slice, rows: slice) -> Array:
        _, height, width = self._shape
        pixels = np.empty((bands.stop - bands.start, rows.stop - rows.start, width), self._dtype)
        stretches = [pixels] if pixels.shape[1] == height else pixels
        for band, stretch in enumerate(stretches, bands.start):
            place = (band * height + rows.start) * width * self._dtype.itemsize
            self._file.read(self._start + place, stretch)
        return pixels


class Room:
    def __init__(self, resources: Resources) -> None:
        self._for_stacks = self._free = resources.stack_bytes
        self._for_pieces = resources.leftover_bytes
        self._idle: list[Array] = []
        self._outer_holders = 0
        self._files = SpillFiles()
        self._segment: tuple[SpillFile, range] | None = None
        self._changed = threading.Condition()  # re-entrant, as a piece may be freed at any time

    def keep(self, pixels: Array) -> Piece:
        """A copy, which takes up room until nothing refers to it."""
        size = pixels.nbytes
        with self._changed:
            place = None if size <= self._for_pieces else self._place(size)
            self._for_pieces -= 0 if place else size
        if place:
            return _FiledPiece(np.ascontiguousarray(pixels), *place)
        piece = Piece(pixels.copy())
        weakref.finalize(piece, self._give_back, size).atexit = False
        return piece

    def stretch(self, size: int) -> tuple[SpillFile, int]:
        with self._changed:
            return self._files.stretch(size)

    @contextmanager
    def reserved(self, size: int, *, is_inner: bool, is_outer: bool) -> Iterator[Array | None]:
        """Bytes for a tile's stacks, or None if they must go in a file.

        An outer series holds its bytes while it waits for the inner ones that its scenes read,
        whichever thread computes those. So an inner one must never wait for an outer one.
        """
        memory = self._take(size, is_inner=is_inner, is_outer=is_outer)
        if memory is None:
            yield None
            return
        is_done = False
        try:
            yield memory
            is_done = True
        finally:
            with self._changed:
                self._outer_holders -= is_outer
                if is_done:
                    self._idle.append(memory)
                else:  # helpers may still be writing to it
                    self._free += len(memory)
                self._changed.notify_all()

    def _take(self, size: int, *, is_inner: bool, is_outer: bool) -> Array | None:
        with self._changed:
            while size > self._free + sum(map(len, self._idle)):
                if size > self._for_stacks or (is_inner and self._outer_holders):
                    return None
                self._changed.wait(_POLL_SECONDS)
                current_stop.get().check()
            self._outer_holders += is_outer
            self._idle.sort(key=len)
            for number, memory in enumerate(self._idle):
                if size <= len(memory) <= 2 * size:
                    return self._idle.pop(number)
            while size > self._free:
                self._free += len(self._idle.pop())
            if not is_outer:  # whose inner series need the rest
                size = min(self._free, size + size // _SPARE)
            self._free -= size
        return aligned_bytes(size)

    def _place(self, size: int) -> tuple[SpillFile, int]:
        if self._segment is None or len(self._segment[1]) < size:
            file, start = self._files.stretch(length := max(size, _SEGMENT_BYTES))
            self._segment = file, range(start, start + length)
        file, unused = self._segment
        self._segment = file, unused[size:]
        return file, unused.start

    def _give_back(self, size: int) -> None:
        with self._changed:
            self._for_pieces += size
