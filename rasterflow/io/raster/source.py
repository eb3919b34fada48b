"""Raster files as sources."""

import copy
import os
import secrets
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

from rasterio.enums import ColorInterp
from rasterio.io import DatasetReader

from rasterflow.errors import InputError
from rasterflow.graph.fingerprint import digest
from rasterflow.graph.records import RECORD_TAG
from rasterflow.graph.source import Reader, Source, TimeStep
from rasterflow.graph.storage import Array
from rasterflow.grid.grid import Grid
from rasterflow.grid.rect import Rect
from rasterflow.io.gdal import (
    file_version,
    is_remote,
    open_input,
    public_name,
)
from rasterflow.io.locations import absolute_name
from rasterflow.io.raster import tiff_reader
from rasterflow.io.raster.archives import archive_of, inside_archive
from rasterflow.io.raster.gdal_reader import FileReader, RemoteReader, library_lock, read_dataset
from rasterflow.io.raster.header import (
    alpha_band,
    bands_in,
    grid_of,
    has_mask_band,
    sensor_model_of,
)
from rasterflow.io.raster.soundness import check_sound, files_behind
from rasterflow.io.raster.tiff_reader import TiffLayout, TiffReader, direct_layout, read_blocks
from rasterflow.io.raster.twins import likeness
from rasterflow.io.stored_numbers import has_float_marker

if TYPE_CHECKING:
    from rasterflow.io.raster.netcdf import Orientation
    from rasterflow.io.raster.remote_tiff import RemoteTiff

_MOST_MODELS = 256
_models: dict[object, "RasterFile"] = {}
"""Files that have been opened, by their likeness."""


class RasterFile(Source):
    """`alpha_is_data` reads a band that is tagged as alpha like any other."""

    _reopens = True
    open_options: Mapping[str, int] = {}

    def __init__(
        self,
        name: str,
        dataset: Any,
        remote: "RemoteTiff | None" = None,
        *,
        alpha_is_data: bool = False,
    ) -> None:
        self.name = absolute_name(name)
        self.remote, self.fetches = remote, remote is not None
        self.label = public_name(name)
        self.driver: str = dataset.driver
        check_sound(dataset, self.label)
        self.alpha = None if alpha_is_data else alpha_band(dataset, self.label)
        self.indexes: list[int] = [index for index in dataset.indexes if index != self.alpha]
        mask_flags = dataset.mask_flag_enums  # each use lists every band's
        self.has_mask = [has_mask_band(mask_flags[i - 1]) for i in self.indexes]
        self.sensor_model = sensor_model_of(dataset)
        self.grid = grid_of(dataset, self.sensor_model)
        self.block = dataset.block_shapes[0]
        self.orientation: Orientation | None = None
        if self.driver == "netCDF" and self._reopens and not self.sensor_model:
            self._place_by_coordinates(dataset)
        files = filter(None, [*files_behind(dataset), archive_of(name)])
        self.files = tuple(dict.fromkeys(map(os.path.abspath, files)))
        masks = {
            i: has or bool(self.alpha) for i, has in zip(self.indexes, self.has_mask, strict=True)
        }
        self.bands, self.validity = zip(*bands_in(dataset, masks, self.label), strict=True)
        self._content = digest(f"{self.bands} {self.has_mask}")  # each band's key holds the token
        is_unmasked = not self.alpha and not any(self.has_mask)
        is_exact = not any(has_float_marker(band.storage) for band in self.bands)
        is_tiff = self.driver == "GTiff" and (self.fetches or os.path.isfile(self.name))
        self._direct_dtype = dataset.dtypes[0] if is_tiff and is_unmasked and is_exact else None
        self._identify()

    def _identify(self) -> None:
        self._version = _version(self.files)
        version = self.remote.token if self.remote else self._version
        self.token = f"file {self.name} {version} {self._content}"

    @cached_property
    def direct(self) -> TiffLayout | None:
        """Set if its blocks can be read without GDAL."""
        shape = len(self.bands), *self.grid.shape
        if not (dtype := self._direct_dtype):
            return None
        if self.remote:
            return self.remote.tags and direct_layout(self.label, dtype, shape, self.remote.tags)
        return direct_layout(self.name, dtype, shape)

    @cached_property
    def is_plain(self) -> bool:  # type: ignore[override]
        is_tiled = self.block[1] < self.grid.width and not self.remote
        return is_tiled and self._is_large and bool(self.direct and not self.direct.is_deflated)

    @property
    def _is_large(self) -> bool:
        size = self.remote.size if self.remote else self._version[0][0] if self._version else -1
        return size >= tiff_reader.LEAST_FILE_BYTES

    def _serve_as_model(self, key: object, dataset: Any) -> None:
        """Not if its name has had a say, or if opening it gives a notice."""
        has_transform = not self.grid.transform.is_identity  # or a twin's world file would count
        is_placed = bool(self.grid.crs) and has_transform and not self.sensor_model
        is_quiet = ColorInterp.alpha not in dataset.colorinterp and "uint64" not in dataset.dtypes
        is_unscaled = all(band.scale == 1 for band in self.bands)
        if self.driver == "GTiff" and is_placed and is_quiet and is_unscaled:
            if len(_models) >= _MOST_MODELS:
                _models.clear()
            _models[key] = self._copy()

    def _copy(self) -> "RasterFile":
        other = copy.copy(self)
        for cached in ("direct", "is_plain"):
            vars(other).pop(cached, None)
        return other

    def _twin(self, name: str, remote: "RemoteTiff | None" = None) -> "RasterFile":
        twin = self._copy()
        twin.name, twin.label, twin.remote = absolute_name(name), public_name(name), remote
        twin.files = () if remote else (twin.name,)
        twin._identify()  # noqa: SLF001
        return twin

    def overview(self, level: int) -> "RasterFile":
        if level >= (count := len(self.overview_factors)):
            raise InputError(
                f"{self.label} has no overview of level {level}.",
                f"Its levels are 0 to {count - 1}." if count else "Build some with gdaladdo.",
            )
        coarse = self._copy()
        with self.opened(overview_level=level) as dataset:
            coarse.sensor_model = sensor_model_of(dataset)
            coarse.grid = grid_of(dataset, coarse.sensor_model)
            coarse.block = dataset.block_shapes[0]
        coarse.open_options = {"overview_level": level}
        coarse.label = f"{self.label} (overview {level})"
        coarse.token = f"{self.token} overview {level} {list(map(file_version, self.files))}"
        coarse.overview_factors, coarse._direct_dtype = (), None  # noqa: SLF001
        return coarse

    @cached_property
    def overview_factors(self) -> Sequence[int]:  # type: ignore[override]
        if self.orientation or not self._reopens:
            return ()
        with self.opened() as dataset:
            by_band: list[list[int]] = [dataset.overviews(index) for index in self.indexes]
        return min(by_band, key=len)

    @cached_property
    def time_steps(self) -> Sequence[TimeStep]:  # type: ignore[override]
        if self.driver not in ("netCDF", "Zarr") or not self._reopens:
            return ()
        from rasterflow.io.raster.time_axis import time_steps_of

        with self.opened() as dataset:
            return time_steps_of(dataset)

    def _place_by_coordinates(self, dataset: Any) -> None:
        from rasterflow.io.raster.netcdf import place_variable

        transform, self.orientation = place_variable(dataset, self.label)
        height, width = self.orientation.shape if self.orientation else dataset.shape
        self.grid = Grid(self.grid.crs, transform, width, height)
        if self.orientation and self.orientation.is_transposed:
            self.block = self.block[::-1]

    @classmethod
    def open(cls, name: str, band_count: int | None = None) -> "RasterFile":
        """To name as many bands as the file has is to say that all of them are data."""
        if is_remote(name) and (fetched := cls._open_remote(name, band_count)):
            return fetched
        name = inside_archive(name)
        key = likeness(name), band_count
        if model := _models.get(key):
            return model._twin(name)  # noqa: SLF001
        with library_lock, open_input(name) as dataset:
            file = cls(name, dataset, alpha_is_data=band_count == dataset.count)
            if key[0] and file.files == (file.name,):
                file._serve_as_model(key, dataset)
        return file

    @classmethod
    def _open_remote(cls, name: str, band_count: int | None) -> "RasterFile | None":
        from rasterflow.io.raster.remote_opening import find_tiff

        if not (found := find_tiff(name)):
            return None
        key = found.likeness(), band_count, "remote"
        if model := _models.get(key):
            return model._twin(name, found.tiff)  # noqa: SLF001
        with found.opened() as (remote, dataset):
            file = cls(name, dataset, remote, alpha_is_data=band_count == dataset.count)
            if key[0] and remote is found.tiff:
                file._serve_as_model(key, dataset)
        return file

    @contextmanager
    def opened(self, **options: Any) -> Iterator[Any]:
        """A dataset, for what its header says."""
        if self.remote:
            with self.remote.opened(**options) as (dataset, _):
                yield dataset
        else:
            with library_lock, open_input(self.name, **options) as dataset:
                yield dataset

    def record(self) -> str | None:
        with self.opened() as dataset:
            text: str | None = dataset.tags().get(RECORD_TAG)
        return text

    def fetch_ahead(self, bands: Sequence[int], rects: Sequence[Rect]) -> int:
        assert self.remote
        return self.remote.request(self.grid.shape, self.samples(bands), rects, is_urgent=False)

    def samples(self, bands: Sequence[int]) -> list[int]:
        """Those of the file that are read for these bands, from 0."""
        return [index - 1 for index in (*(self.indexes[b] for b in bands), self.alpha) if index]

    def reader(self) -> Reader:
        if self.remote:
            return RemoteReader(self, self.remote, is_direct=self._is_large)
        if _version(self.files) != self._version:
            raise InputError(f"{self.label} has changed since it was opened.", "Open it again.")
        open_file = self.orientation.open if self.orientation else open_input
        # A thread that met a CRS would open PROJ's database, which takes longer than many a job.
        unplaced = {"GEOREF_SOURCES": "PAM"} if self.driver == "GTiff" else {}
        opener = partial(open_file, self.name, **self.open_options, **unplaced)
        through_gdal, layout = FileReader(self, opener), self._is_large and self.direct
        return TiffReader(layout, through_gdal) if layout else through_gdal

    def read_alone(self, bands: Sequence[int], rect: Rect, out: Array) -> bool:
        if not (layout := self.direct):
            return False
        if self.remote:
            with self.remote.reading(self.grid.shape, bands, rect):
                return read_blocks(layout, self.remote.stream(), bands, rect, out)
        with suppress(OSError), open(self.name, "rb", buffering=0) as file:
            status = os.fstat(file.fileno())
            is_unchanged = (status.st_size, status.st_mtime_ns) == self._version[0]
            return is_unchanged and read_blocks(layout, file, bands, rect, out)
        return False


class OpenDataset(RasterFile):
    """A dataset that cannot be opened again by name, such as a WarpedVRT. Threads take turns."""

    can_change = is_local = True
    _reopens = False

    def __init__(self, dataset: Any, *, alpha_is_data: bool) -> None:
        super().__init__(dataset.name, dataset, alpha_is_data=alpha_is_data)
        self.token = f"dataset {secrets.token_hex(8)}"
        self._dataset = dataset

    def reader(self) -> "OpenDataset":
        return self

    def read(self, bands: Sequence[int], rect: Rect, out: Array) -> None:
        with library_lock:
            read_dataset(self, self._dataset, bands, rect, out)

    def close(self) -> None:
        """The dataset is its owner's to close."""


def dataset_source(dataset: Any, band_count: int | None = None) -> RasterFile:
    if dataset.closed:
        raise InputError(f"The dataset {public_name(dataset.name)} is closed.", "Give its path.")
    alpha_is_data = band_count == dataset.count
    path = dataset.files[0] if dataset.driver == "netCDF" and dataset.files else dataset.name
    if type(dataset) is DatasetReader and not dataset.options and os.path.exists(path):
        return RasterFile(dataset.name, dataset, alpha_is_data=alpha_is_data)
    return OpenDataset(dataset, alpha_is_data=alpha_is_data)


def open_ahead(names: Iterable[str]) -> None:
    """Fetch the headers of those that are remote all at once, as they are about to be opened."""
    for name in filter(is_remote, names):
        from rasterflow.io.raster.remote_opening import begin_opening

        begin_opening(name)


def _version(files: Sequence[str]) -> list[tuple[int, int]]:
    """A GIS writes statistics and overviews beside a file that it has merely shown."""
    held = (file for file in files if not file.endswith((".aux.xml", ".ovr")))
    return list(filter(None, map(file_version, held)))
