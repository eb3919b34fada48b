"""Threads that wait for servers. They hardly compute, so their number is not that of the cores."""

import atexit
import os
import secrets
import threading
import time
from collections import deque
from collections.abc import Callable, Mapping
from concurrent.futures import Future, wait
from typing import Any, TypeVar

from rasterflow.io.remote.libgdal import as_strings, configured
from rasterflow.kernel.stop import current_stop

Result = TypeVar("Result")

_MOST_CONNECTIONS = 48
_IDLE_SECONDS = 15
_BETWEEN_CONNECTIONS = 0.002  # a small server drops those that come in a burst, for a second
_POLL_SECONDS = 0.1
_EXIT_SECONDS = 2


class _Session(threading.local):
    """This thread's handle of libcurl, which keeps connections open, and options too."""

    name = ""
    _options: Mapping[str, str] | None = None

    def with_options(self, options: Mapping[str, str]) -> str:
        if options != self._options:
            self.close()
            self.name, self._options = secrets.token_hex(8), options
        return self.name

    def close(self) -> None:
        if self._options is not None:
            with configured({}) as gdal:
                gdal.CPLHTTPFetch(b"", as_strings({"CLOSE_PERSISTENT": self.name}))
        self._options = None


class Connections:
    def __init__(self) -> None:
        self.start_afresh()

    def start_afresh(self) -> None:
        self._waiting: deque[tuple[Future[Any], Callable[[], Any]]] = deque()
        self._threads: set[threading.Thread] = set()
        self._idle = 0
        self._next_start = 0.0
        self._is_closed = False
        self._changed = threading.Condition()

    def submit(self, request: Callable[[], Result], *, is_urgent: bool = False) -> Future[Result]:
        """Requests go in order, after those that are urgent because a reader waits for them."""
        future: Future[Result] = Future()
        with self._changed:
            (self._waiting.appendleft if is_urgent else self._waiting.append)((future, request))
            self._changed.notify()
            if len(self._waiting) > self._idle and len(self._threads) < _MOST_CONNECTIONS:
                now = time.monotonic()
                start = max(now, self._next_start)
                self._next_start = start + _BETWEEN_CONNECTIONS
                thread = threading.Thread(
                    None, self._serve, "rasterflow-fetch", [start - now], daemon=True
                )
                self._threads.add(thread)
                thread.start()
        return future

    def close(self) -> None:
        """GDAL must not be unloaded under a request."""
        with self._changed:
            self._is_closed = True
            self._changed.notify_all()
            self._changed.wait_for(lambda: not self._threads, _EXIT_SECONDS)

    def _serve(self, delay: float) -> None:
        time.sleep(delay)
        while self._has_served():
            pass

    def _has_served(self) -> bool:
        with self._changed:
            self._idle += 1
            self._changed.wait_for(lambda: self._waiting or self._is_closed, _IDLE_SECONDS)
            self._idle -= 1
            if self._is_closed or not self._waiting:
                SESSION.close()
                self._threads.remove(threading.current_thread())
                self._changed.notify_all()
                return False
            future, request = self._waiting.popleft()
        if future.set_running_or_notify_cancel():
            try:
                future.set_result(request())
            except BaseException as error:  # noqa: BLE001
                future.set_exception(error)
        return True


def awaited(future: Future[Result]) -> Result:
    """Its result, unless the work is stopped first."""
    while not future.done():
        current_stop.get().check()
        wait([future], _POLL_SECONDS)
    return future.result()


SESSION = _Session()
CONNECTIONS = Connections()
atexit.register(CONNECTIONS.close)
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=CONNECTIONS.start_afresh)
