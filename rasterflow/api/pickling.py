"""Lazy results as bytes, for another process. Files go by name, and arrays by value."""

import functools
import io
import pickle
import secrets
from collections.abc import Iterable
from typing import Any

import cloudpickle

from rasterflow.api.origin import Call, Origin
from rasterflow.api.staleness import OPENINGS, Opening, adopt
from rasterflow.errors import ArgumentError
from rasterflow.graph.bands import Bands
from rasterflow.graph.collection import Collection
from rasterflow.graph.node import Node, Op
from rasterflow.graph.source import Source
from rasterflow.graph.table import LazyTable

_CACHED_FUNCTION = type(functools.cache(len))


def pickled(result: object) -> bytes:
    content = io.BytesIO()
    # With each part after those that it holds, a long chain does not recurse.
    _Pickler(content).dump(_parts_of(result))
    return content.getvalue()


def unpickled(content: bytes) -> object:
    return pickle.loads(content)[-1]


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: Any) -> Any:
        if essentials := _essentials_of(value):
            return object.__new__, essentials[:1], essentials[1]
        match value:
            case Node():  # keyed afresh, as a key may rest on an object's identity
                pixel_type = value.type if value.is_numeric else None
                return Node, (value.op, value.args, pixel_type, value.grid)
            case Call():  # numbered afresh, so that it comes before the new process's calls
                return Call, value.pieces
            case Source(is_local=True):
                raise ArgumentError(
                    f"An image of the open dataset {value.label} cannot be pickled.",
                    "Open it by its path, or read it into an array.",
                )
            case Source() | Op():
                return _restored, (type(value), vars(value), OPENINGS.get(value))
        if isinstance(value, _CACHED_FUNCTION) and _is_anonymous(value):
            return functools.cache, (value.__wrapped__,)
        return super().reducer_override(value)


def _restored(
    kind: type[Source | Op], state: dict[str, Any], opening: Opening | None
) -> Source | Op:
    restored = object.__new__(kind)
    vars(restored).update(state)
    if isinstance(restored, Op):
        vars(restored).pop("token", None)
    elif restored.can_change:  # a copy no longer follows its array
        restored.token = f"copy {secrets.token_hex(8)}"
    if opening:
        adopt(restored, opening)
    return restored


def _essentials_of(value: object) -> tuple[type, dict[str, object]] | None:
    """A lazy result within another is written in line, so that they share their parts."""
    essentials = getattr(type(value), "_essentials", None)
    return essentials(value) if essentials else None


def _is_anonymous(function: object) -> bool:
    return "<" in getattr(function, "__qualname__", "<partial>")


def _parts_of(result: object) -> list[object]:
    """Each part after those that it holds, so the result comes last."""
    ordered: list[object] = []
    seen: dict[int, object] = {}
    stack: list[tuple[object, bool]] = [(result, False)]
    while stack:
        part, is_ready = stack.pop()
        if is_ready:
            ordered.append(part)
        elif id(part) not in seen:
            seen[id(part)] = part
            stack += [(part, True), *((each, False) for each in _held_by(part))]
    return ordered


def _held_by(part: object) -> Iterable[object]:
    if essentials := _essentials_of(part):
        return essentials[1].values()
    match part:
        case Node():
            return part.args
        case Bands():
            return part.bands
        case Collection():
            return part.scenes
        case functools.partial():  # as a scene holds its image
            return part.args
        case LazyTable():
            return [part.node]
        case Origin():
            return part.call, *part.arguments.values()
        case Call():
            return part.pieces
        case tuple() | list():
            return part
    return ()
