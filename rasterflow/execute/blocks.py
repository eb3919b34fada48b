"""Decoded blocks shared between threads, so that halos and strips decode nothing twice."""

import functools
import itertools
import threading
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Future
from contextlib import nullcontext
from typing import NamedTuple

import numpy as np

from rasterflow.execute.buffers import Buffers
from rasterflow.execute.leftovers import Deliver, Leftovers
from rasterflow.execute.open_readers import POOL
from rasterflow.graph.source import Source
from rasterflow.graph.storage import Array
from rasterflow.grid.rect import Rect
from rasterflow.kernel.stop import current_stop
from rasterflow.plan.tiling import chunk_shape

_CANDIDATES = 128
_BATCH_BYTES = 16 << 20  # of a file with a band a date
_ALWAYS_KEPT = 8  # however large they are, or a file of one huge block would decode for every tile

_Key = tuple[str, tuple[int, ...], Rect]


class _Chunk(NamedTuple):
    pixels: Future[Array]
    area: Rect
    pixel_bytes: int

    @property
    def size(self) -> int:
        return self.area.height * self.area.width * self.pixel_bytes


class BlockCache:
    """Tiles sweep rightwards and down, which tells what is done with. A wrong guess costs a decode.

    `lag` is how many reads of a source may be out of turn.
    """

    def __init__(self, most_bytes: int, lag: int) -> None:
        self._most_bytes = most_bytes
        self._lag = lag
        self._bytes = 0
        self._chunks: dict[_Key, _Chunk] = {}
        self._newest_row: dict[str, int] = {}
        self._passed: dict[str, deque[tuple[list[_Key], int]]] = defaultdict(deque)
        self._lock = threading.Lock()

    def claim(self, key: _Key, part: Rect, pixel_bytes: int) -> tuple[_Chunk, bool]:
        """A chunk that holds this part of a block, and whether the caller is to decode it."""
        token, _, area = key
        with self._lock:
            if key in self._chunks and self._chunks[key].area.covers(part):
                return self._chunks[key], False
            self._put(key, chunk := _Chunk(Future(), area, pixel_bytes))
            self._newest_row[token] = area.top
            while self._bytes > self._most_bytes and len(self._chunks) > _ALWAYS_KEPT:
                oldest = itertools.islice(self._chunks, _CANDIDATES)
                self._put(max((each for each in oldest if each != key), key=self._rows_away), None)
            return chunk, True

    def note_passed(self, token: str, keys: list[_Key], next_top: int) -> None:
        """Of these blocks, the next row of tiles needs only the rows from `next_top` on."""
        with self._lock:
            self._passed[token].append((keys, next_top))
            if len(self._passed[token]) > self._lag:
                keys, next_top = self._passed[token].popleft()
                for key in keys:
                    self._trim(key, next_top)

    def _trim(self, key: _Key, top: int) -> None:
        chunk = self._chunks.get(key)
        if chunk is None or top >= chunk.area.bottom:
            self._put(key, None)
        elif top > chunk.area.top and chunk.pixels.done() and not chunk.pixels.exception():
            last_rows = _Chunk(Future(), chunk.area._replace(top=top), chunk.pixel_bytes)
            last_rows.pixels.set_result(chunk.pixels.result()[:, top - chunk.area.top :].copy())
            self._put(key, last_rows)

    def _put(self, key: _Key, chunk: _Chunk | None) -> None:
        if key in self._chunks:
            self._bytes -= self._chunks.pop(key).size
        if chunk is not None:
            self._chunks[key] = chunk
            self._bytes += chunk.size

    def _rows_away(self, key: _Key) -> int:
        token, _, area = key
        return abs(self._newest_row[token] - area.top) // area.height


class Shelved(NamedTuple):
    """A source whose blocks are kept as leftovers, and not in the block cache."""

    leftovers: Leftovers
    compute: Callable[[Rect, Deliver], None] | None = None
    """For a series, `SeriesTiles.compute`."""


class Readers:
    """One thread's access to sources. `stand_ins` replace planned sources, by token.

    Those that serve the scenes of a series have no cache, as all their sources are shelved.
    """

    def __init__(
        self,
        cache: BlockCache | None,
        stand_ins: Mapping[str, Source],
        shelved: Mapping[str, Shelved],
    ) -> None:
        self._cache = cache
        self._stand_ins = stand_ins
        self._shelved = shelved
        self._has_borrowed = False
        self._buffers = Buffers()

    def read(
        self, planned: Source, bands: tuple[int, ...], rect: Rect, out: Array, halo: int | None
    ) -> None:
        """`halo` is how far `rect` reaches beyond its tile, or None if reads come in no order."""
        source = self._stand_ins.get(planned.token, planned)
        shelved = self._shelved.get(planned.token)
        is_ours_alone = shelved and halo == 0 and not shelved.compute and shelved.leftovers.is_idle
        if shelved and not (is_ours_alone and _is_whole_blocks(rect, source)):
            decode = functools.partial(self._decode_shelved, source, shelved)
            shelved.leftovers.read(bands, rect, out, halo, decode)
            return
        if self._cache is None or source.is_plain or _is_whole_blocks(rect, source):
            self._read(source, bands, rect, out)
            return
        chunks, passed = [], []
        # Decode what nobody else has started on before waiting for the rest.
        for block in rect.blocks(*chunk_shape(source)):
            area = block & source.grid.rect
            key = (source.token, bands, area)
            chunk, is_ours = self._cache.claim(key, area & rect, len(bands) * out.itemsize)
            if is_ours:
                self._decode(source, bands, area, out, chunk.pixels)
            chunks.append(chunk)
            if rect.right >= area.right and rect.bottom >= area.bottom:
                passed.append(key)
        for pixels, area, _ in chunks:
            part = area & rect
            out[:, *part.slices_in(rect)] = pixels.result()[:, *part.slices_in(area)]
        if halo is not None:
            self._cache.note_passed(source.token, passed, rect.bottom - 2 * halo)

    def views(self, planned: Source, bands: Sequence[int], rect: Rect) -> list[Array]:
        """The bands without a copy, or none of them."""
        source = self._stand_ins.get(planned.token, planned)
        views = [view for band in bands if (view := source.view(band, rect)) is not None]
        return views if len(views) == len(bands) else []

    def forget(self, sources: Iterable[Source]) -> None:
        """Let go of what is kept of sources that no more tiles will touch."""
        for source in sources:
            if shelved := self._shelved.get(source.token):
                shelved.leftovers.clear()

    def close(self) -> None:
        if self._has_borrowed:
            POOL.release(self)

    def _read(self, source: Source, bands: Sequence[int], rect: Rect, out: Array) -> None:
        if hasattr(source, "read"):  # it is its own reader, and opens nothing
            with current_stop.get().held_off() if source.is_local else nullcontext():
                source.reader().read(bands, rect, out)
            return
        if self._cache is None and source.read_alone(bands, rect, out):
            return
        if not self._has_borrowed:
            POOL.fit_to_process()
            self._has_borrowed = True
        with POOL.borrowed(self, source) as reader:
            reader.read(bands, rect, out)

    def _decode_shelved(
        self,
        source: Source,
        shelved: Shelved,
        bands: Sequence[int],
        area: Rect,
        deliver: Deliver,
        place: Array | None,
    ) -> None:
        if shelved.compute:
            shelved.compute(area, deliver)
            return
        if place is not None:
            self._read(source, bands, area, place)
            deliver(bands, area, place)
            return
        for dtype, alike in itertools.groupby(bands, lambda band: source.bands[band].storage.dtype):
            count = max(1, _BATCH_BYTES // (area.height * area.width * dtype.itemsize))
            while batch := list(itertools.islice(alike, count)):
                pixels = self._buffers.array("block", (len(batch), *area.shape), dtype)
                self._read(source, batch, area, pixels)
                deliver(batch, area, pixels)

    def _decode(
        self, source: Source, bands: Sequence[int], area: Rect, like: Array, chunk: Future[Array]
    ) -> None:
        try:
            pixels = np.empty((len(bands), *area.shape), like.dtype)
            self._read(source, bands, area, pixels)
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
