"""Lazy images, as Python programs hold them."""

import datetime
import functools
from collections.abc import Callable, Sequence
from typing import Any, NoReturn, Unpack

import numpy as np
from rasterio.windows import Window

from rasterflow.api.job import as_result
from rasterflow.api.lazy import RESULT, Lazy, LazyValue, Origin
from rasterflow.api.settings import Options
from rasterflow.errors import ArgumentError, BandError, RasterflowError, nearest, suggest
from rasterflow.graph import collection
from rasterflow.graph.bands import Band, Bands
from rasterflow.graph.grid import Grid
from rasterflow.graph.names import words_of
from rasterflow.graph.rect import Rect
from rasterflow.graph.registry import OPERATORS, lookup_symbol
from rasterflow.io.collections import is_collection, open_collection
from rasterflow.io.locations import Location
from rasterflow.io.opening import is_image, locate, open_image
from rasterflow.io.table_input import is_table, open_table
from rasterflow.limits import DEFAULT_LIMITS
from rasterflow.plan.alignment import Alignment
from rasterflow.plan.planner import grid_for


class _UnknownNameError(BandError, AttributeError):
    """Also an AttributeError, so that `hasattr` works."""


class Image(Lazy, Bands):
    """A lazy image, or a statistic of one. Bands are attributes, and operators are methods."""

    _location: Location | None = None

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
        job = self._job(options, None if window is None else _rect(window))
        array: np.ma.MaskedArray[Any, Any] = job.compute()[RESULT]
        return array

    def to_xarray(self, *, chunks: int | None = None, **options: Unpack[Options]) -> Any:
        """A DataArray of floats, NaN where masked. It is lazy if `chunks` or an input is Dask's."""
        from rasterflow.api.labelled import to_xarray

        self._require_pixels()
        return to_xarray(self, self._settings(options), chunks)

    def __array__(self, *_: object, **__: object) -> NoReturn:
        raise ArgumentError(
            "An Image is lazy, and its pixels have a mask.", "Get them with read()."
        )

    def _repr_html_(self) -> str | None:
        from rasterflow.api.notebook import as_html

        return as_html(self) if self.is_spatial else None

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "bands":
            raise AttributeError(name)
        try:
            return self[name]
        except BandError as error:
            if name in OPERATORS:
                return functools.partial(operator_function(name), self)
            words = [word for label in self.display_names for word in (label, *words_of(label))]
            meant_operator = nearest(name, [*OPERATORS, *words]) not in (None, *words)
            fix = suggest(name, OPERATORS) if meant_operator else error.fix
            raise _UnknownNameError(error.cause, fix) from None

    def __repr__(self) -> str:
        try:
            place = f"on {self.grid}" if self.is_spatial else "one value for each band"
        except RasterflowError as error:
            place = error.cause.splitlines()[0]
        return f"<rasterflow.Image [{', '.join(self.display_names)}], {self.type}, {place}>"

    def _like(self, bands: Sequence[Band]) -> Any:
        return wrapped(Bands(bands), _limited_like(self))

    def _applied(self, symbol: str, *operands: object) -> Any:
        return operator_function(lookup_symbol(symbol).name)(*operands)

    def _require_pixels(self) -> None:
        if not self.is_spatial:
            raise ArgumentError("This is a number, not an image.", "Get its value with compute().")


class Collection(LazyValue):
    """Images of one place at many dates. Operators are methods: `scenes.map(rf.ndvi).median()`.

    `source` is a glob, a STAC file, or any number of images or STAC items. Dates are taken from
    items, products or file names, unless they are given.
    """

    _value: collection.Collection

    def __init__(self, source: Any, *, dates: Sequence[Any] | None = None) -> None:
        super().__init__(open_collection(source, dates))

    @property
    def dates(self) -> list[datetime.date | None]:
        return [scene.date for scene in self._value.scenes]

    def __len__(self) -> int:
        return len(self._value)

    def __getitem__(self, index: int) -> Image:
        return Image(self._value.scenes[index].image().bands)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return functools.partial(operator_function(name), self)

    def __repr__(self) -> str:
        return f"<rasterflow.Collection of {len(self)}, {self.dates[0]} to {self.dates[-1]}>"


def open(source: Any, *, bands: Sequence[str] | None = None) -> Image:  # noqa: A001
    """An image from a path or URL, a rasterio dataset, a NumPy array or an xarray DataArray.

    A list of these is stacked. `bands` names the bands. Reads no pixel.
    """
    image = Image(open_image(source, bands).bands)
    location = location_of(source)
    image._location = location._replace(band_names=list(bands)) if location and bands else location  # noqa: SLF001
    return image


def location_of(value: object) -> Location | None:
    """How an input could be opened again, if it could."""
    return value._location if isinstance(value, Image) else locate(value)  # noqa: SLF001


def opened(value: object) -> object:
    """A Python value as the language holds it."""
    if isinstance(value, LazyValue):
        return value._result  # noqa: SLF001
    if isinstance(value, Bands):
        return Bands(value.bands)
    if is_table(value):
        return open_table(value)
    if is_collection(value):
        return open_collection(value)
    if is_image(value):
        return open_image(value)
    return value.item() if isinstance(value, np.generic | np.ndarray) else value


def wrapped(value: object, origin: Origin | None = None) -> Any:
    """A value of the language as Python holds it."""
    if isinstance(value, collection.Collection):
        return Collection(value)
    value = as_result(value)
    is_bands = value is None or isinstance(value, Bands | int | float)
    result = Image(Bands.of(value).bands) if is_bands else LazyValue(value)
    result._origin = origin or Origin()  # noqa: SLF001
    return result


@functools.cache
def operator_function(name: str) -> Callable[..., Any]:
    if name not in OPERATORS:
        raise AttributeError(f"rasterflow has no `{name}`. {suggest(name, OPERATORS)}".strip())
    operator = OPERATORS[name]

    def function(*args: object, **options: object) -> Any:
        result = operator.call(tuple(map(_from_python, args)), options, opened)
        return wrapped(result, _limited_like(*args, *options.values()))

    function.__name__ = function.__qualname__ = name
    function.__doc__ = f"{operator.usage}\n\n{operator.doc}"
    return function


def _limited_like(*operands: object) -> Origin:
    """A host's limits stay with whatever is computed from a restricted expression."""
    limits = (each._origin.limits for each in operands if isinstance(each, Lazy))  # noqa: SLF001
    return Origin(
        limits=next((each for each in limits if each is not DEFAULT_LIMITS), DEFAULT_LIMITS)
    )


def _from_python(value: object) -> object:
    if isinstance(value, Collection):
        return opened(value)
    return (lambda image: opened(value(wrapped(image)))) if callable(value) else value


def _rect(window: Any) -> Rect:
    try:
        rows, columns = window.toranges() if isinstance(window, Window) else window
        ranges = [
            (r.start or 0, 2**62 if r.stop is None else r.stop) if isinstance(r, slice) else r
            for r in (rows, columns)
        ]
        (top, bottom), (left, right) = ranges
        edges = (top, left, bottom, right)
        slices = [each for each in (rows, columns) if isinstance(each, slice)]
        is_plain = all(s.step in (None, 1) and min(s.start or 0, s.stop or 0) >= 0 for s in slices)
        if is_plain and all(abs(edge - round(edge)) < 1e-6 for edge in edges):
            return Rect(*(round(edge) for edge in edges))
    except (TypeError, ValueError, OverflowError):
        pass
    raise ArgumentError(
        f"{window!r} is not a window of whole pixels.",
        "Give rasterio's Window(column, row, width, height), or ((top, bottom), (left, right)).",
    )
