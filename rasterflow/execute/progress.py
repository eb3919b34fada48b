"""Telling the caller how far the work has come, and letting the caller stop it."""

import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import closing, nullcontext
from typing import NamedTuple, Protocol, runtime_checkable

from rasterflow.errors import CancelledError
from rasterflow.execute.crew import Crew, Result, Surroundings

_POLL_SECONDS = 0.1


class Progress(NamedTuple):
    """`done` of `total` tiles, or kernels if compiling, in step `step` of `steps`, from 1."""

    activity: str
    step: int
    steps: int
    done: int
    total: int


@runtime_checkable
class Event(Protocol):
    """Such as that of threading, or of multiprocessing."""

    def is_set(self) -> bool: ...


class Monitor:
    """Used on the caller's thread only."""

    def __init__(
        self,
        callback: Callable[[Progress], object] | None = None,
        cancel: Event | None = None,
        surroundings: Surroundings = nullcontext,
    ) -> None:
        self._callback = callback
        self._cancel = cancel
        self.surroundings = surroundings
        self.step = self.steps = 0
        self._seconds_compiling = 0.0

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

    def interruptibly(self, work: Callable[[], Result], *, uses_llvm: bool = False) -> Result:
        """Run work that may be long on a thread that can be left behind.

        LLVM must not be at work as Python exits in order, which it may after a cancel.
        """
        must_finish = uses_llvm and self._cancel is not None
        start = time.monotonic()
        with closing(Crew(1, self.surroundings, daemon=not must_finish)) as crew:
            result = self.result(crew.submit(work))
        self._seconds_compiling += uses_llvm * (time.monotonic() - start)
        return result

    def clock(self) -> float:
        """Seconds that stand still during compiling, which a kill does not waste."""
        return time.monotonic() - self._seconds_compiling
