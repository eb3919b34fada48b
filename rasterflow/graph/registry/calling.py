"""A declared operator. Its argument checks and its help come from its signature."""

import inspect
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cached_property
from inspect import Parameter
from typing import Any, NamedTuple

from rasterflow.errors import ArgumentError, suggest
from rasterflow.graph.bands import Bands, describe
from rasterflow.graph.build import NotAnImageError
from rasterflow.graph.collection import Collection, LoneItem
from rasterflow.graph.discovery import OPERATOR_PACKAGE, import_built_in_variants, import_plug_ins
from rasterflow.graph.lifting import as_stack, beside, is_lifted, lifted
from rasterflow.graph.mapping import once
from rasterflow.graph.registry.arguments import MismatchError, convert
from rasterflow.graph.registry.parameters import spelling, takes, takes_each_scene
from rasterflow.graph.registry.reserved import RESERVED_VARIANTS
from rasterflow.graph.table import LazyTable
from rasterflow.graph.weights import as_weights

_Given = tuple[Parameter, object]


class Call(NamedTuple):
    operator: "Operator"
    args: tuple[object, ...]
    options: dict[str, object]


_recorded: ContextVar[list[Call] | None] = ContextVar("calls", default=None)


@contextmanager
def recording(calls: list[Call] | None) -> Iterator[None]:
    token = _recorded.set(calls)
    try:
        yield
    finally:
        _recorded.reset(token)


class Operator:
    def __init__(self, name: str, function: Callable[..., Any], symbols: tuple[str, ...]) -> None:
        self.name = name
        self.function = function
        self.symbols = symbols
        self.variants: list[Operator] = []

    @cached_property
    def signature(self) -> inspect.Signature:
        return inspect.signature(self.function, eval_str=True)

    @property
    def module(self) -> str:
        return self.function.__module__

    @property
    def is_built_in(self) -> bool:
        return self.module.startswith(f"{OPERATOR_PACKAGE}.")

    @property
    def doc(self) -> str:
        return inspect.getdoc(self.function) or ""

    def takes_function(self, place: int | str) -> bool:
        """Whether the argument at this position, or of this name, may be a function."""
        if isinstance(place, str) and place not in self.signature.parameters:
            _import_variants()  # it may be one of theirs
        return any(
            takes(parameter, Callable)
            for form in (self, *self.variants)
            for at, parameter in enumerate(form.signature.parameters.values())
            if place in (at, parameter.name)
            or (
                parameter.kind is parameter.VAR_POSITIONAL and isinstance(place, int) and place > at
            )
        )

    def takes_object(self, place: int | str) -> bool:
        """Whether the argument there is a Python object, to be handed over just as it is."""
        parameters = enumerate(self.signature.parameters.values())
        return any(p.annotation is object and place in (at, p.name) for at, p in parameters)

    @property
    def usage(self) -> str:
        return f"{self.name}({', '.join(map(spelling, self.signature.parameters.values()))})"

    @property
    def help(self) -> str:
        """The usage and the docstring of each of its forms."""
        return "\n\n".join(f"{form.usage}\n\n{form.doc}".strip() for form in (self, *self.variants))

    def __call__(self, /, *args: object, **options: object) -> Any:
        return self.call(args, options)

    def call(
        self,
        args: tuple[object, ...],
        options: dict[str, object],
        open_image: Callable[[object], object] | None = None,
    ) -> Any:
        """Only Python callers pass `open_image`: in an expression, text never becomes a file."""
        if (calls := _recorded.get()) is not None:
            calls.append(Call(self, args, options))
            with recording(None):  # not those that it makes in turn
                return self.call(args, options, open_image)
        if args and (variant := self._variant_for(args[0], len(args))):
            return variant.call(args, options, open_image)
        is_plain = not options and all(type(each) in (Bands, int) for each in args)
        if is_plain and len(args) == self._operand_count:  # as in `qa & 8`, for every scene
            return self.function(*map(Bands.of, args))
        try:
            bound = self.signature.bind(*args, **options)
        except TypeError as error:
            raise self._misuse(options, error) from None
        bound.apply_defaults()
        given = self._opened(bound.arguments, open_image)
        values = [value for _, value in given]
        if self.is_built_in and any(isinstance(value, Collection) for value in values):
            return once(lambda: self._applied(given, args, options, open_image), self, values)
        return self._applied(given, args, options, open_image)

    def _applied(
        self,
        given: Sequence[_Given],
        args: tuple[object, ...],
        options: dict[str, object],
        open_image: Callable[[object], object] | None,
    ) -> Any:
        for _, value in given:
            if isinstance(value, Collection):
                value.charge()
        if not self.lifts or not any(_is_lifted(*each) for each in given):
            return self._run(given, self._converted(given))
        (leading, first), *_ = given
        if is_lifted(first) and (variant := self._variant_for(first, len(args))):
            others = {name: value for name, value in options.items() if name != leading.name}
            return variant.call((first, *args[1:]), others, open_image)
        return self._for_each_scene(given)

    @cached_property
    def _operand_count(self) -> int | None:
        """Set for a symbol whose parameters are all images, which leaves nothing to check."""
        parameters = self.signature.parameters.values()
        are_images = all(p.annotation is Bands and p.kind < p.VAR_POSITIONAL for p in parameters)
        return len(parameters) if are_images and self.symbols and self.is_built_in else None

    @cached_property
    def lifts(self) -> bool:
        """Whether a collection in place of an image gives a result for each scene."""
        parameters = list(self.signature.parameters.values())
        return any(map(takes_each_scene, parameters)) and not takes(parameters[0], Collection)

    def _variant_for(self, first: object, count: int) -> "Operator | None":
        """`count` arguments are positional. `max(s, 0)` has too many to go through time."""
        if isinstance(first, Collection):
            _import_variants()
        elif not isinstance(first, Bands | int | float | list | None):
            import_plug_ins()
        for variant in self.variants:
            if not isinstance(first, next(iter(variant.signature.parameters.values())).annotation):
                continue
            is_later = variant.is_built_in and self.name not in RESERVED_VARIANTS
            stays_image = is_later and isinstance(first, LoneItem)
            if not stays_image and not variant.most_positional < count <= self.most_positional:
                return variant
        return None

    @cached_property
    def most_positional(self) -> float:
        kinds = [parameter.kind for parameter in self.signature.parameters.values()]
        if Parameter.VAR_POSITIONAL in kinds:
            return math.inf
        return sum(kind < Parameter.VAR_POSITIONAL for kind in kinds)

    def _opened(
        self, arguments: dict[str, Any], open_image: Callable[[object], object] | None
    ) -> list[_Given]:
        given: list[_Given] = []
        for name, value in arguments.items():
            parameter = self.signature.parameters[name]
            values = value if parameter.kind is parameter.VAR_POSITIONAL else [value]
            if open_image and takes(parameter, Bands, Collection, LazyTable):
                values = map(open_image, values)
            if takes(parameter, Bands):
                values = map(as_stack, values)
            given += ((parameter, each) for each in values)
        return given

    def _converted(self, given: Sequence[_Given]) -> list[object]:
        operands = [value for _, value in given]
        return [
            self._checked(parameter, as_weights(value, operands, must_pair=bool(self.symbols)))
            for parameter, value in given
        ]

    def _for_each_scene(self, given: Sequence[_Given]) -> Collection | LazyTable:
        """The other arguments are checked and converted once, beside the first scenes."""
        scenes = next(value for _, value in given if is_lifted(value))
        given = [(p, beside(scenes, v) if takes_each_scene(p) else v) for p, v in given]
        collections = {at: each[1] for at, each in enumerate(given) if _is_lifted(*each)}
        values: list[object] = []

        def applied(*images: object) -> object:
            own = dict(zip(collections, images, strict=True))
            if not values:
                values[:] = self._converted(
                    [(p, own.get(at, v)) for at, (p, v) in enumerate(given)]
                )
            for at, image in own.items():
                values[at] = self._checked(given[at][0], image)
            return self._run(given, values)

        return lifted(applied, list(collections.values()))

    def _run(self, given: Sequence[_Given], values: Sequence[Any]) -> Any:
        args, options = [], {}
        for (parameter, _), value in zip(given, values, strict=True):
            if parameter.kind is parameter.KEYWORD_ONLY:
                options[parameter.name] = value
            elif parameter.kind is parameter.VAR_KEYWORD:
                options.update(value)
            else:
                args.append(value)
        try:
            return self.function(*args, **options)
        except NotAnImageError as error:
            named = {p.name: value for (p, _), value in zip(given, values, strict=True)}
            raise self._not_an_image(named) or error from None

    def _not_an_image(self, arguments: dict[str, object]) -> ArgumentError | None:
        for name, value in arguments.items():
            if isinstance(value, Bands) and not all(node.spatial for node in value.nodes):
                return ArgumentError(
                    f"`{name}` of {self.name}() must be an image, not a number.",
                    f"Usage: {self.usage}",
                )
        return None

    def _checked(self, parameter: Parameter, value: object) -> object:
        try:
            return convert(value, parameter.annotation)
        except MismatchError as mismatch:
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


def _import_variants() -> None:
    import_built_in_variants()
    import_plug_ins()


def _is_lifted(parameter: Parameter, value: object) -> bool:
    return is_lifted(value) and takes_each_scene(parameter)
