"""Keeps the bytes that a run has fetched in nameless temporary files."""

import shutil
import tempfile
import threading
from collections import deque
from typing import NamedTuple

from rasterflow.errors import CancelledError, OutputError

_MOST_BYTES = 32 << 30
_SHARE_OF_DISK = 0.5  # of what is free. Spills and outputs need the rest
_SEGMENTS = 8
_LEAST_SEGMENT_BYTES = 16 << 20


class _Segment:
    def __init__(self) -> None:
        self.file = tempfile.TemporaryFile()  # noqa: SIM115
        self.size = 0
        self.lock = threading.Lock()

    def close(self) -> None:
        with self.lock:
            self.file.close()


class Stored(NamedTuple):
    segment: _Segment
    place: int

    def read_into(self, start: int, out: memoryview) -> bool:
        """False if they have made room for others."""
        with self.segment.lock:
            if self.segment.file.closed:
                return False
            self.segment.file.seek(self.place + start)
            return self.segment.file.readinto(out) == len(out)


class Store:
    """When it is full, the oldest bytes go."""

    def __init__(self) -> None:
        room = min(_MOST_BYTES, shutil.disk_usage(tempfile.gettempdir()).free * _SHARE_OF_DISK)
        self._segment_bytes = max(_LEAST_SEGMENT_BYTES, room / _SEGMENTS)
        self._segments: deque[_Segment] = deque()
        self._is_closed = False
        self._lock = threading.Lock()

    def keep(self, content: bytes) -> Stored:
        try:
            with self._lock:
                segment = self._newest()
                with segment.lock:
                    place = segment.file.seek(segment.size)
                    segment.size += segment.file.write(content)
                    segment.file.flush()
        except OSError as error:
            raise OutputError(
                f"Cannot keep fetched blocks in {tempfile.gettempdir()}: {error.strerror}.",
                "Free some space there, or set TMPDIR to another folder.",
            ) from error
        return Stored(segment, place)

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
            while self._segments:
                self._segments.pop().close()

    def _newest(self) -> _Segment:
        if self._is_closed:
            raise CancelledError("The work was cancelled.")
        if not self._segments or self._segments[-1].size >= self._segment_bytes:
            if len(self._segments) == _SEGMENTS:
                self._segments.popleft().close()
            self._segments.append(_Segment())
        return self._segments[-1]
