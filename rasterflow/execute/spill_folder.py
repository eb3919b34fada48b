"""Spills with names, in a folder. Workers can share them, and they outlive a kill.

Each tile has a checksum, which a run that resumes compares before it trusts the tile.
"""

import math
import mmap
import os
import secrets
import shutil
from collections.abc import Callable, Container, Iterable
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from rasterflow.execute.spill import ArraySpill, SpillStore, StoredSpill, TiledSpill
from rasterflow.execute.spill_files import is_small, needing_space, reserve
from rasterflow.graph.checkpoint import checksum
from rasterflow.graph.storage import Array
from rasterflow.grid.rect import Rect
from rasterflow.plan.steps import Spill

_SUFFIX = ".spill"
_CHECKSUM = np.dtype("<u4")
_MOST_MAPPED = 24  # each holds a file open


class FolderStore(SpillStore):
    """`make` makes the folder. Unless one machine does all the writing, `can_map` is false."""

    def __init__(
        self, folder: Path, make: Callable[[], None], *, has_workers: bool, can_map: bool
    ) -> None:
        self._folder = folder
        self._make: Callable[[], None] | None = make
        self._has_workers, self._can_map = has_workers, can_map

    def made_folder(self) -> Path:
        if self._make:
            with needing_space(self._folder.parent):
                self._make()
            self._make = None
        return self._folder

    @property
    def folder(self) -> Path | None:
        return self._folder if self._has_workers else None

    def new(self, spill: Spill, tile_shape: tuple[int, int], mapped: int) -> StoredSpill:
        size = math.prod(spill.grid.shape) * spill.bands[0].storage.dtype.itemsize
        if is_small(size) and not self._has_workers:
            return ArraySpill(spill, tile_shape, np.zeros)
        # A fresh name, since a task that is thought dead may still be writing under an old one.
        path = self.made_folder() / f"{secrets.token_hex(8)}{_SUFFIX}"
        is_mapped = spill.is_mapped and self._can_map and mapped < _MOST_MAPPED
        with needing_space(self._folder.parent):
            path.mkdir()
            return (MappedFile if is_mapped else TileFiles)(spill, tile_shape, path)

    def keep_only(self, paths: Container[Path | None]) -> None:
        for path in self._folder.glob(f"*{_SUFFIX}"):
            if path not in paths:
                shutil.rmtree(path, ignore_errors=True)


class TileFiles(TiledSpill):
    """A file for each tile, so that no two machines ever write to one."""

    path: Path

    def __init__(self, spill: Spill, tile_shape: tuple[int, int], path: Path) -> None:
        super().__init__(spill, tile_shape)
        self.path = path

    def write(self, rect: Rect, pixels: Array) -> None:
        content = np.ascontiguousarray(pixels).data.cast("B")
        with (
            needing_space(self.path.parents[1]),
            open(self._file(rect), "wb", opener=_over) as file,
        ):
            file.write(content)
            file.write(_CHECKSUM.type(checksum(content)).tobytes())

    def holds(self, tiles: Iterable[Rect]) -> bool:
        contents = (memoryview(Path(self._file(tile)).read_bytes()) for tile in tiles)
        end = -_CHECKSUM.itemsize
        return all(
            each[end:] == _CHECKSUM.type(checksum(each[:end])).tobytes() for each in contents
        )

    def _read_tile(self, tile: Rect, pixels: Array) -> None:
        with needing_space(self.path.parents[1]), open(self._file(tile), "rb") as file:
            if file.readinto(pixels.data.cast("B")) != pixels.nbytes:
                raise OSError("a file was cut short")

    def _file(self, tile: Rect) -> str:
        return f"{self.path}{os.sep}{tile.top}-{tile.left}"


class MappedFile(ArraySpill):
    """One file, which region algorithms map with no copy. Its tiles' checksums come last."""

    path: Path

    def __init__(self, spill: Spill, tile_shape: tuple[int, int], path: Path) -> None:
        StoredSpill.__init__(self, spill, tile_shape)
        self.path = path
        self._tiles = tuple(-(-a // b) for a, b in zip(self.grid.shape, tile_shape, strict=True))
        self._pixel_bytes = math.prod(self.grid.shape) * self.dtype.itemsize
        with (path / "pixels").open("wb") as file:
            reserve(file, self._pixel_bytes + math.prod(self._tiles) * _CHECKSUM.itemsize, path)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_mapping"}

    @property
    def array(self) -> Array:
        return np.ndarray(self.grid.shape, self.dtype, self._mapping)

    def write(self, rect: Rect, pixels: Array) -> None:
        super().write(rect, pixels)
        self._checksums[self._index(rect)] = _checksum_of(pixels)

    def filled(self, array: Array) -> None:
        for tile in self.tiles():
            self._checksums[self._index(tile)] = _checksum_of(array[tile.slices])

    def holds(self, tiles: Iterable[Rect]) -> bool:
        array, known = self.array, self._checksums
        return all(known[self._index(tile)] == _checksum_of(array[tile.slices]) for tile in tiles)

    def close_up(self) -> None:
        vars(self).pop("_mapping", None)

    @cached_property
    def _mapping(self) -> mmap.mmap:
        with needing_space(self.path.parents[1]), (self.path / "pixels").open("r+b") as file:
            return mmap.mmap(file.fileno(), 0)

    @property
    def _checksums(self) -> Array:
        return np.ndarray(self._tiles, _CHECKSUM, self._mapping, self._pixel_bytes)

    def _index(self, tile: Rect) -> tuple[int, int]:
        return tile.top // self.tile_shape[0], tile.left // self.tile_shape[1]


def _checksum_of(pixels: Array) -> int:
    return checksum(np.ascontiguousarray(pixels).data.cast("B"))


def _over(name: str, flags: int) -> int:
    """A task that is run twice writes the same bytes, and must not empty the file for a reader."""
    return os.open(name, flags & ~os.O_TRUNC, 0o666)
