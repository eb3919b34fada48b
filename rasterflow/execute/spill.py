"""Bands that are kept between steps, and the store that gives them somewhere to live."""

import math
from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike

from rasterflow.execute.spill_files import SpillFiles
from rasterflow.graph.sink import Sink
from rasterflow.graph.source import Source
from rasterflow.graph.storage import Array
from rasterflow.grid.rect import Rect
from rasterflow.plan.steps import Spill

Zeros = Callable[[tuple[int, int], DTypeLike], Array]


class SpillStore:
    """Nameless files, which only this process can read, and which vanish with it."""

    @property
    def folder(self) -> Path | None:
        """The one in which workers that see it may read and make spills."""
        return None

    def new(self, spill: Spill, tile_shape: tuple[int, int], mapped: int) -> "StoredSpill":  # noqa: ARG002
        """`mapped` is how many spills that region algorithms take or give exist already."""
        if spill.is_mapped:
            return ArraySpill(spill, tile_shape, self._files.zeros)
        return _Stretch(spill, tile_shape, self._files)

    def keep_only(self, paths: Container[Path | None]) -> None:
        """Remove the other spills that an interrupted run has left."""

    @cached_property
    def _files(self) -> SpillFiles:
        return SpillFiles()


class StoredSpill(Source):
    """A spill with somewhere to live. It is its own reader, for any number of threads."""

    path: Path | None = None
    """Its own folder, if it has a name."""

    def __init__(self, spill: Spill, tile_shape: tuple[int, int]) -> None:
        self.token, self.label, self.is_mapped = spill.token, spill.label, spill.is_mapped
        self.grid, self.bands = spill.grid, spill.bands
        self.dtype = spill.bands[0].storage.dtype
        self.tile_shape = tile_shape
        """That in which it is written."""

    def tiles(self) -> Iterator[Rect]:
        return (block & self.grid.rect for block in self.grid.rect.blocks(*self.tile_shape))

    def write(self, rect: Rect, pixels: Array) -> None:
        raise NotImplementedError

    def read(self, bands: Sequence[int], rect: Rect, out: Array) -> None:
        raise NotImplementedError

    def whole(self, zeros: Zeros) -> Array:
        """As one array, for a region algorithm to read."""
        raise NotImplementedError

    def blank(self, zeros: Zeros) -> Array:
        """An array for a region algorithm to fill, which is then given to `filled`."""
        raise NotImplementedError

    def filled(self, array: Array) -> None:
        raise NotImplementedError

    def holds(self, tiles: Iterable[Rect]) -> bool:  # noqa: ARG002
        """Whether these tiles, which an earlier run wrote, are as it left them."""
        return True

    def reader(self) -> "StoredSpill":
        return self

    def close(self) -> None:
        """Readers share the file, so there is nothing of theirs to close."""

    def close_up(self) -> None:
        """Let go of its memory and open files, as nothing more will be read."""


class TiledSpill(StoredSpill):
    """Read back a tile at a time with plain reads, so that none of it stays resident."""

    def __init__(self, spill: Spill, tile_shape: tuple[int, int]) -> None:
        super().__init__(spill, tile_shape)
        self.block = tile_shape

    def read(self, bands: Sequence[int], rect: Rect, out: Array) -> None:  # noqa: ARG002
        for block in rect.blocks(*self.block):
            tile = block & self.grid.rect
            is_direct = tile == rect and out.flags.c_contiguous
            pixels = out[0] if is_direct else np.empty(tile.shape, self.dtype)
            self._read_tile(tile, pixels)
            if not is_direct:
                part = tile & rect
                out[0, *part.slices_in(rect)] = pixels[part.slices_in(tile)]

    def whole(self, zeros: Zeros) -> Array:
        array = self.blank(zeros)
        for tile in self.tiles():
            self.read([0], tile, array[None, *tile.slices])
        return array

    def blank(self, zeros: Zeros) -> Array:
        return zeros(self.grid.shape, self.dtype)

    def filled(self, array: Array) -> None:
        for tile in self.tiles():
            self.write(tile, array[tile.slices])

    def _read_tile(self, tile: Rect, pixels: Array) -> None:
        raise NotImplementedError


class _Stretch(TiledSpill):
    """Tile after tile, in a part of a nameless file."""

    def __init__(self, spill: Spill, tile_shape: tuple[int, int], files: SpillFiles) -> None:
        super().__init__(spill, tile_shape)
        self._file, self._start = files.stretch(math.prod(self.grid.shape) * self.dtype.itemsize)

    def write(self, rect: Rect, pixels: Array) -> None:
        self._file.write(self._place(rect), pixels)

    def close_up(self) -> None:
        del self._file

    def _read_tile(self, tile: Rect, pixels: Array) -> None:
        self._file.read(self._place(tile), pixels)

    def _place(self, tile: Rect) -> int:
        pixels_before = tile.top * self.grid.width + tile.left * tile.height
        return self._start + pixels_before * self.dtype.itemsize


class ArraySpill(StoredSpill):
    """One array, in memory or mapped from a file."""

    def __init__(self, spill: Spill, tile_shape: tuple[int, int], zeros: Zeros) -> None:
        super().__init__(spill, tile_shape)
        self._array = zeros(self.grid.shape, self.dtype)

    @property
    def array(self) -> Array:
        return self._array

    def write(self, rect: Rect, pixels: Array) -> None:
        self.array[rect.slices] = pixels

    def read(self, bands: Sequence[int], rect: Rect, out: Array) -> None:  # noqa: ARG002
        out[0] = self.array[rect.slices]

    def whole(self, zeros: Zeros) -> Array:  # noqa: ARG002
        return self.array

    blank = whole

    def filled(self, array: Array) -> None:
        """It was filled in place."""

    def close_up(self) -> None:
        del self._array


class SpillSink(Sink):
    def __init__(self, spill: StoredSpill) -> None:
        self._spill = spill
        self.written_by = "any machine" if spill.path else "any thread"
        if spill.path:
            self.folder = spill.path.parent

    def write(self, rect: Rect, bands: Sequence[Array]) -> None:
        self._spill.write(rect, bands[0])
