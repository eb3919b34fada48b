"""Keeps Ctrl-C out of the Python that GDAL calls back.

An exception at the start of a callback is dropped, and GDAL reads on from the wrong place.
"""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

from rasterflow.kernel.stop import Stop, current_stop


@contextmanager
def interruptions_deferred() -> Iterator[None]:
    """What a signal's handler raises ends any wait for a server, and is raised afterwards."""
    if threading.current_thread() is not threading.main_thread():  # which alone runs handlers
        yield
        return
    raised: list[BaseException] = []
    stop = Stop()

    def handle(handler: Callable[..., Any], *arguments: Any) -> None:
        try:
            handler(*arguments)
        except BaseException as error:  # noqa: BLE001
            raised.append(error)
            stop.set()

    try:
        with ExitStack() as restore:
            for number in signal.valid_signals():
                if callable(handler := signal.getsignal(number)):
                    restore.callback(signal.signal, number, handler)
                    signal.signal(number, partial(handle, handler))
            restore.callback(current_stop.reset, current_stop.set(stop))
            yield
    finally:
        if raised:
            raise raised[0] from None
