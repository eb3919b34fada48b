"""Declaring an operator. Its argument checks and its help come from its signature."""

import inspect
import math
from collections.abc import Callable
from functools import cached_property
from numbers import Integral, Real
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, NamedTuple, TypeVar, Union, get_args, get_origin

from rasterflow.errors import ArgumentError, comma_list, suggest
from rasterflow.graph.bands import Bands, describe
from rasterflow.graph.collection import Collection
from rasterflow.graph.registry import load_all, lookup, register
from rasterflow.graph.table import LazyTable

Function = TypeVar("Function", bound=Callable[..., Any])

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


class _MismatchError(Exception):
    """Carries what was expected."""


def operator(
    name: str | None = None, *symbols: str, variant: bool = False
) -> Callable[[Function], Function]:
    """Offer a function in the language and in Python, under its own name unless one is given.

    Annotate images as `Bands`, and make options keyword-only. The docstring is the help.
    A `variant` of an existing operator is called when the first argument has its first type.
    """

    def declare(function: Function) -> Function:
        declared = Operator(name or function.__name__, function, symbols)
        if variant:
            lookup(declared.name).variants.append(declared)
        else:
            register(declared, function.__module__)
        return function

    return declare


class Operator:
    def __init__(self, name: str, function: Callable[..., Any], symbols: tuple[str, ...]) -> None:
        self.name = name
        self.function = function
        self.symbols = symbols
        self.variants: list[Any] = []

    @cached_property
    def signature(self) -> inspect.Signature:
        return inspect.signature(self.function, eval_str=True)

    @property
    def family(self) -> str:
        return self.function.__module__.rpartition(".")[2]

    @property
    def doc(self) -> str:
        return inspect.getdoc(self.function) or ""

    @property
    def takes_function(self) -> bool:
        return any(_takes(each, Callable) for each in self.signature.parameters.values())

    @property
    def usage(self) -> str:
        return f"{self.name}({', '.join(map(_spelling, self.signature.parameters.values()))})"

    def __call__(self, /, *args: object, **options: object) -> Any:
        return self.call(args, options)

    def call(
        self,
        args: tuple[object, ...],
        options: dict[str, object],
        open_image: Callable[[object], object] | None = None,
    ) -> Any:
        """Only Python callers pass `open_image`: in an expression, text never becomes a file."""
        if args and not isinstance(args[0], Bands | int | float | list | None):
            load_all()  # any module may hold a variant
        for variant in self.variants:
            first = next(iter(variant.signature.parameters.values()))
            if args and isinstance(args[0], first.annotation):
                return variant.call(args, options, open_image)
        try:
            bound = self.signature.bind(*args, **options)
        except TypeError as error:
            raise self._misuse(options, error) from None
        bound.apply_defaults()
        for name, value in bound.arguments.items():
            parameter = self.signature.parameters[name]
            is_many = parameter.kind is parameter.VAR_POSITIONAL
            values = value if is_many else [value]
            if open_image and _takes(parameter, Bands, Collection, LazyTable):
                values = map(open_image, values)
            checked = tuple(self._checked(parameter, each) for each in values)
            bound.arguments[name] = checked if is_many else checked[0]
        return self.function(*bound.args, **bound.kwargs)

    def _checked(self, parameter: inspect.Parameter, value: object) -> object:
        try:
            return _convert(value, parameter.annotation)
        except _MismatchError as mismatch:
            if isinstance(value, str) and parameter.annotation is Bands:
                Bands.of(value)  # its error also covers a mistyped path
            raise ArgumentError(
                f"`{parameter.name}` of {self.name}() must be {mismatch}, not {describe(value)}.",
                f"Usage: {self.usage}",
            ) from None

    def _misuse(self, options: dict[str, object], error: TypeError) -> ArgumentError:
        parameters = self.signature.parameters
        usage = f"Usage: {self.usage}"
        if unknown := [name for name in options if name not in parameters]:
            fix = suggest(unknown[0], parameters, usage)
            return ArgumentError(f"{self.name}() has no option `{unknown[0]}`.", fix)
        keywords = [name for name, p in parameters.items() if p.kind is p.KEYWORD_ONLY]
        if keywords and "too many positional" in str(error):
            return ArgumentError(
                f"{self.name}() takes its options by name, so that none can be misread.",
                f"Write {keywords[0]}=…. {usage}",
            )
        return ArgumentError(f"{self.name}(): {error}.", usage)


def _takes(parameter: inspect.Parameter, *kinds: object) -> bool:
    return any(kind in (parameter.annotation, *get_args(parameter.annotation)) for kind in kinds)


def _spelling(parameter: inspect.Parameter) -> str:
    if parameter.kind is parameter.VAR_POSITIONAL:
        return f"{parameter.name}…"
    default = parameter.default
    if default is parameter.empty:
        return f"{parameter.name}=…" if parameter.kind is parameter.KEYWORD_ONLY else parameter.name
    if default is None:
        return f"[{parameter.name}=…]"
    shown = f'"{default}"' if isinstance(default, str) else str(default).lower()
    return f"{parameter.name}={shown}"


def _convert(value: object, annotation: Any) -> object:
    origin, parts = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _convert_checked(value, parts[0], parts[1:])
    if origin in (Union, UnionType):
        return _convert_either(value, parts)
    if origin is Literal:
        if isinstance(value, str) and value in parts:
            return value
        raise _MismatchError("one of " + comma_list(f'"{choice}"' for choice in parts))
    if origin is list:
        if isinstance(value, list | tuple):
            return [_convert(item, parts[0]) for item in value]
        raise _MismatchError("a list")
    return _convert_plain(value, annotation)


def _convert_checked(value: object, annotation: Any, checks: tuple[Check, ...]) -> object:
    converted = _convert(value, annotation)
    for check in checks:
        if not check.holds(converted):
            raise _MismatchError(check.expected)
    return converted


def _convert_either(value: object, choices: tuple[Any, ...]) -> object:
    if value is None and NoneType in choices:
        return None
    expected = []
    for choice in choices:
        try:
            return _convert(value, choice)
        except _MismatchError as mismatch:
            expected += [] if choice is NoneType else [str(mismatch)]
    raise _MismatchError(" or ".join(expected))


def _convert_plain(value: object, annotation: Any) -> object:
    if annotation is Bands:
        try:
            return Bands(Bands.of(value).bands)
        except ArgumentError:
            raise _MismatchError(_NOUNS[Bands]) from None
    if annotation in (int, float):
        if isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value):
            if annotation is float:
                return float(value)
            if isinstance(value, Integral) or float(value).is_integer():
                return math.floor(value)
    elif annotation is inspect.Parameter.empty or isinstance(value, annotation):
        return value
    raise _MismatchError(_NOUNS.get(annotation, f"a {annotation.__name__.lower()}"))
