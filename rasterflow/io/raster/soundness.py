"""Refuses files that GDAL opens, but that would not give the numbers that a user means."""

import itertools
import math
import os
from contextlib import suppress
from typing import Any

import numpy as np

from rasterflow.errors import InputError, comma_list
from rasterflow.io.gdal import GDAL_ERRORS, is_remote, open_dataset
from rasterflow.io.locations import files_in_name
from rasterflow.io.raster.archives import archive_of

_CHECKED_BY_GDAL = (".tif", ".tiff", ".jp2", ".png", ".jpg", ".xml", ".ovr")
_DEEPEST_VRT = 4


def check_sound(dataset: Any, label: str) -> None:
    if dataset.count == 0:
        raise InputError(
            f"{label} is a container, with no bands of its own.",
            f"Bind one of its variables by its full name: {comma_list(dataset.subdatasets)}",
        )
    if any(dtype.startswith("complex") for dtype in dataset.dtypes):
        raise InputError(
            f"{label} holds complex numbers, which cannot be computed with.",
            f"For their amplitude, bind DERIVED_SUBDATASET:AMPLITUDE:{label}",
        )
    transform = dataset.transform
    if not all(map(math.isfinite, transform)) or transform.is_degenerate:
        raise InputError(
            f"{label} has pixels of no size: {tuple(transform)[:6]}.", "Correct its transform."
        )
    _check_length(dataset, 0)


def files_behind(dataset: Any) -> list[str]:
    """Those on a disk. GDAL lists a VRT's sources, but not theirs."""
    files: list[str] = list(dataset.files)
    seen = {os.path.realpath(file) for file in files}
    for file in itertools.islice(files, 1, None):  # the list grows meanwhile
        if file.lower().endswith(".vrt") and os.path.isfile(file):
            with suppress(*GDAL_ERRORS), open_dataset(file) as source:
                found = {os.path.realpath(each): each for each in source.files}
                files += [each for real, each in found.items() if real not in seen]
                seen |= found.keys()
    return [file for name in files for file in _on_disk(name)]


def _on_disk(name: str) -> list[str]:
    """The file itself, or the archive or the container that it lies in."""
    if os.path.exists(name):
        return [name]
    if is_remote(name):
        return []
    return list(filter(os.path.exists, [str(archive_of(name) or ""), *files_in_name(name)]))


def _check_length(dataset: Any, depth: int) -> None:
    """GDAL reads zeros beyond the end of an ENVI or a classic netCDF file."""
    files = [file for file in dataset.files if os.path.isfile(file)]
    if dataset.driver == "VRT" and depth < _DEEPEST_VRT:
        for file in files[1:]:
            if not file.lower().endswith(_CHECKED_BY_GDAL):
                with suppress(*GDAL_ERRORS), open_dataset(file) as source:
                    _check_length(source, depth + 1)
    elif files and dataset.count and _is_flat(dataset, files[0]):
        needed = math.prod(dataset.shape) * sum(np.dtype(each).itemsize for each in dataset.dtypes)
        needed += int(dataset.tags(ns="ENVI").get("header_offset", 0))
        if (size := os.path.getsize(files[0])) < needed:
            raise InputError(
                f"{files[0]} is cut short: it has {size:,} bytes and needs {needed:,}.",
                "Fetch it again.",
            )


def _is_flat(dataset: Any, file: str) -> bool:
    if dataset.driver == "netCDF":
        with open(file, "rb") as content:
            return content.read(3) == b"CDF"
    is_packed = dataset.tags(ns="ENVI").get("file_compression", "0") != "0"
    return dataset.driver == "ENVI" and not is_packed
