"""A STAC item's raster assets as it declares them, in STAC 1.0's terms or in 1.1's."""

import math
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote, urljoin
from urllib.request import url2pathname

from rasterflow.errors import InputError
from rasterflow.io.gdal import is_gdal_name
from rasterflow.io.products.file_names import base_name
from rasterflow.io.products.stac_documents import Item, links_of

_RASTER_TYPES = ("image/tiff", "image/jp2", "image/vnd.stac.geotiff", "image/geotiff")
_PICTURE_ROLES = {"thumbnail", "overview", "visual", "metadata"}
_PICTURE_KEY = re.compile(r"(visual|TCI|preview|thumbnail|browse|overview)(\W|_|$)", re.IGNORECASE)
_BAND_LISTS = ("eo:bands", "raster:bands", "bands")
_DTYPES = {"uint8", "int8", "uint16", "int16", "uint32", "int32", "float32", "float64"}
_BAND_FIELDS = ("scale", "offset", "nodata", "name", "data_type")
_INHERITED = ("raster:scale", "raster:offset", "nodata", "raster:nodata", "data_type")


class DeclaredBand(NamedTuple):
    """None wherever the item is silent."""

    name: str | None
    common_name: str | None
    scale: float | None
    offset: float | None
    nodata: float | None
    dtype: str | None


class Asset(NamedTuple):
    key: str
    href: str
    bands: list[DeclaredBand]
    """One, with what holds for all, if the item does not list them."""
    lists_bands: bool
    is_raster: bool
    is_picture: bool
    pixel_size: float
    file_name: str

    @property
    def is_data(self) -> bool:
        return self.is_raster and not self.is_picture


def assets_of(item: Item) -> list[Asset]:
    label = f"The STAC item {item.content.get('id')!s:.80}"
    try:
        properties = item.content["properties"]
        defaults = {key: properties[key] for key in _INHERITED if key in properties}
        assets = item.content["assets"].items()
        return [_asset(key, fields, defaults, item) for key, fields in assets if fields.get("href")]
    except KeyError as error:
        raise InputError(f"{label} lacks {error}.", "Fetch it again.") from None
    except (TypeError, AttributeError, ValueError, OverflowError) as error:
        raise InputError(
            f"{label} is malformed: {error}.", "Correct it, or fetch it again."
        ) from None


def _asset(key: str, fields: Mapping[str, Any], defaults: Mapping[str, Any], item: Item) -> Asset:
    lists = [fields.get(name) or [] for name in _BAND_LISTS]
    count = max(map(len, lists))
    bands = [
        _band(key, defaults, fields, *(each[index] for each in lists if index < len(each)))
        for index in range(count or 1)
    ]
    href = _resolved(fields["href"], item)
    file_name = base_name(href)
    is_tiff = file_name.lower().endswith((".tif", ".tiff"))
    is_raster = is_tiff or (fields.get("type") or "").startswith(_RASTER_TYPES)
    is_picture = _PICTURE_ROLES & set(fields.get("roles") or ()) or _PICTURE_KEY.match(key)
    size = fields.get("gsd") or (fields.get("proj:transform") or [math.inf])[0]
    size = abs(float(size))
    return Asset(key, href, bands, bool(count), is_raster, bool(is_picture), size, file_name)


def _band(key: str, *levels: Mapping[str, Any] | None) -> DeclaredBand:
    """Each level overrides the one before: the item, the asset, and then the band."""
    fields = {
        name.rpartition(":")[2]: value
        for level in levels
        for name, value in (level or {}).items()
        if value is not None and name.endswith(_BAND_FIELDS)
    }
    scale, offset, nodata = (_number(key, n, fields.get(n)) for n in ("scale", "offset", "nodata"))
    if scale == 0 or not math.isfinite((scale or 1) + (offset or 0)):
        raise ValueError(f"`{key}` has the scale {scale} and the offset {offset}")
    name, common_name = (str(fields[n]) if n in fields else None for n in ("name", "common_name"))
    dtype = fields["data_type"] if fields.get("data_type") in _DTYPES else None
    return DeclaredBand(name, common_name, scale, offset, nodata, dtype)


def _number(key: str, name: str, value: Any) -> float | None:
    try:
        return None if value is None else float(value)
    except (TypeError, ValueError):
        raise ValueError(f"the {name} of `{key}` is {value!r:.40}, not a number") from None


def _resolved(href: str, item: Item) -> str:
    """A relative href counts from the `self` link, unless the file is saved beside the item."""
    if href.startswith("file://"):
        return url2pathname(href.removeprefix("file://"))
    if is_gdal_name(href) and "://" in href:
        return href
    beside = _joined(item.base, href)
    if not os.path.exists(beside) and os.path.exists(decoded := _joined(item.base, unquote(href))):
        return decoded
    own = next(iter(links_of(item.content, "self")), None)
    if not own or os.path.exists(beside):
        return beside
    return _joined(_joined(item.base, own.removeprefix("file://")), href)


def _joined(base: str, href: str) -> str:
    if is_gdal_name(href):
        return href
    if "://" in base:
        folder = base.partition("://")[0] + "://"  # urljoin knows no s3:// or gs://
        return folder + urljoin("http://" + base.removeprefix(folder), href).removeprefix("http://")
    return os.path.normpath(Path(base or "item.json").absolute().parent / href)
