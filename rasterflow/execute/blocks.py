"""Decoded blocks shared between threads, so that halos and strips decode nothing twice."""

import itertools
import threading
from collections.abc import Mapping, Sequence
from concurrent.futures import Future

import numpy as np

from rasterflow.graph.rect import Rect
from rasterflow.graph.source import Reader, Source
from rasterflow.graph.storage import Array
from rasterflow.plan.tiling import chunk_shape

_CANDIDATES = 128
_ALWAYS_KEPT = 8  # however large they are, or a file of one huge block would decode for every tile

_Key = tuple[str, tuple[int, ...], Rect]


class BlockCache:
    """Tiles sweep down the scene, so an old block far from the newest is one that is done with."""

    def __init__(self, most_bytes: int) -> None:
        self._most_bytes = most_bytes
        self._bytes = 0
        self._chunks: dict[_Key, tuple[Future[Array], int]] = {}
        self._newest_row: dict[str, int] = {}
        self._lock = threading.Lock()

    def claim(self, key: _Key, size: int) -> tuple[Future[Array], bool]:
        """A chunk, and whether it falls to the caller to decode it."""
        with self._lock:
            if key in self._chunks:
                return self._chunks[key][0], False
            self._bytes += size
            self._newest_row[key[0]] = key[2].top
            while self._bytes > self._most_bytes and len(self._chunks) >= _ALWAYS_KEPT:
                oldest = itertools.islice(self._chunks, _CANDIDATES)
                self._bytes -= self._chunks.pop(max(oldest, key=self._rows_away))[1]
            self._chunks[key] = (Future(), size)
            return self._chunks[key][0], True

    def _rows_away(self, key: _Key) -> int:
        token, _, area = key
        return abs(self._newest_row[token] - area.top) // area.height


class Readers:
    """One thread's open sources. `stand_ins` replace planned sources, by token."""

    def __init__(self, cache: BlockCache, stand_ins: Mapping[str, Source]) -> None:
        self._cache = cache
        self._stand_ins = stand_ins
        self._open: dict[str, Reader] = {}

    def read(self, planned: Source, bands: tuple[int, ...], rect: Rect, out: Array) -> None:
        source = self._stand_ins.get(planned.token, planned)
        if source.is_plain or _is_whole_blocks(rect, source):
            self._reader(source).read(bands, rect, out)
            return
        chunks = []
        # Decode what nobody else has started on before waiting for the rest.
        for block in rect.blocks(*chunk_shape(source)):
            area = block & source.grid.rect
            size = len(bands) * area.height * area.width * out.itemsize
            chunk, is_ours = self._cache.claim((source.token, bands, area), size)
            if is_ours:
                self._decode(source, bands, area, out, chunk)
            chunks.append((area, chunk))
        for area, chunk in chunks:
            part = area & rect
            out[:, *part.slices_in(rect)] = chunk.result()[:, *part.slices_in(area)]

    def views(self, planned: Source, bands: Sequence[int], rect: Rect) -> list[Array]:
        """The bands without a copy, or none of them."""
        source = self._stand_ins.get(planned.token, planned)
        views = [view for band in bands if (view := source.view(band, rect)) is not None]
        return views if len(views) == len(bands) else []

    def close(self) -> None:
        while self._open:
            self._open.popitem()[1].close()

    def _reader(self, source: Source) -> Reader:
        if source.token not in self._open:
            self._open[source.token] = source.reader()
        return self._open[source.token]

    def _decode(
        self, source: Source, bands: Sequence[int], area: Rect, like: Array, chunk: Future[Array]
    ) -> None:
        try:
            pixels = np.empty((len(bands), *area.shape), like.dtype)
            self._reader(source).read(bands, area, pixels)
            chunk.set_result(pixels)
        except BaseException as error:
            chunk.set_exception(error)
            raise


def _is_whole_blocks(rect: Rect, source: Source) -> bool:
    rows, columns = source.block
    return (
        rect.top % rows == 0
        and rect.left % columns == 0
        and (rect.bottom % rows == 0 or rect.bottom == source.grid.height)
        and (rect.right % columns == 0 or rect.right == source.grid.width)
    )
