"""Knows a GeoTIFF that differs from an earlier one only in its pixels, as those of a series do.

GDAL takes as long to open such a file as to decode a million of its pixels.
"""

import os
from typing import BinaryIO

from rasterio.env import get_gdal_config

from rasterflow.io.raster.tiff_tags import all_but_pixels

_AFTER_NAME = (".aux.xml", ".aux", ".msk", ".ovr")
_AFTER_STEM = (".aux", ".rpb", ".rpc", "_rpc.txt", ".imd", ".xml")
_SIDECAR_OPTIONS = ("GDAL_PAM_PROXY_DIR", "GDAL_GEOREF_SOURCES")  # let other files have a say
_OPTIONS = (
    "GDAL_DISABLE_READDIR_ON_OPEN",
    "GTIFF_HONOUR_NEGATIVE_SCALEY",
    "GTIFF_POINT_GEO_IGNORE",
    "GTIFF_REPORT_COMPD_CS",
    "GTIFF_SRS_SOURCE",
)


def likeness(path: str) -> tuple[object, ...] | None:
    """All that GDAL would go by in describing a local GeoTIFF. It is None if that is not sure."""
    stem, suffix = os.path.splitext(path)
    if suffix.lower() not in (".tif", ".tiff") or any(map(get_gdal_config, _SIDECAR_OPTIONS)):
        return None
    for start, endings in ((path, _AFTER_NAME), (stem, _AFTER_STEM)):
        for ending in endings:
            if os.access(start + ending, os.F_OK) or os.access(start + ending.upper(), os.F_OK):
                return None
    return likeness_alone(path)


def likeness_alone(tiff: str | BinaryIO) -> tuple[object, ...] | None:
    """Of a GeoTIFF that has no sidecar."""
    tags = all_but_pixels(tiff)
    return (tags, *map(get_gdal_config, _OPTIONS)) if tags else None
