"""netCDF and Zarr, each written through its own library."""

import importlib
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from rasterflow.errors import OutputError
from rasterflow.graph.storage import Array, Storage
from rasterflow.io.raster.cube_header import CubeHeader
from rasterflow.io.raster.gdal_reader import library_lock

Place = tuple[int | slice, ...]


class Chunking(NamedTuple):
    shape: Sequence[int]
    level: int
    """Of deflate. 0 is no compression."""


class Store(Protocol):
    def add_bands(self, storage: Storage, chunking: Chunking) -> None: ...
    def write(self, band: int, place: Place, pixels: Array) -> None: ...
    def close(self) -> None: ...


class NetcdfStore:
    def __init__(self, path: Path, header: CubeHeader) -> None:
        netcdf = _library("netCDF4", "netcdf")
        self._header = header
        self._bands: list[Any] = []
        with _hdf5_alone():
            self._file = file = netcdf.Dataset(path, "w")
            file.setncatts(header.attributes)
            for name, size in header.sizes.items():
                file.createDimension(name, size)
            for name, (dimensions, values, attributes) in header.coordinates.items():
                variable = file.createVariable(name, values.dtype, dimensions)
                variable.setncatts(attributes)
                variable[...] = values

    def add_bands(self, storage: Storage, chunking: Chunking) -> None:
        with _hdf5_alone():
            for name, attributes in self._header.bands.items():
                variable = self._file.createVariable(
                    name,
                    storage.dtype,
                    tuple(self._header.sizes),
                    compression="zlib" if chunking.level else None,
                    complevel=chunking.level,
                    chunksizes=chunking.shape,
                    fill_value=storage.nodata,
                    chunk_cache=1,  # byte: whole chunks are written once, and need none
                )
                variable.setncatts(attributes)
                variable.set_auto_maskandscale(False)
                self._bands.append(variable)

    def write(self, band: int, place: Place, pixels: Array) -> None:
        with _hdf5_alone():
            self._bands[band][place] = pixels

    def close(self) -> None:
        with _hdf5_alone():
            self._file.close()


class ZarrStore:
    """Of version 2, which every release of GDAL and xarray that reads Zarr can read."""

    def __init__(self, path: Path, header: CubeHeader) -> None:
        self._zarr = _library("zarr", "zarr")
        self._header = header
        self._bands: list[Any] = []
        # A store lists its arrays by name.
        attributes = header.attributes | {"RASTERFLOW_BANDS": " ".join(header.bands)}
        self._group = self._zarr.create_group(path, zarr_format=2, attributes=attributes)
        for name, (dimensions, values, attributes) in header.coordinates.items():
            array = self._group.create_array(
                name,
                shape=values.shape,
                dtype=values.dtype,
                fill_value=None,
                compressors=None,
                attributes={"_ARRAY_DIMENSIONS": dimensions, **attributes},
                config={"write_empty_chunks": True},
            )
            array[...] = values

    def add_bands(self, storage: Storage, chunking: Chunking) -> None:
        header = self._header
        shared: dict[str, Any] = {"_ARRAY_DIMENSIONS": list(header.sizes)}
        for name, attributes in header.bands.items():
            if mapping := header.coordinates.get(attributes.get("grid_mapping", "")):
                shared["_CRS"] = {"wkt": mapping.attributes["crs_wkt"]}  # where GDAL looks
            array = self._group.create_array(
                name,
                shape=tuple(header.sizes.values()),
                chunks=tuple(chunking.shape),
                dtype=storage.dtype,
                fill_value=storage.nodata,
                compressors={"id": "zlib", "level": chunking.level} if chunking.level else None,
                attributes=shared | attributes,
            )
            self._bands.append(array)

    def write(self, band: int, place: Place, pixels: Array) -> None:
        self._bands[band][place] = pixels

    def close(self) -> None:
        self._zarr.consolidate_metadata(self._group.store, zarr_format=2)


def _library(module: str, extra: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        fix = f'Install it with pip install "rasterflow[{extra}]".'
        raise OutputError(f"Writing this cube needs {module}.", fix) from None


@contextmanager
def _hdf5_alone() -> Iterator[None]:
    """HDF5 allows one thread at a time, and GDAL or xarray may be reading through the same copy."""
    backend = sys.modules.get("xarray.backends.netCDF4_")
    with library_lock, getattr(backend, "NETCDF4_PYTHON_LOCK", nullcontext()):
        yield
