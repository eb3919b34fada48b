"""Keeps the readers of all threads and runs within the files that the process may have open."""

import os
import sys
import threading
from collections import OrderedDict
from collections.abc import Hashable, Iterator
from contextlib import contextmanager, suppress

from rasterflow.graph.source import Reader, Source
from rasterflow.kernel.stop import current_stop

_FILES_PER_READER = 2  # GDAL's handle, and a direct reader's own or a sidecar
_SHARE = 0.5  # of those that are free. A VRT opens up to 100 more, and the host needs some too
_MOST_FILES = 8192  # what Windows allows. Elsewhere it bounds the readers' memory
_POLL_SECONDS = 0.1

_Key = tuple[Hashable, str]


class ReaderPool:
    """Closes the reader that has been idle longest when another is needed.

    A reader serves only the owner that opened it, such as a thread: GDAL shares the files behind
    some formats among the handles that one thread opens. An owner borrows one at a time.
    """

    def __init__(self) -> None:
        self._idle: OrderedDict[_Key, Reader] = OrderedDict()
        self._borrowed: dict[Hashable, bool] = {}  # by owner: is it wanted again?
        self._most = 1
        self._changed = threading.Condition()

    def fit_to_process(self) -> None:
        """Allow for what else is open just now: the host's files, outputs and spills."""
        free = _files_free()
        with self._changed:
            self._most = max(1, int((free + self._count) * _SHARE / _FILES_PER_READER))

    @contextmanager
    def borrowed(self, owner: Hashable, source: Source) -> Iterator[Reader]:
        key = owner, source.token
        reader, displaced = self._take(key)
        try:
            for each in displaced:
                each.close()
            reader = reader or source.reader()
            yield reader
        finally:
            with self._changed:
                is_wanted = self._borrowed.pop(owner)
                if is_wanted and reader is not None:
                    self._idle[key], reader = reader, None
                self._changed.notify()
            if reader is not None:
                reader.close()

    def release(self, owner: Hashable) -> None:
        """Close an owner's readers. One that it is still using is closed when it comes back."""
        with self._changed:
            if owner in self._borrowed:
                self._borrowed[owner] = False
            readers = [self._idle.pop(key) for key in list(self._idle) if key[0] == owner]
        for reader in readers:
            reader.close()

    @property
    def _count(self) -> int:
        return len(self._idle) + len(self._borrowed)

    def _take(self, key: _Key) -> tuple[Reader | None, list[Reader]]:
        """The reader if it is open, and those to close first."""
        stop = current_stop.get()
        with self._changed:
            stop.check()
            while key not in self._idle and len(self._borrowed) >= self._most:
                self._changed.wait(_POLL_SECONDS)
                stop.check()
            reader = self._idle.pop(key, None)
            self._borrowed[key[0]] = True
            excess = min(len(self._idle), self._count - self._most)
            return reader, [self._idle.popitem(last=False)[1] for _ in range(excess)]


POOL = ReaderPool()


def _files_free() -> int:
    if sys.platform == "win32":
        return _MOST_FILES
    import resource

    limit = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
    return (
        _MOST_FILES if limit == resource.RLIM_INFINITY else min(_MOST_FILES, limit - _files_open())
    )


def _files_open() -> int:
    with suppress(OSError):
        return len(os.listdir("/dev/fd"))
    return 0
