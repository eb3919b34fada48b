"""Arrays as sources and as sinks."""

import secrets
from collections.abc import Sequence
from typing import Any

import numpy as np

from rasterflow.errors import InputError
from rasterflow.graph.sink import Sink
from rasterflow.graph.source import Source
from rasterflow.graph.storage import Array, Storage
from rasterflow.grid.grid import Grid
from rasterflow.grid.rect import Rect
from rasterflow.io.conventions import Validity
from rasterflow.io.stored_numbers import describe_band


class ArraySource(Source):
    """Bands, rows and columns of a NumPy or Dask array, which is never copied whole.

    With `is_cube`, any dimensions before the rows make the bands, the last varying fastest.
    """

    can_change = True

    def __init__(
        self,
        array: Any,
        grid: Grid | None = None,
        nodata: float | None = None,
        validity: Validity | None = None,
        *,
        is_cube: bool = False,
    ) -> None:
        if not (array.ndim in (1, 2, 3) or is_cube) or 0 in array.shape:
            raise InputError(
                f"An array of shape {array.shape} is not an image.",
                "Give rows and columns, or bands, rows and columns.",
            )
        self.array = array[(np.newaxis,) * (3 - array.ndim)] if array.ndim < 3 else array
        self.is_lazy = hasattr(array, "chunksize")
        if self.is_lazy and array.ndim > 3:
            self.array = array.reshape(-1, *array.shape[-2:], merge_chunks=False)
        *leading, height, width = self.array.shape
        self._places = list(np.ndindex(*leading))
        self.token = f"array {secrets.token_hex(8)}"
        self.label = f"an array of shape {array.shape}"
        self.grid = grid or Grid.bare(width, height)
        self.is_in_memory = not self.is_lazy
        if self.is_lazy:
            self.block = self.array.chunksize[1:]
        self._validity = validity or Validity()
        has_mask = isinstance(getattr(array, "_meta", array), np.ma.MaskedArray)
        has_mask |= self._validity.masks_any
        self.bands = (describe_band(array.dtype, nodata, has_mask=has_mask),) * len(self._places)

    def view(self, band: int, rect: Rect) -> Array | None:
        array = self.array
        if self.is_lazy or self._validity.masks_any or np.ma.getmask(array) is not np.ma.nomask:
            return None
        fits = array.dtype == self.bands[band].storage.dtype and array.flags.aligned
        is_in_rows = array.strides[-1] == array.itemsize and array.strides[-2] % array.itemsize == 0
        return np.asarray(array)[*self._places[band], *rect.slices] if fits and is_in_rows else None

    def reader(self) -> "ArraySource":
        return self

    def read(self, bands: Sequence[int], rect: Rect, out: Array) -> None:
        for band, part, pixels in zip(bands, self._parts(bands, rect), out, strict=True):
            pixels[:] = np.ma.getdata(part)
            self._validity.mask(pixels, self.bands[band].storage.nodata)
            if np.ma.getmask(part) is not np.ma.nomask:
                pixels[part.mask] = self.bands[band].storage.nodata

    def _parts(self, bands: Sequence[int], rect: Rect) -> Any:
        if self.is_lazy:
            return self.array[list(bands), *rect.slices].compute(scheduler="synchronous")
        return (self.array[*self._places[band], *rect.slices] for band in bands)

    def close(self) -> None:
        """An array holds no handle."""


class StoredSource(ArraySource):
    """A variable that xarray has not loaded, and reads from its file a part at a time."""

    def __init__(self, variable: Any, *described: Any, is_cube: bool) -> None:
        super().__init__(variable, *described, is_cube=is_cube)
        self.is_lazy, self.is_in_memory = True, False
        chunks = variable.encoding.get("preferred_chunks", {})
        self.block = chunks.get(variable.dims[-2], 1), chunks.get(variable.dims[-1], 1)

    def _parts(self, bands: Sequence[int], rect: Rect) -> Any:
        """In one request, since a chunk may hold many dates."""
        places = np.array([self._places[band] for band in bands])
        wanted, positions = zip(
            *(np.unique(each, return_inverse=True) for each in places.T), strict=True
        )
        return self.array[*wanted, *rect.slices].values[positions]


class ArraySink(Sink):
    written_by = "any thread"

    def __init__(self, shape: tuple[int, int, int], storage: Storage, *, is_boolean: bool) -> None:
        self._storage = storage
        self._data = np.empty(shape, bool if is_boolean else storage.dtype)
        self._mask = np.zeros(shape, bool)

    def view(self, band: int, rect: Rect) -> Array | None:
        return None if self._data.dtype.kind == "b" else self._data[band, *rect.slices]

    def write(self, rect: Rect, bands: Sequence[Array]) -> None:
        for data, mask, pixels in zip(self._data, self._mask, bands, strict=True):
            if data.dtype.kind == "b":
                np.equal(pixels, 1, out=data[rect.slices])
            elif pixels.base is not self._data:
                data[rect.slices] = pixels
            # Pages of the mask that are never written cost nothing, and a minimum is quick.
            if self._storage.has_marker or np.isnan(pixels.min()):
                masked = self._storage.masked(pixels)
                if masked.any():
                    mask[rect.slices] = masked

    def result(self) -> "np.ma.MaskedArray[Any, Any]":
        fill = False if self._data.dtype.kind == "b" else self._storage.nodata
        return np.ma.MaskedArray(self._data, self._mask, fill_value=fill)
