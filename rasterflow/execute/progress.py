"""Telling the caller how far the work has come, and letting the caller stop it."""

import contextvars
import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import NamedTuple, TypeVar

from rasterflow.errors import CancelledError

Result = TypeVar("Result")

_POLL_SECONDS = 0.1


class Progress(NamedTuple):
    """`done` of `total` tiles, or kernels if compiling, in step `step` of `steps`, from 1."""

    activity: str
    step: int
    steps: int
    done: int
    total: int


class Monitor:
    """Used on the caller's thread only."""

    def __init__(
        self,
        callback: Callable[[Progress], object] | None = None,
        cancel: threading.Event | None = None,
    ) -> None:
        self._callback = callback
        self._cancel = cancel
        self.step = self.steps = 0

    def report(self, activity: str, done: int, total: int) -> None:
        if self._callback:
            self._callback(Progress(activity, self.step, self.steps, done, total))
        self.check()

    def check(self) -> None:
        if self._cancel is not None and self._cancel.is_set():
            raise CancelledError("The work was cancelled.")

    def result(self, future: Future[Result]) -> Result:
        while not future.done():
            wait([future], _POLL_SECONDS)
            self.check()
        return future.result()

    def interruptibly(self, work: Callable[[], Result]) -> Result:
        """Machine code cannot be interrupted, so run it on a thread that can be left behind."""
        future: Future[Result] = Future()

        def run() -> None:
            try:
                future.set_result(work())
            except BaseException as error:  # noqa: BLE001
                future.set_exception(error)

        context = contextvars.copy_context()
        threading.Thread(target=context.run, args=(run,), name="rasterflow", daemon=True).start()
        return self.result(future)
