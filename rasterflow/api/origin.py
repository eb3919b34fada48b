"""How a lazy result was made. Python calls are kept, to be written as an expression."""

import itertools
import math
import os
from collections.abc import Iterable, Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from rasterflow.api.job import input_files
from rasterflow.api.scenes import is_scenes
from rasterflow.graph.collection import Collection, as_iso_text
from rasterflow.io.locations import Location
from rasterflow.limits import DEFAULT_LIMITS, Limits

_serials = itertools.count()


class Argument(NamedTuple):
    """An input or a parameter, as the language holds it."""

    value: object
    location: Location | None = None
    """How it could be opened again."""
    made_by: "Origin | None" = None
    """Set if it is itself a result."""

    @property
    def files(self) -> list[str]:
        """The local files behind it, a collection's STAC file and unopened scenes included."""
        files = [] if is_scenes(self.value) else input_files(self.value)
        if isinstance(self.value, Collection):
            files += [file for scene in self.value.scenes for file in scene.files]
            files += self.location.files if self.location else []
        return list(dict.fromkeys(os.path.abspath(file) for file in files if os.path.isfile(file)))


class Call:
    """One operator or selection: pieces of its text, and between them what it was given."""

    def __init__(self, *pieces: "Piece") -> None:
        self.pieces = pieces
        self.serial = next(_serials)


Piece = str | Call | Argument


class Origin(NamedTuple):
    work: Mapping[str, Any] = MappingProxyType({})
    """The expression or the recipe, as provenance records it."""
    arguments: Mapping[str, Argument] = MappingProxyType({})
    limits: Limits = DEFAULT_LIMITS
    call: Call | None = None
    """In place of the first two, for the result of a Python call."""
    location: Location | None = None
    """For an image that was only opened."""

    @property
    def as_text(self) -> "Origin":
        return as_expression(self.call) if self.call else self

    @property
    def values(self) -> dict[str, object]:
        return {name: argument.value for name, argument in self.arguments.items()}

    @property
    def files(self) -> list[str]:
        return [file for argument in self.arguments.values() for file in argument.files]


def as_expression(last: Piece) -> Origin:
    """A statement for each call, in the order that they were made."""
    names: dict[Call, str] = {}
    inputs: dict[object, tuple[str, Argument]] = {}

    def spelled(piece: Piece) -> str:
        if isinstance(piece, Argument):
            key = repr(piece.location) if piece.location else id(piece.value)
            return inputs.setdefault(key, (f"input{len(inputs) + 1}", piece))[0]
        return names[piece] if isinstance(piece, Call) else piece

    lines = []
    for call in _calls_under(last):
        names[call] = f"step{len(names) + 1}"
        lines.append(f"{names[call]} = " * (call is not last) + "".join(map(spelled, call.pieces)))
    return Origin({"expression": "\n".join(lines) or spelled(last)}, dict(inputs.values()))


def _calls_under(last: Piece) -> list[Call]:
    """Not recursive: a loop in Python can chain any number."""
    found: set[Call] = set()
    waiting = [last]
    while waiting:
        if isinstance(piece := waiting.pop(), Call) and piece not in found:
            found.add(piece)
            waiting += piece.pieces
    return sorted(found, key=lambda call: call.serial)


def literal(value: object) -> str | None:
    """A constant as the language spells it."""
    value = as_iso_text(value)
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "nodata"
    if isinstance(value, int | float):
        return repr(value).lower()
    if isinstance(value, str):
        return '"' + value.replace("\\", "\\\\").replace('"', '\\"') + '"'
    if isinstance(value, slice):
        parts = (value.start, value.stop, value.step)
        return ":".join("" if part is None else str(part) for part in parts).removesuffix(":")
    return None


def listed(items: Iterable[list[Piece]]) -> list[Piece]:
    return [piece for item in items for piece in (", ", *item)][1:]
