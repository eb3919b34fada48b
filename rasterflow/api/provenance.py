"""Where a result came from: its inputs with their fingerprints, its options, and versions."""

import hashlib
import json
import os
import platform
from collections.abc import Mapping
from typing import Any

import numpy as np
import rasterio

import rasterflow
from rasterflow.api.files import input_files
from rasterflow.api.settings import Settings
from rasterflow.graph.collection import Collection
from rasterflow.io.gdal import is_gdal_name, public_name
from rasterflow.io.locations import Location

TAG = "RASTERFLOW"

_PIECES, _PIECE_BYTES = 32, 64 << 10


def describe_input(value: object, location: Location | None) -> object:
    """`paths` is empty for what cannot be opened again, such as an array."""
    if isinstance(value, str | int | float | None):
        return public_name(value) if isinstance(value, str) else value
    paths = location.files if location else []
    scenes = value.scenes if isinstance(value, Collection) else ()
    files = [*input_files(value), *(os.path.abspath(scene.label) for scene in scenes)]
    return {
        "paths": [public_name(p) if is_gdal_name(p) else os.path.abspath(p) for p in paths],
        "bands": location.band_names if location else None,
        "files": [fingerprint(file) for file in files if os.path.isfile(file)],
    }


def fingerprint(path: str) -> dict[str, Any]:
    """The digest covers the whole of a file of up to 2 MiB, and evenly spaced pieces of others."""
    digest = hashlib.sha256()
    with open(path, "rb") as file:
        status = os.fstat(file.fileno())
        last = max(status.st_size - _PIECE_BYTES, (_PIECES - 1) * _PIECE_BYTES)
        for piece in range(_PIECES):
            file.seek(piece * last // (_PIECES - 1))
            digest.update(file.read(_PIECE_BYTES))
    return {
        "path": path,
        "size": status.st_size,
        "modified": status.st_mtime,
        "digest": digest.hexdigest(),
    }


def is_digested_whole(size: int) -> bool:
    return size <= _PIECES * _PIECE_BYTES


def describe_options(options: Mapping[str, Any], settings: Settings) -> dict[str, Any]:
    """Those that change a result, if they were given."""
    alignment, grid = settings.alignment, options.get("grid")
    described = {
        "grid": public_name(os.fspath(grid)) if isinstance(grid, str | os.PathLike) else "",
        "extent": alignment.extent,
        "bounds": list(alignment.bounds or ()),
        "resampling": alignment.resampling,
        "assume_crs": alignment.assume_crs and alignment.assume_crs.to_wkt(),
        "tile_size": settings.resources.tile_size,
        "dtype": getattr(options.get("dtype"), "__name__", str(options.get("dtype"))),
        "nodata": repr(float(options.get("nodata") or 0)),
        "creation_options": {k: str(v) for k, v in (options.get("creation_options") or {}).items()},
    }
    given = {name for name, value in options.items() if value is not None}
    return {name: value for name, value in described.items() if name in given and value != {}}


def versions() -> dict[str, str]:
    return {
        "rasterflow": rasterflow.__version__,
        "python": platform.python_version(),
        "numpy": np.__version__,
        "rasterio": rasterio.__version__,
        "gdal": rasterio.__gdal_version__,
    }


def as_tags(provenance: Mapping[str, Any]) -> dict[str, str]:
    return {TAG: json.dumps(provenance, default=repr)}
