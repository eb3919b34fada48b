"""Fills a large tiled GeoTIFF's blocks directly. ISA-L deflates them over twice as fast as GDAL.

GDAL writes everything else about the file, and leaves it sparse.
"""

import math
from collections import deque
from collections.abc import Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from isal import isal_zlib

from rasterflow.graph.checkpoint import Checkpoint, Stretch
from rasterflow.graph.storage import Array
from rasterflow.grid.rect import Rect

_FLOAT_PREDICTOR = 3


class TiffWriter:
    """`profile` is what the file was created with. Each write must be of whole blocks.

    `earlier` is the state of a checkpoint, to go on from.
    """

    def __init__(
        self, path: Path, profile: Mapping[str, Any], threads: int, earlier: Any = None
    ) -> None:
        self._path = path
        self._block = profile["BLOCKYSIZE"], profile["BLOCKXSIZE"]
        self._is_deflated = profile["COMPRESS"].upper() == "DEFLATE"
        self._predictor = profile.get("PREDICTOR")
        rows, columns = profile["height"] / self._block[0], profile["width"] / self._block[1]
        self._places = np.zeros((profile["count"], math.ceil(rows), math.ceil(columns), 2), "i8")
        self._pool = ThreadPoolExecutor(threads, "rasterflow")
        self._most_pending = 2 * threads
        self._pending: deque[tuple[Array, Future[bytes]]] = deque()
        self._blocks: Stretch | None = None
        """Known from the first checkpoint on, so that a short run is spared their checksum."""
        if earlier:  # `finish` may have begun to change the header
            self._header, self._places, blocks = earlier
            with path.open("r+b") as file:
                file.write(self._header)
                file.truncate(blocks.stop)
            self._blocks = blocks
        else:
            self._header = path.read_bytes()
        self._file = path.open("ab")

    def write(self, band: int, rect: Rect, pixels: Array) -> None:
        for block in rect.blocks(*self._block):
            place = self._places[band, block.top // block.height, block.left // block.width]
            part = pixels[(block & rect).slices_in(rect)]
            if part.shape != block.shape:
                part = np.pad(part, [(0, block.height - len(part)), (0, block.width - len(part.T))])
            if self._is_deflated:
                self._drain(self._most_pending)
                work = self._pool.submit(_deflated, part.copy(), self._predictor)
                self._pending.append((place, work))
            else:
                self._append(place, np.ascontiguousarray(part).data)

    def checkpoint(self) -> Checkpoint:
        self._drain(0)
        self._file.flush()
        self._blocks = self._blocks or Stretch.of(self._path, len(self._header))
        return Checkpoint((self._header, self._places, self._blocks), [self._blocks])

    def finish(self) -> None:
        self._drain(0)
        self.close()
        offsets, sizes = self._places.reshape(-1, 2).T.tolist()
        with tifffile.TiffFile(self._path, mode="r+") as tiff:
            tags, dtype = tiff.pages.first.tags, "Q" if tiff.is_bigtiff else "I"
            tags["TileOffsets"].overwrite(offsets, dtype=dtype)
            tags["TileByteCounts"].overwrite(sizes, dtype=dtype)

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)
        self._file.close()

    def _drain(self, down_to: int) -> None:
        """Blocks go to the file in the order that they came, so that a run repeats to the byte."""
        while len(self._pending) > down_to:
            place, content = self._pending.popleft()
            self._append(place, content.result())

    def _append(self, place: Array, content: bytes | memoryview) -> None:
        place[:] = self._file.tell(), self._file.write(content)
        if self._blocks:
            self._blocks = self._blocks.extended(content)


def _deflated(block: Array, predictor: int | None) -> bytes:
    if predictor == _FLOAT_PREDICTOR:
        # A row becomes its pixels' most significant bytes, then their next bytes, and so on.
        big_endian = block.astype(block.dtype.newbyteorder(">"))
        block = big_endian.view("u1").reshape(*block.shape, -1).mT.reshape(len(block), -1)
    if predictor:
        block = np.diff(block, prepend=block.dtype.type(0))
    return isal_zlib.compress(block.data, 1)
