"""Checking a value against the annotation of an operator's parameter, and converting it."""

import inspect
import math
from collections.abc import Callable
from numbers import Integral, Real
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, NamedTuple, Union, get_args, get_origin

from rasterflow.errors import ArgumentError, comma_list
from rasterflow.graph.bands import Bands
from rasterflow.graph.collection import Collection, as_iso_text
from rasterflow.graph.table import LazyTable

_NOUNS: dict[object, str] = {
    Bands: "an image or a number",
    Collection: "a collection, such as a name bound to scenes/*.tif",
    Callable: "a function's name",
    LazyTable: "a table",
    bool: "true or false",
    int: "a whole number",
    float: "a constant number",
    str: "text in quotes",
    NoneType: "left out",
}


class Check(NamedTuple):
    """A condition on an argument, for use in `Annotated`."""

    holds: Callable[[Any], bool]
    expected: str


class MismatchError(Exception):
    """Carries what was expected."""


def convert(value: object, annotation: Any) -> object:
    origin, parts = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _convert_checked(value, parts[0], parts[1:])
    if origin in (Union, UnionType):
        return _convert_either(value, parts)
    if origin is Literal:
        if isinstance(value, str) and value in parts:
            return value
        raise MismatchError("one of " + comma_list(f'"{choice}"' for choice in parts))
    if origin is Callable:
        return _convert_plain(value, Callable)
    if origin is list:
        if isinstance(value, list | tuple):
            return [convert(item, parts[0]) for item in value]
        raise MismatchError("a list")
    return _convert_plain(as_iso_text(value) if annotation is str else value, annotation)


def _convert_checked(value: object, annotation: Any, checks: tuple[Check, ...]) -> object:
    converted = convert(value, annotation)
    for check in checks:
        if not check.holds(converted):
            raise MismatchError(check.expected)
    return converted


def _convert_either(value: object, choices: tuple[Any, ...]) -> object:
    if value is None and NoneType in choices:
        return None
    if Bands in choices and isinstance(value, Bands) and not isinstance(value, Collection):
        return convert(value, Bands)  # even if its bands have dates
    expected = []
    for choice in choices:
        try:
            return convert(value, choice)
        except MismatchError as mismatch:
            expected += [] if choice is NoneType else [str(mismatch)]
    raise MismatchError(" or ".join(expected))


def _convert_plain(value: object, annotation: Any) -> object:
    if annotation is Bands:
        try:
            return Bands(Bands.of(value).bands)
        except ArgumentError:
            raise MismatchError(_NOUNS[Bands]) from None
    if annotation is Collection and isinstance(value, Bands) and not isinstance(value, Collection):
        from rasterflow.graph.dated_bands import has_dates, scenes_of_bands

        if has_dates(value):
            return scenes_of_bands(value)
    if annotation in (int, float):
        if isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value):
            if annotation is float:
                return float(value)
            if isinstance(value, Integral) or float(value).is_integer():
                return math.floor(value)
    elif annotation is inspect.Parameter.empty or isinstance(value, annotation):
        return value
    raise MismatchError(_NOUNS.get(annotation, f"a {annotation.__name__.lower()}"))
