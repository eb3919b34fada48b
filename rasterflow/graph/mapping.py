"""What is known while a function is being applied to the scenes of a collection."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

_Result = TypeVar("_Result")

_scenes: ContextVar[tuple[Any, ...]] = ContextVar("scenes", default=())
_results: ContextVar[dict[Hashable, Any] | None] = ContextVar("results", default=None)


def scenes_in_hand() -> tuple[Any, ...]:
    """One for each map that is under way, with the innermost first."""
    return _scenes.get()


@contextmanager
def holding(*scenes: object) -> Iterator[None]:
    token = _scenes.set((*scenes, *_scenes.get()))
    try:
        yield
    finally:
        _scenes.reset(token)


@contextmanager
def remembering() -> Iterator[None]:
    """Lets `once` keep its results, until the outermost map ends."""
    outer = _results.get()
    token = _results.set({} if outer is None else outer)
    try:
        yield
    finally:
        _results.reset(token)


def once(build: Callable[[], _Result], *arguments: object) -> _Result:
    """Work on a collection inside a map, as in `x - mean(s)`, is not redone for each scene."""
    results = _results.get()
    if results is None:
        return build()
    key = _key(arguments)
    if key not in results:
        results[key] = build(), arguments  # which are kept alive, as the key holds their ids
    result: _Result = results[key][0]
    return result


def _key(value: object) -> Hashable:
    if isinstance(value, list | tuple):
        return tuple(map(_key, value))
    return repr(value) if isinstance(value, str | int | float | slice | None) else id(value)
