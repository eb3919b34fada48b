"""Expressions in Python programs."""

import copy
import functools
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Unpack

import numpy as np

from rasterflow.api.image import Image, opened, wrapped
from rasterflow.api.job import Job, as_result, sources_of
from rasterflow.api.lazy import RESULT, argument_of, origin_of
from rasterflow.api.origin import Origin
from rasterflow.api.settings import Options, by_name, checked_option
from rasterflow.errors import ArgumentError, RasterflowError
from rasterflow.graph.bands import Band
from rasterflow.graph.lifting import as_stack
from rasterflow.graph.node import walk
from rasterflow.graph.weights import is_flat, plane_of
from rasterflow.io.memory.arrays import ArraySource
from rasterflow.io.opening import open_inputs_ahead
from rasterflow.language.evaluator import evaluate
from rasterflow.language.items import with_items_settled
from rasterflow.language.parser import parse
from rasterflow.language.scope import Scope
from rasterflow.limits import DEFAULT_LIMITS, Limits, metered

_REMEMBERED_PLANS = 32
_SAME_PLAN = {"threads", "tile_size", "progress", "cancel"}


class _ArrayKind(NamedTuple):
    """All that a plan depends on."""

    dtype: np.dtype[Any]
    shape: tuple[int, ...]
    is_masked: bool

    def blank(self) -> Any:
        array = np.broadcast_to(np.zeros((), self.dtype), self.shape)
        return np.ma.MaskedArray(array) if self.is_masked else array


class _Template:
    """An expression on blank arrays, whose plan serves any arrays of the same kinds."""

    def __init__(self, result: Any) -> None:
        self.result = result
        inputs = origin_of(result).values
        self.tokens = {name: s.token for name, value in inputs.items() for s in sources_of(value)}
        # A user's formula may read a setting that changes between calls.
        self.is_reusable = (
            bool(self.tokens)
            and isinstance(result, Image)
            and all(node.op.is_built_in for node in walk(result.nodes))
        )

    @functools.cached_property
    def job(self) -> Job:
        job: Job = self.result._job({})  # noqa: SLF001
        return job


class Expression:
    """Parsed text. Call it with its inputs, as often as you like and from any thread."""

    def __init__(self, text: str, limits: Limits = DEFAULT_LIMITS) -> None:
        self._limits = checked_option("limits", limits, Limits)
        self._script = parse(text, limits)
        self._template = functools.lru_cache(_REMEMBERED_PLANS)(self._new_template)

    @property
    def text(self) -> str:
        return self._script.text

    def __call__(
        self, inputs: Mapping[str, object] | None = None, /, **named: object
    ) -> Image | Any:
        """A lazy Image, or a LazyValue if the result is a table."""
        given = by_name(inputs, named)
        kinds = tuple((name, _kind(value)) for name, value in given.items())
        if _can_share_a_plan([kind for _, kind in kinds]):
            template = self._template(kinds)
            if template.is_reusable:
                return _OnArrays(template, given, self._build)
        return self._build(given)

    def __reduce__(self) -> tuple[Any, ...]:
        return Expression, (self.text, self._limits)

    def __repr__(self) -> str:
        return f"<rasterflow.Expression {self.text!r}>"

    def _build(self, given: Mapping[str, object]) -> Any:
        open_inputs_ahead(given.values())
        values = {name: _input(name, value) for name, value in given.items()}
        result = with_items_settled(self._evaluated, values)
        arguments = {name: argument_of(given[name], value) for name, value in values.items()}
        return wrapped(result, Origin({"expression": self.text}, arguments, self._limits))

    def _evaluated(self, values: Mapping[str, object]) -> object:
        with metered(self._limits):
            return as_result(as_stack(evaluate(self._script, Scope.of(values))))

    def _new_template(self, kinds: tuple[tuple[str, Any], ...]) -> _Template:
        blanks = {n: k.blank() if isinstance(k, _ArrayKind) else k[1] for n, k in kinds}
        return _Template(self._build(blanks))


class _OnArrays(Image):
    """Reads by its template's plan. Its own graph is built only if something else needs it."""

    def __init__(
        self, template: _Template, given: Mapping[str, object], build: Callable[..., Image]
    ) -> None:
        self._template, self._given, self._build = template, given, build

    @functools.cached_property
    def _built(self) -> Image:
        return self._build(self._given)

    @property
    def bands(self) -> tuple[Band, ...]:  # type: ignore[override]
        return self._built.bands

    @property
    def _origin(self) -> Origin:  # type: ignore[override]
        return origin_of(self._built)

    def read(self, window: Any = None, **options: Unpack[Options]) -> "np.ma.MaskedArray[Any, Any]":
        template = self._template
        if window is not None or options.keys() - _SAME_PLAN or not template.result.is_spatial:
            return super().read(window, **options)
        job = copy.copy(template.job)
        job.settings = template.result._settings(options)  # noqa: SLF001
        arrays = {token: ArraySource(self._given[name]) for name, token in template.tokens.items()}
        array: np.ma.MaskedArray[Any, Any] = job.compute(arrays)[RESULT]
        return array


def compile(text: str, *, limits: Limits = DEFAULT_LIMITS) -> Expression:  # noqa: A001
    """Parse an expression once, to call it many times. `limits` restrict what it may use."""
    return Expression(text, limits)


def expression(
    text: str, inputs: Mapping[str, object] | None = None, /, **named: object
) -> Image | Any:
    """The lazy result of an expression. Inputs are images, paths, arrays, numbers or text."""
    return Expression(text)._build(by_name(inputs, named))  # noqa: SLF001


def _kind(value: Any) -> object:
    if type(value) in (np.ndarray, np.ma.MaskedArray) and value.ndim:
        return _ArrayKind(value.dtype, value.shape, isinstance(value, np.ma.MaskedArray))
    return (type(value), value) if type(value) in (bool, int, float) else None


def _can_share_a_plan(kinds: list[object]) -> bool:
    """Not if an array may be weights, whose values are part of the plan."""
    shapes = [kind.shape for kind in kinds if isinstance(kind, _ArrayKind)]
    may_be_weights = any(map(is_flat, shapes)) and len(set(map(plane_of, shapes))) > 1
    return None not in kinds and not may_be_weights


def _input(name: str, value: object) -> object:
    try:
        if isinstance(value, Limits):
            raise ArgumentError("Limits are not an input.", "Use compile(text, limits=…).")
        return opened(value)
    except RasterflowError as error:
        raise error.within(f"Input `{name}`") from error.__cause__
