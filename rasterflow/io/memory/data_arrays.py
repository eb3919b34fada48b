"""xarray's DataArray as a source."""

import math
import os
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from rasterflow.errors import InputError
from rasterflow.graph.source import TimeStep
from rasterflow.graph.types import INT64
from rasterflow.io.conventions import (
    RANGE_ATTRIBUTES,
    Validity,
    numbers_in,
    scale_divides,
    validity_of,
)
from rasterflow.io.memory.arrays import ArraySource, StoredSource
from rasterflow.io.memory.coordinates import grid_of_array, sensor_model_of
from rasterflow.io.time_steps import Columns, Dimension, dimension_of, time_steps
from rasterflow.notices import notice

_ROWS, _COLUMNS = ("y", "lat", "latitude"), ("x", "lon", "longitude")
_HASH = re.compile(r"[\da-f]{32}")


def map_dimensions(array: Any) -> list[Any]:
    """Those of its rows and its columns."""
    return [
        next((dim for dim in array.dims if str(dim).lower() in names), array.dims[last])
        for names, last in ((_ROWS, -2), (_COLUMNS, -1))
    ]


def labelled_source(array: Any, *, is_variable: bool = False) -> ArraySource:
    """The name of a Dataset's variable counts for more than its `long_name`."""
    if array.ndim < 2:
        raise InputError("A DataArray needs rows and columns to be an image.")
    array = array.transpose(..., *map_dimensions(array))
    steps = _time_steps(array, str(array.name) if is_variable else _own_name(array))
    stated = (
        numbers_in(array.attrs.get(key, ())) for key in ("_FillValue", "nodata", "missing_value")
    )
    nodata = next((numbers[0] for numbers in stated if numbers), None)
    described = grid_of_array(array), nodata, _validity(array, nodata)
    is_stored = array.chunks is None and not getattr(array.variable, "_in_memory", True)
    if is_stored and array.ndim > (2 if is_variable else 3):
        source: ArraySource = StoredSource(array.variable, *described, is_cube=bool(steps))
    else:
        source = ArraySource(array.data, *described, is_cube=bool(steps))
    source.time_steps = steps
    source.sensor_model = sensor_model_of(array)
    scale, offset = _packing(array.attrs)
    if (scale, offset) != (1, 0) and array.dtype.kind == "f":
        notice(
            "A DataArray of floats has scale_factor or add_offset in its attrs, which are applied. "
            "If it is scaled already, remove them, or use raw()."
        )
    scale, offset = _as_meant(array, scale, offset)
    source.bands = tuple(
        band._replace(name=name, scale=scale, offset=offset)
        for band, name in zip(source.bands, _names(array, len(source.bands)), strict=True)
    )
    return source


def _time_steps(array: Any, variable: str | None) -> list[TimeStep]:
    """Selecting one date leaves its coordinates as scalars, which still date every band."""

    def along(time: Dimension) -> Columns:
        dims = {(), array[time.name].dims}
        return {
            str(name): list(dimension_of(each).values) * (1 if each.dims else len(time.values))
            for name, each in array.coords.items()
            if each.dims in dims and name not in (time.name, "band") and not _is_grid_mapping(each)
        }

    names = [*array.dims[:-2], *(["time"] if "time" in array.coords.keys() - array.dims else [])]
    steps = time_steps(variable, [dimension_of(array[name]) for name in names], along)
    return steps if len(steps) == math.prod(array.shape[:-2]) else []


def _is_grid_mapping(coordinate: Any) -> bool:
    return not {"crs_wkt", "spatial_ref", "grid_mapping_name"}.isdisjoint(coordinate.attrs)


def _own_name(array: Any) -> str | None:
    """Dask and stackstac name an array by a hash."""
    band = array.coords["band"].values.tolist() if "band" in array.coords else None
    names = (band, array.attrs.get("long_name"), array.name)
    return next((n for n in names if isinstance(n, str) and not _HASH.search(n)), None)


def _packing(attributes: Mapping[str, Any]) -> tuple[float, float]:
    return float(attributes.get("scale_factor", 1)), float(attributes.get("add_offset", 0))


def _as_meant(array: Any, scale: float, offset: float) -> tuple[float, float]:
    """MODIS divides by its scale, by which xarray may already have multiplied."""
    applied, added = _packing(array.encoding)
    name = f"{array.name} {os.path.basename(str(array.encoding.get('source', '')))}"
    if scale_divides(scale, name, [array.attrs]):
        return 1 / scale, -offset / scale or 0.0
    if (scale, offset) == (1, 0) and scale_divides(applied, name, [array.attrs]):
        return 1 / applied**2, -(added / applied + added) / applied or 0.0
    return scale, offset


def _validity(array: Any, nodata: float | None) -> Validity:
    """xarray unpacks an array's numbers, and leaves its valid range as it was."""
    attributes, stored = dict(array.attrs), array.encoding.get("dtype")
    limits = [np.asarray(attributes[key]) for key in RANGE_ATTRIBUTES if key in attributes]
    are_whole = all(each.dtype.kind in "iu" for each in limits)
    if limits and array.dtype.kind == "f" and stored is None:
        if are_whole and limits[0].itemsize < INT64.itemsize:  # of a packing that is forgotten
            attributes = {k: v for k, v in attributes.items() if k not in RANGE_ATTRIBUTES}
        else:
            notice(
                "A DataArray has a valid range in its attrs, outside which it is masked. "
                "If its units have changed since that was set, remove it."
            )
    if "_Unsigned" in array.encoding and stored is not None:
        attributes["_Unsigned"] = array.encoding["_Unsigned"]
    packing = _packing(array.encoding)
    if limits and are_whole and packing != (1, 0) and stored is not None:
        dtype = np.dtype(f"u{np.dtype(stored).itemsize}" if "_Unsigned" in attributes else stored)
        return validity_of(attributes, dtype, nodata, 1, 0).unpacked(*packing)
    is_unpacked = array.dtype.kind in "iu" and not are_whole and limits[0].dtype.kind == "f"
    return validity_of(
        attributes, array.dtype, nodata, *_packing(attributes), is_unpacked=is_unpacked
    )


def _names(array: Any, count: int) -> list[str | None]:
    """Selecting bands reorders their coordinate but not `long_name`, so that goes by number."""
    along = array.coords.get(array.dims[0] if array.ndim == 3 else "band")
    keys = list(range(1, count + 1)) if along is None else np.atleast_1d(along.values).tolist()
    described = dict(enumerate(np.atleast_1d(array.attrs.get("long_name", [])).tolist(), 1))
    if len(keys) != count or (along is None and len(described) != count):
        return [None] * count
    names = [key if isinstance(key, str) else described.get(key) for key in keys]
    return names if all(isinstance(name, str) for name in names) else [None] * count
