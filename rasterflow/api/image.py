"""Lazy images, as Python programs hold them."""

import datetime
import functools
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from types import MethodType
from typing import Any, NoReturn, SupportsIndex, Unpack, overload

import numpy as np

from rasterflow.api.job import as_result
from rasterflow.api.lazy import (
    Lazy,
    LazyScenes,
    LazyValue,
    argument_of,
    origin_of,
    piece_of,
    value_of,
)
from rasterflow.api.methods import CollectionMethods, ImageMethods
from rasterflow.api.origin import Call, Origin, Piece, listed, literal
from rasterflow.api.settings import Options
from rasterflow.api.signatures import python_signature
from rasterflow.api.staleness import check_unchanged
from rasterflow.errors import ArgumentError, BandError, RasterflowError, suggest
from rasterflow.errors.spelling import nearest
from rasterflow.graph import collection
from rasterflow.graph.bands import Band, Bands, Selector
from rasterflow.graph.discovery import import_built_in_variants
from rasterflow.graph.lifting import is_lifted
from rasterflow.graph.names import display_names, words_of
from rasterflow.graph.overviews import scenes_at_overview
from rasterflow.graph.registry import OPERATORS, Operator, already_declared
from rasterflow.graph.symbols import USE_SYMBOLS, Operand, lookup_symbol
from rasterflow.graph.weights import FlatArray, is_flat
from rasterflow.grid.grid import Grid
from rasterflow.io.bound_tables import open_table
from rasterflow.io.collections import is_collection, open_collection, open_scenes
from rasterflow.io.opening import is_image, open_image, selector_words
from rasterflow.io.selectors import Selectors
from rasterflow.io.tables.values import is_table
from rasterflow.limits import DEFAULT_LIMITS, Limits
from rasterflow.notices import notice
from rasterflow.plan.common_grid import Alignment
from rasterflow.plan.planner import grid_for


class _UnknownNameError(BandError, AttributeError):
    """Also an AttributeError, so that `hasattr` works."""


class Image(Lazy, Bands, ImageMethods):
    """A lazy image, or a statistic of one. Bands are attributes, and operators are methods."""

    def __init__(self, bands: Sequence[Band]) -> None:
        if not (isinstance(bands, tuple) and bands and isinstance(bands[0], Band)):
            raise ArgumentError("An Image is not made directly.", "Use rasterflow.open(source).")
        super().__init__(bands)

    @property
    def grid(self) -> Grid:
        """The grid that it has by default. Reads no pixel."""
        self._require_pixels()
        return grid_for(self.nodes, Alignment())

    @property
    def shape(self) -> tuple[int, int, int]:
        """Bands, rows and columns."""
        return len(self), *self.grid.shape

    def read(self, window: Any = None, **options: Unpack[Options]) -> "np.ma.MaskedArray[Any, Any]":
        """Bands, rows and columns. `window` is rasterio's, or ((top, bottom), (left, right))."""
        self._require_pixels()
        return self._read(window, options)

    def to_xarray(self, *, chunks: int | None = None, **options: Unpack[Options]) -> Any:
        """A DataArray of floats, NaN where masked. It is lazy if `chunks` or an input is Dask's."""
        from rasterflow.api.to_xarray import to_xarray

        self._require_pixels()
        check_unchanged(self._versions)
        return to_xarray(self, self._settings(options), chunks)

    def __array__(self, *_: object, **__: object) -> NoReturn:
        raise ArgumentError(
            "An Image is lazy, and its pixels have a mask.", "Get them with read()."
        )

    def __float__(self) -> NoReturn:
        raise ArgumentError("This is lazy, and has no value yet.", "Get it with compute().")

    def _repr_html_(self) -> str | None:
        from rasterflow.api.notebook import as_html

        return as_html(self) if self.is_spatial else None

    def __getitem__(self, selector: Selector) -> "Image":
        if isinstance(selector, tuple) and not all(isinstance(item, str) for item in selector):
            raise BandError(
                "An image is indexed by its bands alone.",
                "For several write x[[0, 2]]. For rows and columns, use read(window=…).",
            )
        selected: Image = wrapped(Bands(self.bands)[selector], _selection(self, selector))
        return selected

    def __iter__(self) -> Iterator["Image"]:
        return (self[index] for index in range(len(self)))

    def __dir__(self) -> list[str]:
        """For completion. What operators' authors need of `Bands` is left out."""
        own = {name for kind in (Image, Lazy) for name in vars(kind) if not name.startswith("_")}
        bands = (name for name in display_names(self.names) if name.isidentifier())
        return sorted({*own, "names", *bands, *OPERATORS})

    def __getattr__(self, name: str) -> "Image":
        if name.startswith("_") or name == "bands":
            raise AttributeError(name)
        try:
            return _Attribute(self, name)
        except BandError as error:
            if name in OPERATORS:
                return MethodType(operator_function(name), self)  # type: ignore[return-value]
            unknown = _unknown_name(self, name, error)
            if name in ("crs", "transform", "bounds", "width", "height"):
                unknown.fix = f"Write .grid.{name}."
            raise unknown from None

    def __repr__(self) -> str:
        try:
            place = f"on {self.grid}" if self.is_spatial else "one value for each band"
        except RasterflowError as error:
            place = error.cause.splitlines()[0]
        return f"<rasterflow.Image [{', '.join(self.display_names)}], {self.type}, {place}>"

    def _essentials(self) -> tuple[type, dict[str, object]]:
        return Image, {"bands": self.bands, "_origin": self._origin}

    def _like(self, bands: Sequence[Band]) -> Any:
        return wrapped(Bands(bands), Origin(limits=_limits_of(self)))

    def _applied(self, symbol: str, *operands: object) -> Any:
        return operator_function(lookup_symbol(symbol).name)(*operands)

    def _require_pixels(self) -> None:
        if not self.is_spatial:
            raise ArgumentError("This is a number, not an image.", "Get its value with compute().")


class _Attribute(Image):
    """As in the language, `x.mean` is a band, such as NDVI_mean, and `x.mean()` is the operator."""

    def __init__(self, owner: Image, name: str) -> None:
        band = owner[name]
        super().__init__(band.bands)
        self._origin, self._owner, self._name = origin_of(band), owner, name

    def __call__(self, /, *args: object, **options: object) -> Any:
        return _band_called(self._name)(self._owner, *args, **options)


class Collection(LazyScenes, Operand, CollectionMethods):
    """Images of one place at many dates. Operators are methods: `scenes.map(rf.ndvi).median()`.

    What takes an image applies to each scene, as in `scenes.nir - scenes.red`.
    `source` is a glob, a STAC file, or any number of images or STAC items. Dates are taken from
    items, products or file names, unless they are given. `overview_level` is as for `open`.
    """

    _value: collection.Collection
    _is_formula = False

    def __init__(
        self, source: Any, *, dates: Sequence[Any] | None = None, overview_level: int | None = None
    ) -> None:
        held = value_of(source) if isinstance(source, Collection) else source
        is_ready = dates is None and is_lifted(held)  # and keeps its order
        scenes: Any = held if is_ready else open_collection(held, dates)
        location = argument_of(source, None).location if dates is None else None
        if overview_level is not None:
            words = selector_words(location, None, None, overview_level)
            scenes = scenes_at_overview(scenes, Selectors.of(words).overview_level or 0)
            location = location and location._replace(band_names=words)
        super().__init__(scenes)
        self._origin = Origin(location=location)

    @property
    def dates(self) -> list[datetime.date | None]:
        return [scene.date for scene in self._value.scenes]

    def __len__(self) -> int:
        return len(self._value)

    @overload
    def __getitem__(self, index: SupportsIndex) -> Image: ...
    @overload
    def __getitem__(self, index: slice | str | Sequence[str]) -> "Collection": ...
    def __getitem__(self, index: object) -> Any:
        chosen = self._value.selected(index)
        return wrapped(chosen, _selection(self, index))

    def __getattr__(self, name: str) -> "Collection":
        if name.startswith("_"):
            raise AttributeError(name)
        import_built_in_variants()  # and the filters beside them
        known = already_declared(name)
        try:
            if known is None or known.lifts:  # so that a filter opens no scene
                self._value.scenes[0].image()[name]
                return _BandOfScenes(self, name)
        except RasterflowError as error:
            if name not in OPERATORS:
                if isinstance(error, BandError):
                    raise _unknown_name(self[0], name, error) from None
                raise _UnknownNameError(error.cause, error.fix) from error
        return MethodType(operator_function(name), self)  # type: ignore[return-value]

    def __eq__(self, other: object) -> "Collection":  # type: ignore[override]
        return _Equality(self, "==", other) if _is_operand(other) else NotImplemented

    def __ne__(self, other: object) -> "Collection":  # type: ignore[override]
        return _Equality(self, "!=", other) if _is_operand(other) else NotImplemented

    __hash__ = object.__hash__

    def __bool__(self) -> bool:
        if self._is_formula:
            raise ArgumentError("A collection is not one truth value.", USE_SYMBOLS)
        return True

    def _applied(self, symbol: str, *operands: object) -> Any:
        return operator_function(lookup_symbol(symbol).name)(*operands)

    def _essentials(self) -> tuple[type, dict[str, object]]:
        return Collection, super()._essentials()[1]

    def __repr__(self) -> str:
        return f"<rasterflow.Collection of {len(self)}, {self.dates[0]} to {self.dates[-1]}>"


class _Deferred(Collection):
    """Built only if it is used as a collection."""

    def __init__(self, build: Callable[[], Collection]) -> None:
        self._build = functools.cache(build)

    @property
    def _value(self) -> collection.Collection:  # type: ignore[override]
        return self._build()._value  # noqa: SLF001

    @property
    def _origin(self) -> Origin:  # type: ignore[override]
        return origin_of(self._build())


class _BandOfScenes(_Deferred):
    """`scenes.ndvi` is a band, and `scenes.ndvi()` the operator."""

    def __init__(self, owner: Collection, name: str) -> None:
        super().__init__(lambda: owner[name])
        self._owner, self._name = owner, name

    def __call__(self, /, *args: object, **options: object) -> Any:
        return _band_called(self._name)(self._owner, *args, **options)


class _Equality(_Deferred):
    """A comparison of each scene. Its truth is that of the objects, for `in` and for dicts."""

    def __init__(self, scenes: Collection, symbol: str, other: object) -> None:
        super().__init__(lambda: scenes._applied(symbol, scenes, other))  # noqa: SLF001
        self._holds = (scenes is other) == (symbol == "==")
        self._is_of_pixels = not isinstance(other, Collection)

    def __bool__(self) -> bool:
        if self._is_of_pixels:
            notice(f"A comparison of a collection's pixels was taken as one truth. {USE_SYMBOLS}")
        return self._holds


def _is_operand(value: object) -> bool:
    return isinstance(value, Operand | int | float | np.generic | np.ndarray)


def _band_called(name: str) -> Callable[..., Any]:
    if name not in OPERATORS:
        raise ArgumentError(f"`{name}` is a band, not an operator.", "Remove the ().")
    return operator_function(name)


def _unknown_name(image: Image, name: str, error: BandError) -> _UnknownNameError:
    words = [word for label in image.display_names for word in (label, *words_of(label))]
    meant_operator = nearest(name, [*OPERATORS, *words]) not in (None, *words)
    return _UnknownNameError(error.cause, suggest(name, OPERATORS) if meant_operator else error.fix)


def _selection(owner: Lazy, selector: object) -> Origin:
    call = Call(piece_of(owner), "[", *_pieces(selector, {}), "]")
    return Origin(limits=_limits_of(owner), call=call)


def open(  # noqa: A001
    source: Any,
    *,
    bands: str | Sequence[str] | Mapping[str, str] | None = None,
    metadata: str | os.PathLike[str] | None = None,
    overview_level: int | None = None,
) -> Image:
    """An image from a path or URL, a STAC item, a rasterio dataset, an array or a DataArray.

    A list of these is stacked. `bands` names the bands in order, or as `{"nir": "SR_B5"}`.
    `metadata` is the metadata file of the product that a plain stack came from.
    `overview_level` opens one of the files' overviews, from 0 as in rasterio. Reads no pixel.
    """
    bands = selector_words(source, bands, metadata, overview_level)
    held = open_image(source, bands)
    location = argument_of(source, held).location
    if location and bands:
        location = location._replace(band_names=list(bands))
    image: Image = wrapped(held, Origin(limits=_limits_of(source), location=location))
    return image


def opened(value: object) -> object:
    """A Python value as the language holds it."""
    if isinstance(value, LazyValue):
        return value_of(value)
    if isinstance(value, Bands):
        return Bands(value.bands)
    if getattr(getattr(value, "dtype", None), "kind", "") == "M" and np.ndim(value) == 1:  # type: ignore[arg-type]
        return [str(moment) for moment in np.asarray(value, "datetime64[s]")]
    if is_table(value):
        return open_table(value)
    if is_collection(value):
        return open_scenes(value)
    if is_image(value):
        image = open_image(value)
        if isinstance(value, np.ndarray) and is_flat(value.shape):
            return FlatArray(image.bands, value)
        return image
    return value.item() if isinstance(value, np.generic | np.ndarray) else value


def wrapped(value: object, origin: Origin | None = None) -> Any:
    """A value of the language as Python holds it."""
    value = as_result(value)
    if value is None or isinstance(value, Bands | int | float):
        result: Lazy = Image(Bands.of(value).bands)
    else:
        result = Collection(value) if isinstance(value, collection.Collection) else LazyValue(value)
    result._origin = origin or Origin()  # noqa: SLF001
    return result


def operator_function(name: str) -> Callable[..., Any]:
    if name not in OPERATORS:
        raise AttributeError(f"rasterflow has no `{name}`. {suggest(name, OPERATORS)}".strip())
    return _function_of(OPERATORS[name])


_NAMES: dict[int, str] = {}
"""Of the functions that stand for operators, by id. The cache below keeps them alive."""


@functools.cache
def _function_of(operator: Operator) -> Callable[..., Any]:
    name = operator.name

    def function(*args: object, **options: object) -> Any:
        inputs: dict[int, object] = {}

        def opening(given: object) -> object:
            inputs[id(given)] = value = opened(given)
            return value

        def taken(place: int | str, given: object) -> object:
            is_model = callable(given) and operator.takes_object(place)
            return given if is_model else _from_python(given)

        keywords = {key: taken(key, given) for key, given in options.items()}
        result = operator.call(tuple(map(taken, range(len(args)), args)), keywords, opening)
        spelled = [_pieces(given, inputs) for given in args]
        spelled += [[f"{key}=", *_pieces(given, inputs)] for key, given in options.items()]
        call = Call(f"{name}(", *listed(spelled), ")")
        lazy = wrapped(result, Origin(limits=_limits_of(*args, *options.values()), call=call))
        if operator.symbols and isinstance(lazy, Collection):
            lazy._is_formula = True  # noqa: SLF001
        return lazy

    function.__name__ = function.__qualname__ = name
    function.__module__ = "rasterflow"
    function.__doc__ = operator.help
    function.__signature__ = python_signature(operator)  # type: ignore[attr-defined]
    _NAMES[id(function)] = name
    return function


def _limits_of(*operands: object) -> Limits:
    """A host's limits stay with whatever is computed from a restricted expression."""
    limits = (origin_of(each).limits for each in operands if isinstance(each, Lazy))
    return next((each for each in limits if each != DEFAULT_LIMITS), DEFAULT_LIMITS)


def _from_python(value: object) -> object:
    if isinstance(value, Collection):
        return opened(value)
    if isinstance(value, list | tuple) and any(isinstance(item, Collection) for item in value):
        return list(map(_from_python, value))
    if callable(value) and not isinstance(value, Image):
        return lambda image: opened(value(wrapped(image)))
    return value


def _pieces(given: object, inputs: Mapping[int, object]) -> list[Piece]:
    """`inputs` holds what was opened, by the id of what was given."""
    if isinstance(given, Lazy):
        return [piece_of(given)]
    value = inputs.get(id(given), given)
    if isinstance(value, list | tuple):
        return ["[", *listed(_pieces(item, inputs) for item in value), "]"]
    return [literal(value) or _NAMES.get(id(given)) or argument_of(given, value)]
