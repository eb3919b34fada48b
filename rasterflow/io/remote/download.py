"""The ranges of one remote file that have been asked for, so that none is asked for again."""

import bisect
import io
import itertools
import os
import threading
from collections.abc import Iterable, Iterator
from concurrent.futures import Future
from functools import partial
from operator import attrgetter
from typing import Any, NamedTuple

from rasterflow.graph.run_scope import for_this_run
from rasterflow.io.remote.connections import CONNECTIONS, awaited
from rasterflow.io.remote.files import RemoteFile
from rasterflow.io.remote.store import Store, Stored
from rasterflow.io.remote.transport import caller_options

_WIDEST_GAP = 64  # bytes. A COG has 8 between its blocks
_LONGEST_RUN = 1 << 20  # of blocks in a request, so that a row of them comes over many connections
_LONGEST_REQUEST = 16 << 20
_LEAST_UNPLANNED = 16 << 10  # GDAL reads a directory a few bytes at a time


class _Piece(NamedTuple):
    start: int
    stop: int
    content: Future[bytes | Stored]


class Download:
    """With no `store`, it holds what it fetches in memory."""

    def __init__(self, file: RemoteFile, store: Store | None = None) -> None:
        self.file = file
        self._store = store
        self._options = caller_options(file.name)
        self._pieces = [_at_hand(start, content) for start, content in sorted(file.known.items())]
        self._is_confirmed = True
        self._confirmation: Future[Any] | None = None
        self._lock = threading.Lock()

    @classmethod
    def of_this_run(cls, file: RemoteFile, token: str) -> "Download":
        """What was fetched to open a file serves its first run on trust, and no later one."""

        def start() -> Download:
            download = cls(file, store)
            download._is_confirmed = file.is_direct and not file.has_been_read
            file.has_been_read = True
            return download

        store = for_this_run(Store, Store)
        return for_this_run(token, start)

    def request(self, ranges: Iterable[range], *, is_urgent: bool = False) -> int:
        """Starts to fetch those bytes that are not on their way, and says how many they are."""
        with self._lock:
            missing = [gap for each in _joined(ranges) for gap in self._gaps_in(each)]
            for wanted in missing:
                future = CONNECTIONS.submit(partial(self._fetch, wanted), is_urgent=is_urgent)
                piece = _Piece(wanted.start, wanted.stop, future)
                bisect.insort(self._pieces, piece, key=attrgetter("start"))
        return sum(map(len, missing))

    def confirm(self) -> None:
        """Raises if the file is no longer the one that was opened. Any reply's ETag can tell."""
        if not self._is_confirmed:
            with self._lock:
                self._confirmation = self._confirmation or CONNECTIONS.submit(
                    partial(self.file.fetch, range(len(self.file.head)), self._options),
                    is_urgent=True,
                )
            awaited(self._confirmation)
            self._is_confirmed = True

    def read(self, start: int, length: int) -> bytes:
        if start + length <= len(self.file.head):
            return self.file.head[start : start + length]
        parts, stop = [], min(start + length, self.file.version.size)
        while start < stop:
            with self._lock:
                piece = self._pieces[self._last_up_to(start)]
            if piece.stop <= start:
                self.request([range(start, max(stop, start + _LEAST_UNPLANNED))], is_urgent=True)
            elif part := self._part(piece, start, min(stop, piece.stop)):
                parts.append(part)
                start += len(part)
        return b"".join(parts)

    def held(self) -> dict[int, bytes]:
        """What it has in memory, by place."""
        contents = ((piece.start, awaited(piece.content)) for piece in self._pieces)
        return {start: content for start, content in contents if isinstance(content, bytes)}

    def close(self) -> None:
        with self._lock:
            for piece in self._pieces:
                piece.content.cancel()

    def _part(self, piece: _Piece, start: int, stop: int) -> bytes | None:
        content, start, stop = awaited(piece.content), start - piece.start, stop - piece.start
        part = content[start:stop] if isinstance(content, bytes) else content.read(start, stop)
        if part is None:
            with self._lock:
                self._pieces = [each for each in self._pieces if each is not piece]
        return part

    def _last_up_to(self, place: int) -> int:
        """There is always one, as the first piece is the head of the file."""
        return bisect.bisect_right(self._pieces, place, key=attrgetter("start")) - 1

    def _gaps_in(self, wanted: range) -> Iterator[range]:
        stop = min(wanted.stop, self.file.version.size)
        pieces = self._pieces[self._last_up_to(wanted.start) : self._last_up_to(stop) + 1]
        for piece, following in itertools.zip_longest(pieces, pieces[1:]):
            gap = range(max(piece.stop, wanted.start), following.start if following else stop)
            for at in range(0, len(gap), _LONGEST_REQUEST):
                yield gap[at : at + _LONGEST_REQUEST]

    def _fetch(self, wanted: range) -> bytes | Stored:
        content, version = self.file.fetch(wanted, self._options)
        self._is_confirmed |= bool(version.etag and self.file.version.etag)
        return self._store.keep(content) if self._store else content


class Stream(io.RawIOBase):
    """A download as an open file."""

    def __init__(self, download: Download) -> None:
        self._download = download
        self._place = 0

    def seek(self, offset: int, whence: int = os.SEEK_SET, /) -> int:
        self._place = offset + (0, self._place, self._download.file.version.size)[whence]
        return self._place

    def read(self, size: int = -1, /) -> bytes:
        length = size if size >= 0 else self._download.file.version.size
        content = self._download.read(self._place, length)
        self._place += len(content)
        return content

    def readinto(self, buffer: Any, /) -> int:
        view = memoryview(buffer).cast("B")
        content = self.read(len(view))
        view[: len(content)] = content
        return len(content)


def _at_hand(start: int, content: bytes) -> _Piece:
    piece = _Piece(start, start + len(content), Future())
    piece.content.set_result(content)
    return piece


def _joined(ranges: Iterable[range]) -> list[range]:
    joined: list[range] = []
    for each in sorted(filter(None, ranges), key=attrgetter("start")):
        is_near = joined and each.start <= joined[-1].stop + _WIDEST_GAP
        if is_near and each.stop - joined[-1].start <= _LONGEST_RUN:
            joined[-1] = range(joined[-1].start, max(joined[-1].stop, each.stop))
        else:
            joined.append(each)
    return joined
