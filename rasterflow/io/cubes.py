"""A netCDF file, a Zarr store or an xarray Dataset, whose variables become bands."""

import json
import os
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import time
from pathlib import Path
from typing import Any

from rasterflow.errors import InputError, comma_list
from rasterflow.graph.bands import Band, Bands
from rasterflow.graph.source import Source, TimeStep
from rasterflow.io.gdal import is_gdal_name, missing_file, open_input, public_name
from rasterflow.io.raster.archives import inside_archive
from rasterflow.io.raster.gdal_reader import library_lock
from rasterflow.io.raster.source import RasterFile
from rasterflow.io.staging import ZARR_HEADERS, ZARR_SUFFIX
from rasterflow.io.stored_numbers import bands_of

_CUBE = re.compile(r"\.(nc[34]?|cdf|netcdf|zarr)[/\\]?$", re.IGNORECASE)
_SUBDATASET = re.compile(
    r'(?P<driver>netcdf|zarr):"?(?P<path>.+)"?:(?P<name>[^":]+)', re.IGNORECASE
)


def is_zarr(name: str) -> bool:
    marks = (os.path.join(name, mark) for mark in ZARR_HEADERS)
    is_named_so = public_name(name).rstrip("/\\").lower().endswith(ZARR_SUFFIX)
    return is_named_so or (os.path.isdir(name) and any(map(os.path.isfile, marks)))


def may_be_cube(name: str) -> bool:
    """By its name. One variable of a file, as GDAL names it, is not."""
    return not _SUBDATASET.match(name) and (bool(_CUBE.search(public_name(name))) or is_zarr(name))


def is_dataset(value: object) -> bool:
    return hasattr(type(value), "data_vars")


def variables_of(cube: Any) -> dict[str, Source]:
    """The maps in a Dataset or a file, by name. One image, or anything else, has none."""
    if is_dataset(cube):
        from rasterflow.io.memory.datasets import variables_of_dataset

        return variables_of_dataset(cube)
    if not (isinstance(cube, str) and may_be_cube(cube)):
        return {}
    if not is_zarr(cube):
        return _through_gdal(cube)
    if not (os.path.exists(cube) or is_gdal_name(cube)):
        raise missing_file(cube)
    with suppress(InputError):
        return _in_order(_through_gdal(cube), cube)
    from rasterflow.io.memory.datasets import variables_of_store

    return _in_order(variables_of_store(cube), cube)


def has_bands_and_dates(file: str) -> bool:
    """Whether it has a time axis, and more than one variable along it."""
    steps = (step for source in variables_of(file).values() for step in source.time_steps)
    return len({step.variable for step in steps}) > 1


def image_of(variables: Mapping[str, Source], picked: Sequence[str] = ()) -> Bands:
    """Every date of each variable. Beside those, the others are reached by name only."""
    dated = [name for name, source in variables.items() if source.time_steps]
    main = list(picked or dated or variables)
    bands = {name: _bands(name, source) for name, source in variables.items()}
    aside = tuple(band for name in variables if name not in (*main, *dated) for band in bands[name])
    return Bands([band._replace(aside=aside) for name in main for band in bands[name]])


def _bands(name: str, source: Source) -> Sequence[Band]:
    count = len(source.bands)
    numbered = [name] if count == 1 else [f"{name}_{number + 1}" for number in range(count)]
    steps = source.time_steps
    is_one_date = len({step.moment for step in steps}) == 1
    names = [step.variable if is_one_date else _dated_name(step) for step in steps]
    return bands_of(source).named(names or numbered).bands


def _dated_name(step: TimeStep) -> str:
    clock = "" if step.moment.time() == time.min else f"T{step.moment:%H%M%S}"
    return f"{step.moment.date()}{clock}_{step.variable}"


def _through_gdal(path: str) -> dict[str, Source]:
    name = f'ZARR:"/vsicurl/{path}"' if path.startswith("http") and is_zarr(path) else path
    with library_lock, open_input(inside_archive(name)) as container:
        listed = [] if container.count and name == path else container.subdatasets
        if container.count and not listed:
            return {}
    found: dict[str, Source] = {}
    for parts in filter(None, map(_SUBDATASET.fullmatch, listed)):
        file = os.path.abspath(path) if os.path.exists(path) else parts["path"].strip('"')
        subdataset = f'{parts["driver"].upper()}:"{file}":{parts["name"]}'
        with suppress(InputError):  # such as text
            found[parts["name"].strip("/")] = RasterFile.open(subdataset)
    placed = {name: source for name, source in found.items() if _is_map(source)}
    if not placed:
        raise InputError(
            f"{public_name(path)} has no variable that can be read as a map.",
            f"Bind one by its full name: {comma_list(listed)}" if listed else "Fetch it again.",
        )
    return placed


def _in_order(variables: Mapping[str, Source], store: str) -> dict[str, Source]:
    """Zarr keeps no order of arrays, so ours is noted in the stores that we write."""
    noted: list[str] = []
    with suppress(OSError, ValueError, LookupError, TypeError):
        noted = str(json.loads(Path(store, ".zattrs").read_bytes())["RASTERFLOW_BANDS"]).split()
    return {name: variables[name] for name in (*noted, *sorted(variables)) if name in variables}


def _is_map(source: Source) -> bool:
    """Bounds and coordinates have no transform, and no time axis apart from their rows."""
    grid = source.grid
    is_coordinate = grid.height == 1 and grid.crs is None  # GDAL gives Zarr's a transform
    return bool(source.time_steps) or not (grid.transform.is_identity or is_coordinate)
