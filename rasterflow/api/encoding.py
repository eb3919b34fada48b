"""The last step of an image: its dtype and its nodata. A value that would be lost is an error."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from rasterflow.errors import ArgumentError, OutputError, comma_list
from rasterflow.graph.bands import Bands
from rasterflow.graph.node import Node
from rasterflow.graph.storage import Storage, spare_value
from rasterflow.graph.types import INT64, DType, PixelType

DTYPES = ("uint8", "int8", "uint16", "int16", "uint32", "int32", "int64", "float32", "float64")

_FOR_CODES = ("uint32", "int32", "int64", "float64")
_INT64_NODATA = -(2**53)  # rasterio sets nodata through a double, and garbles a larger integer


class Encoding(NamedTuple):
    dtype: Any = None
    nodata: float | None = None
    creation_options: Mapping[str, object] | None = None


class Encoded(NamedTuple):
    bands: tuple[Node, ...]
    check: Node | None


def storage_for(name: str, image: Bands, encoding: Encoding | None) -> Storage:
    """With no encoding, the image stays in memory."""
    natural = Storage.compact(image.type)
    if not image.type.is_integer and not all(node.type.fits_float32 for node in image.nodes):
        natural = Storage(np.dtype("float64"), math.nan)
    if encoding is None:
        return natural
    dtype = _dtype(encoding.dtype) if encoding.dtype else _holding(natural.dtype, encoding.nodata)
    if dtype.name not in _FOR_CODES and any(node.type.named_from for node in image.nodes):
        raise OutputError(
            f"The codes of named classes in {name} do not fit {dtype}.",
            'Choose int32, or give the names numbers with remap(x, ["forest", "water"], [1, 2]).',
        )
    return Storage(dtype, _nodata(dtype, encoding.nodata, image.type))


def encode(name: str, image: Bands, storage: Storage, encoding: Encoding | None) -> Encoded:
    is_same_float = storage.dtype.kind == "f" and image.type.dtype == storage.dtype
    if encoding is None or (is_same_float and not storage.has_marker):
        return Encoded(image.nodes, None)
    from rasterflow.api.misfits import fitted

    image, check = fitted(name, image, storage)
    return Encoded(image.nodes, check)


def _dtype(wanted: Any) -> DType:
    try:
        dtype = np.dtype(
            {"byte": "uint8"}.get(wanted.lower(), wanted.lower())
            if isinstance(wanted, str)
            else wanted
        )
    except (TypeError, ValueError, SyntaxError):
        dtype = None
    if dtype is None or dtype.name not in DTYPES:
        raise ArgumentError(f"Cannot write the dtype {wanted}.", f"Choose {comma_list(DTYPES)}.")
    return dtype


def _holding(natural: DType, nodata: float | None) -> DType:
    """The narrowest dtype for both the values and the nodata that was asked for."""
    wider = (np.dtype(name) for name in DTYPES if np.can_cast(natural, name))
    return next((dtype for dtype in wider if _can_hold(dtype, nodata)), natural)


def _can_hold(dtype: DType, value: Any) -> bool:
    if value is None:
        return True
    if dtype.kind == "f":
        return math.isnan(value) or abs(value) <= float(np.finfo(dtype).max) * (1 + 1e-8)
    low, high = max(np.iinfo(dtype).min, _INT64_NODATA), min(np.iinfo(dtype).max, -_INT64_NODATA)
    return bool(low <= value <= high and value == int(value))


def _nodata(dtype: DType, wanted: float | None, values: PixelType) -> float:
    if wanted is None:
        if dtype.kind == "f":
            return math.nan
        if dtype == INT64:
            return _INT64_NODATA
        spare = spare_value(dtype, values) if values.is_integer else None
        end = np.iinfo(dtype).max if dtype.kind == "u" else np.iinfo(dtype).min
        return int(end) if spare is None else spare
    if not _can_hold(dtype, wanted):
        raise ArgumentError(f"{dtype} cannot hold the nodata {wanted:g}.", "Change one of the two.")
    return float(dtype.type(wanted)) if dtype.kind == "f" else int(wanted)
