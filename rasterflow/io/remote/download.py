"""The ranges of one remote file that have been asked for, so that none is asked for again."""

import bisect
import io
import itertools
import math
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

    def read_into(self, start: int, out: memoryview) -> int:
        """Says how many bytes it has given, which is fewer only at the end of the file."""
        at, stop = start, min(start + len(out), self.file.version.size)
        while at < stop:
            with self._lock:
                piece = self._pieces[self._last_up_to(at)]
            if piece.stop <= at:
                self.request([range(at, max(stop, at + _LEAST_UNPLANNED))], is_urgent=True)
            elif self._copy(piece, at - piece.start, out[at - start : piece.stop - start]):
                at = min(stop, piece.stop)
        return at - start

    def held(self) -> dict[int, bytes]:
        """What it has in memory, by place."""
        contents = ((piece.start, awaited(piece.content)) for piece in self._pieces)
        return {start: content for start, content in contents if isinstance(content, bytes)}

    def close(self) -> None:
        with self._lock:
            for piece in self._pieces:
                piece.content.cancel()

    def _copy(self, piece: _Piece, start: int, out: memoryview) -> bool:
        content = awaited(piece.content)
        if isinstance(content, bytes):
            out[:] = content[start : start + len(out)]
        elif not content.read_into(start, out):
            with self._lock:
                self._pieces = [each for each in self._pieces if each is not piece]
            return False
        return True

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
        head, start = self._download.file.head, self._place
        if not start <= start + size <= len(head):
            return super().read(size) or b""
        self._place += size  # tags are read a few bytes at a time, and nearly all lie here
        return head[start : self._place]

    def readinto(self, buffer: Any, /) -> int:
        count = self._download.read_into(self._place, memoryview(buffer).cast("B"))
        self._place += count
        return count


def _at_hand(start: int, content: bytes) -> _Piece:
    piece = _Piece(start, start + len(content), Future())
    piece.content.set_result(content)
    return piece


def _joined(ranges: Iterable[range]) -> list[range]:
    """Neighbours as one. No two of the results overlap."""
    joined: list[range] = []
    for each in sorted(filter(None, ranges), key=attrgetter("start")):
        gap = each.start - joined[-1].stop if joined else math.inf
        if gap < 0 or (gap <= _WIDEST_GAP and each.stop - joined[-1].start <= _LONGEST_RUN):
            joined[-1] = range(joined[-1].start, max(joined[-1].stop, each.stop))
        elif gap <= _WIDEST_GAP:  # GDAL reads what lies between, and would wait for it
            joined.append(range(joined[-1].stop, each.stop))
        else:
            joined.append(each)
    return joined
