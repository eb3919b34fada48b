"""All of a cube but its pixels, by the CF conventions. netCDF and Zarr hold the same."""

import datetime
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyproj

from rasterflow.errors import OutputError
from rasterflow.graph.collection import Collection, Scene
from rasterflow.graph.names import display_names
from rasterflow.graph.storage import Array
from rasterflow.grid.grid import Grid
from rasterflow.io.output_names import distinct_names, plain_name
from rasterflow.io.raster.geotiff_sink import Layout
from rasterflow.io.raster.scene_tags import property_columns
from rasterflow.notices import notice

_MAPPING = "spatial_ref"
_RESERVED = ("time", "y", "x", _MAPPING)
_EPOCH = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)

Attributes = dict[str, Any]


class Coordinate(NamedTuple):
    dimensions: tuple[str, ...]
    values: Array
    attributes: Attributes


class CubeHeader(NamedTuple):
    sizes: dict[str, int]
    """Of the dimensions of each band, in order."""
    bands: dict[str, Attributes]
    coordinates: dict[str, Coordinate]
    attributes: Attributes


def cube_header(layout: Layout, scenes: Sequence[Scene]) -> CubeHeader:
    """With no scenes, it is one image and has no time."""
    grid, properties = layout.grid, property_columns(scenes)
    coordinates = ({"time": _time(scenes)} if scenes else {}) | _placement(grid)
    sizes = {name: len(each.values) for name, each in coordinates.items() if each.dimensions}
    labels = display_names(layout.names)
    # A property is still found without its STAC extension, and a colon is no part of a name.
    short = (name.rpartition(":")[2] for name in properties)
    plain = (plain_name(label) or "unnamed" for label in (*labels, *short))
    names = distinct_names([*_RESERVED, *plain])[len(_RESERVED) :]
    for name, (label, values) in zip(names[len(labels) :], properties.items(), strict=True):
        coordinates[name] = Coordinate(("time",), values, {"long_name": label})
    links = {"grid_mapping": _MAPPING} if _MAPPING in coordinates else {}
    if auxiliary := [name for name in coordinates if name not in sizes]:
        links["coordinates"] = " ".join(auxiliary)
    bands = {n: {"long_name": label, **links} for n, label in zip(names, labels, strict=False)}
    return CubeHeader(sizes, bands, coordinates, {"Conventions": "CF-1.9", **layout.tags})


def _time(scenes: Sequence[Scene]) -> Coordinate:
    """In whole numbers of the coarsest unit that loses nothing."""
    elapsed = [moment - _EPOCH for moment in Collection(scenes, sort=False).moments()]
    if len(set(elapsed)) < len(elapsed):
        notice(
            "Some scenes have the same date and time, so the cube repeats it, which not every "
            'program accepts. To join them, write composite(scenes, every="day").'
        )
    units = {unit: datetime.timedelta(**{unit: 1}) for unit in ("days", "seconds", "microseconds")}
    unit = next(unit for unit, step in units.items() if not any(each % step for each in elapsed))
    attributes = {
        "standard_name": "time",
        "axis": "T",
        "units": f"{unit} since 1970-01-01 00:00:00",
        "calendar": "proleptic_gregorian",
    }
    return Coordinate(("time",), np.array([each // units[unit] for each in elapsed]), attributes)


def _placement(grid: Grid) -> dict[str, Coordinate]:
    t = grid.transform
    if grid.control or t.b or t.d:
        raise OutputError(
            f"A cube's rows and columns follow a map's axes, and these do not: {grid}.",
            "Put it on an upright grid with --grid or reproject(), or write GeoTIFFs.",
        )
    rows, columns = (np.arange(length) + 0.5 for length in grid.shape)
    # GDAL turns a netCDF file upside down unless its y falls.
    values = {"y": rows[::-1] if grid.is_bare else t.f + t.e * rows, "x": t.c + t.a * columns}
    crs = pyproj.CRS.from_wkt(grid.crs.to_wkt()) if grid.crs else None
    described = {axis.get("axis"): axis for axis in crs.cs_to_cf()} if crs else {}
    coordinates = {
        name: Coordinate((name,), centres, described.get(name.upper(), _plain_axis(name)))
        for name, centres in values.items()
    }
    if grid.crs and crs:
        mapping = crs.to_cf() | dict.fromkeys(("crs_wkt", "spatial_ref"), grid.crs.to_wkt())
        mapping["GeoTransform"] = " ".join(map(repr, t.to_gdal()))
        coordinates[_MAPPING] = Coordinate((), np.array(0, "int32"), mapping)
    return coordinates


def _plain_axis(name: str) -> Attributes:
    return {"axis": name.upper(), "standard_name": f"projection_{name}_coordinate"}
