"""What sources keep for as long as a run lasts, such as the bytes that they have fetched."""

import threading
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Protocol, TypeVar

from rasterflow.errors import CancelledError


class _Closable(Protocol):
    def close(self) -> None: ...


_Kept = TypeVar("_Kept", bound=_Closable)


class _Scope:
    def __init__(self) -> None:
        self.kept: dict[Hashable, Any] = {}
        self.has_ended = False
        self.lock = threading.Lock()


_scope: ContextVar[_Scope | None] = ContextVar("run", default=None)


@contextmanager
def run_scope() -> Iterator[None]:
    """It holds for the threads that are started within it too, and closes what they kept."""
    token = _scope.set(scope := _Scope())
    try:
        yield
    finally:
        _scope.reset(token)
        with scope.lock:
            scope.has_ended = True
        while scope.kept:
            scope.kept.popitem()[1].close()


def for_this_run(key: Hashable, make: Callable[[], _Kept]) -> _Kept:
    """The one that all of the run's threads share. Outside a run, it is the caller's own."""
    if (scope := _scope.get()) is None:
        return make()
    with scope.lock:
        if scope.has_ended:
            raise CancelledError("The work was cancelled.")
        if key not in scope.kept:
            scope.kept[key] = make()
        kept: _Kept = scope.kept[key]
    return kept
