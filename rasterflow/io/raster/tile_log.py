"""A copy of the tiles given to a library whose half-written file cannot be taken up again."""

import struct
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike

from rasterflow.graph.checkpoint import Checkpoint, Stretch
from rasterflow.graph.storage import Array
from rasterflow.grid.rect import Rect

_HELD_BYTES = 16 << 20  # so that a short run of a small image never writes its log
_HEADER = struct.Struct("<6q")  # the layer, the rectangle, and the length of what follows


class TileLog:
    """`earlier` is None, or the state of a checkpoint to go on from."""

    def __init__(self, path: Path, earlier: Stretch | None) -> None:
        self.path = path
        self._written = earlier or Stretch(path, 0, 0)
        self._held: list[tuple[int, Rect, bytes]] = []
        self._held_bytes = 0

    def append(self, rect: Rect, bands: Array, layer: int = 0) -> None:
        self._held.append((layer, rect, bands.tobytes()))
        self._held_bytes += bands.nbytes
        if self._held_bytes > _HELD_BYTES:
            self._write_held()

    def checkpoint(self) -> Checkpoint:
        self._write_held()
        return Checkpoint(self._written, [self._written])

    def replayed(self, dtype: DTypeLike) -> Iterator[tuple[int, Rect, Array]]:
        """The layer, place and bands of each tile of the earlier run."""
        if not self._written.stop:
            return
        from isal.isal_zlib import decompress

        with self.path.open("rb") as file:
            while file.tell() < self._written.stop:
                layer, *edges, length = _HEADER.unpack(file.read(_HEADER.size))
                rect, pixels = Rect(*edges), np.frombuffer(decompress(file.read(length)), dtype)
                yield layer, rect, pixels.reshape(-1, *rect.shape)

    def _write_held(self) -> None:
        from isal.isal_zlib import compress

        with self.path.open("ab") as file:
            file.truncate(self._written.stop)
            for layer, rect, pixels in self._held:
                content = compress(pixels, 1)
                file.write(entry := _HEADER.pack(layer, *rect, len(content)) + content)
                self._written = self._written.extended(entry)
        self._held, self._held_bytes = [], 0
