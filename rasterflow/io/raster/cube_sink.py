"""Writes a collection or an image as a netCDF or Zarr cube, tile by tile."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Self

import numpy as np

from rasterflow.errors import OutputError
from rasterflow.graph.checkpoint import Checkpoint
from rasterflow.graph.collection import Scene
from rasterflow.graph.sink import Sink
from rasterflow.graph.storage import Array
from rasterflow.grid.rect import Rect
from rasterflow.io.raster.cube_header import cube_header
from rasterflow.io.raster.cube_stores import Chunking, NetcdfStore, Store, ZarrStore
from rasterflow.io.raster.geotiff_sink import Layout
from rasterflow.io.raster.tile_log import TileLog
from rasterflow.io.staging import ZARR_SUFFIX

_LEAST_CHUNK, _DEFAULT_CHUNK, _LARGEST_CHUNK = 16, 512, 1024


class Cube:
    """A context that is whole once it is left. `shown_as` is the draft's name in messages."""

    def __init__(
        self, draft: Path, shown_as: Path, layout: Layout, scenes: Sequence[Scene], log: Path
    ) -> None:
        self._shown_as, self._layout = shown_as, layout
        self._level = _deflate_level(layout.creation_options)
        self._tile_shape: tuple[int, int] | None = None
        self._has_dates = bool(scenes)
        self._log_path = log
        self._log: TileLog | None = None
        kind = ZarrStore if draft.suffix.lower() == ZARR_SUFFIX else NetcdfStore
        header = cube_header(layout, scenes)
        with self._writing():
            self._store: Store = kind(draft, header)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        with suppress(OSError, RuntimeError) if kind else self._writing():
            self._store.close()

    def layer(self, time: int | None, tile_shape: tuple[int, int]) -> Sink:
        """The sink of one date. Chunks follow the first one's tiles, so each is written once."""
        if not self._tile_shape:
            self._add_bands(tile_shape)
        return _Layer(partial(self._write, time or 0))

    def resume(self, earlier: Checkpoint | None) -> None:
        """Take up an earlier run's tiles, if any, and keep a log from now on."""
        tile_shape, logged = earlier.state if earlier else (None, None)
        self._log = TileLog(self._log_path, logged)
        if tile_shape:
            self._add_bands(tile_shape)
        with self._writing():
            for time, rect, bands in self._log.replayed(self._layout.storage.dtype):
                self._store_tile(time, rect, list(bands))

    def checkpoint(self) -> Checkpoint:
        assert self._log, "it must keep a log"
        with self._writing():
            logged, written = self._log.checkpoint()
        return Checkpoint((self._tile_shape, logged), written)

    def _add_bands(self, tile_shape: tuple[int, int]) -> None:
        sides = map(_chunk_side, tile_shape, self._layout.grid.shape)
        chunking = Chunking([*[1] * self._has_dates, *sides], self._level)
        with self._writing():
            self._store.add_bands(self._layout.storage, chunking)
        self._tile_shape = tile_shape

    def _write(self, time: int, rect: Rect, bands: Sequence[Array]) -> None:
        with self._writing():
            self._store_tile(time, rect, bands)
            if self._log:
                self._log.append(rect, np.stack(bands), time)

    def _store_tile(self, time: int, rect: Rect, bands: Sequence[Array]) -> None:
        when = (time,) * self._has_dates
        for band, pixels in enumerate(bands):
            if not self._layout.storage.masked(pixels).all():  # or it takes no room
                self._store.write(band, (*when, *rect.slices), pixels)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except (OSError, RuntimeError) as error:
            raise OutputError(
                f"Cannot write {self._shown_as}: {error}", "Check the free space on its disk."
            ) from error


class _Layer(Sink):
    def __init__(self, write: Callable[[Rect, Sequence[Array]], None]) -> None:
        self._write = write

    def write(self, rect: Rect, bands: Sequence[Array]) -> None:
        self._write(rect, bands)


def _chunk_side(tile: int, length: int) -> int:
    return min(length, tile if _LEAST_CHUNK <= tile <= _LARGEST_CHUNK else _DEFAULT_CHUNK)


def _deflate_level(options: Mapping[str, str]) -> int:
    rest = dict(options)
    compression = rest.pop("COMPRESS", "DEFLATE").upper()
    level = rest.pop("ZLEVEL", rest.pop("LEVEL", "1"))
    if rest or compression not in ("DEFLATE", "NONE") or level not in list("123456789"):
        raise OutputError(
            f"A cube cannot have {' '.join(map('='.join, options.items()))}.",
            "Its creation options are COMPRESS=DEFLATE or NONE, and ZLEVEL=1 to 9.",
        )
    return 0 if compression == "NONE" else int(level)
