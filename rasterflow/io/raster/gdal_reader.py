"""Reads a rectangle of a raster file through GDAL, and marks its masked pixels."""

import threading
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from rasterio.env import get_gdal_config
from rasterio.windows import Window

from rasterflow.errors import InputError
from rasterflow.graph.source import SourceBand
from rasterflow.graph.storage import Array
from rasterflow.grid.grid import Grid
from rasterflow.grid.rect import Rect
from rasterflow.io.conventions import Validity
from rasterflow.io.gdal import GDAL_ERRORS, read_advice, reason, retrying
from rasterflow.io.stored_numbers import mask_near_nodata

if TYPE_CHECKING:
    from rasterflow.io.raster.netcdf import Orientation
    from rasterflow.io.raster.remote_tiff import RemoteTiff

_NOT_THREAD_SAFE = ("HDF4", "HDF4Image", "HDF5", "HDF5Image", "netCDF", "BAG")
_SEQUENTIAL = ("JPEG", "PNG", "GIF", "BIGGIF")
_BYTES_PER_HANDLE = 16 << 20
library_lock = threading.RLock()


class File(Protocol):
    """What a reader needs of a `RasterFile`."""

    name: str
    label: str
    driver: str
    fetches: bool
    grid: Grid
    bands: tuple[SourceBand, ...]
    validity: tuple[Validity, ...]
    indexes: list[int]
    has_mask: list[bool]
    alpha: int | None
    orientation: "Orientation | None"
    open_options: Mapping[str, int]

    def samples(self, bands: Sequence[int]) -> list[int]: ...

    def read_alone(self, bands: Sequence[int], rect: Rect, out: Array) -> bool: ...


class FileReader:
    def __init__(self, file: File, opener: Callable[[], Any]) -> None:
        self._file = file
        self._open = opener
        self._dataset: Any = None
        self._bytes_read = 0
        self._lock: AbstractContextManager[object] = (
            library_lock if file.driver in _NOT_THREAD_SAFE else nullcontext()
        )
        # GDAL's cache is the host's to size, but closing a handle empties that handle's share.
        cache_is_large = get_gdal_config("GDAL_CACHEMAX") > 4 * _BYTES_PER_HANDLE
        self._renews = cache_is_large and file.driver not in _SEQUENTIAL

    @property
    def dataset(self) -> Any:
        if self._dataset is None:
            self._dataset = self._open()
        return self._dataset

    def read(self, bands: Sequence[int], rect: Rect, out: Array) -> None:
        # A VRT opens its sources as it reads, and they may be remote.
        with self._lock, retrying() if self._file.driver == "VRT" else nullcontext():
            read_dataset(self._file, self.dataset, bands, rect, out)
        self._bytes_read += out.nbytes // len(bands) * len(self._file.bands)
        if self._renews and self._bytes_read > _BYTES_PER_HANDLE:
            self.close()

    def close(self) -> None:
        with self._lock:
            if self._dataset is not None:
                self._dataset.close()
        self._dataset, self._bytes_read = None, 0


class RemoteReader:
    def __init__(self, file: File, remote: "RemoteTiff", *, is_direct: bool) -> None:
        self._file, self._remote, self._is_direct = file, remote, is_direct
        self._mount = remote.mount()
        self._gdal = FileReader(file, partial(remote.open, self._mount, **file.open_options))

    def read(self, bands: Sequence[int], rect: Rect, out: Array) -> None:
        file = self._file
        if not (self._is_direct and file.read_alone(bands, rect, out)):
            reading = self._remote.reading(file.grid.shape, file.samples(bands), rect)
            with reading, self._mount.checked():
                self._gdal.read(bands, rect, out)

    def close(self) -> None:
        self._gdal.close()


def read_dataset(file: File, dataset: Any, bands: Sequence[int], rect: Rect, out: Array) -> None:
    if file.orientation:
        place = file.orientation.stored_rect(rect)
        stored = np.empty((len(bands), *place.shape), out.dtype)
        _read_as_stored(file, dataset, bands, place, stored)
        out[:] = file.orientation.upright(stored)
    else:
        _read_as_stored(file, dataset, bands, rect, out)


def _read_as_stored(file: File, dataset: Any, bands: Sequence[int], rect: Rect, out: Array) -> None:
    window = Window(rect.left, rect.top, rect.width, rect.height)
    try:
        dataset.read([file.indexes[band] for band in bands], window=window, out=out)
        transparent = file.alpha and dataset.read(file.alpha, window=window) == 0
        for band, pixels in zip(bands, out, strict=True):
            marker = file.bands[band].storage.nodata
            mask_near_nodata(pixels, file.bands[band].storage)
            file.validity[band].mask(pixels, marker)
            if file.has_mask[band]:
                pixels[dataset.read_masks(file.indexes[band], window=window) == 0] = marker
            if file.alpha:
                pixels[transparent] = marker
    except GDAL_ERRORS as error:
        raise InputError(
            f"Cannot read {file.label} at row {rect.top}, column {rect.left}: {reason(error)}",
            read_advice(
                "" if file.fetches else file.name, error
            ),  # a failed fetch speaks for itself
        ) from error
