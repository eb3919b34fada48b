"""Where a DataArray lies. Coordinates come first, since slicing updates them and not attributes."""

import json
from dataclasses import replace
from typing import Any

import numpy as np
from affine import Affine
from rasterio.control import GroundControlPoint
from rasterio.crs import CRS

from rasterflow.errors import InputError
from rasterflow.grid.axis import Axis, even_axis, transform_of
from rasterflow.grid.control import Control
from rasterflow.grid.grid import Grid
from rasterflow.notices import notice

_LONGITUDES = ("lon", "longitude")
_WHOLE = 0.02  # of a pixel


def grid_of_array(array: Any) -> Grid:
    """The array's last two dimensions are its rows and columns."""
    height, width = array.shape[-2:]
    mapping = _grid_mapping(array)
    described = mapping.get("crs_wkt") or mapping.get("spatial_ref") or array.attrs.get("crs")
    crs = CRS.from_user_input(described) if described else None
    stored, original = _stored_transform(mapping), _original_transform(array)
    if stored and original and not np.allclose((stored.a, stored.e), (original.a, original.e)):
        original = None  # it has since been reprojected
    usual = stored or original or Affine.identity()
    if not all(dim in array.coords for dim in array.dims[-2:]):
        transform = _rotated(array, usual) if mapping or original else usual
    else:
        rows = _axis(array.coords[array.dims[-2]], usual.e)
        transform = transform_of(_axis(array.coords[array.dims[-1]], usual.a), rows)
        if original and _marks_corners(transform, original, is_stackstac="spec" in array.attrs):
            transform = Affine.translation(original.a / 2, original.e / 2) @ transform
    grid = Grid(crs, transform, width, height)
    model = sensor_model_of(array)
    return replace(grid, crs=None, control=Control(model, grid.shape)) if model else grid


def sensor_model_of(array: Any) -> dict[str, Any]:
    """rioxarray gives an image that is placed by GCPs no coordinates, and the GCPs as GeoJSON."""
    mapping = _grid_mapping(array)
    if "gcps" not in mapping or _stored_transform(mapping) not in (None, Affine.identity()):
        return {}
    gcps = [
        GroundControlPoint(
            *map(each["properties"].get, ("row", "col")), *each["geometry"]["coordinates"]
        )
        for each in json.loads(mapping["gcps"])["features"]
    ]
    is_raw = gcps and not any(dim in array.coords for dim in array.dims[-2:])
    return {"gcps": (gcps, CRS.from_wkt(mapping["crs_wkt"]))} if is_raw else {}


def _grid_mapping(array: Any) -> Any:
    held = (each.attrs for each in array.coords.values())
    return next((each for each in held if "crs_wkt" in each or "spatial_ref" in each), {})


def _stored_transform(mapping: Any) -> Affine | None:
    words = mapping.get("GeoTransform", "").split()
    return Affine.from_gdal(*map(float, words)) if words else None


def _original_transform(array: Any) -> Affine | None:
    """That of the array before any slicing, as stackstac records it."""
    stated = array.attrs.get("transform", getattr(array.attrs.get("spec"), "transform", ()))
    try:
        transform = Affine(*map(float, tuple(stated)[:6]))
    except (TypeError, ValueError):
        return None
    return transform if transform.b == transform.d == 0 and not transform.is_degenerate else None


def _marks_corners(read: Affine, original: Affine, *, is_stackstac: bool) -> bool:
    """Whether coordinates that were `read` as centres are the corners of the original's pixels."""
    firsts = np.array(~original @ (read @ (0.5, 0.5)))
    strides = np.array([read.a / original.a, read.e / original.e])
    if not _is_whole(np.r_[strides, 2 * firsts]) or not np.rint(strides).all():
        return False
    strides = np.rint(np.abs(strides))
    # A block of an even number of pixels has a corner at its centre.
    as_blocks = _is_whole(firsts / strides - 0.5) or _is_whole((firsts + 0.5) / strides - 0.5)
    if (strides % 2 == 0).all() and as_blocks:
        if is_stackstac:
            notice(
                "A stackstac array has been coarsened, which hides whether its coordinates were "
                'corners or centres. They are taken as its default, xy_coords="topleft".'
            )
        return is_stackstac
    is_odd = strides % 2 == 1
    return _is_whole(firsts[is_odd] if is_odd.any() else firsts)


def _is_whole(values: Any) -> bool:
    return bool(np.abs(values - np.rint(values)).max() < _WHOLE)


def _rotated(array: Any, stored: Affine) -> Affine:
    """From rioxarray's coordinates of every pixel, or from the pixel numbers that we write."""
    if {"row", "column"} <= array.coords.keys():
        return stored @ transform_of(
            _axis(array.coords["column"], 1), _axis(array.coords["row"], 1)
        )
    if {"xc", "yc"} <= array.coords.keys() and min(array.shape[-2:]) > 1:
        x, y = (
            array.coords[name].transpose(*array.dims[-2:])[:2, :2].values for name in ("xc", "yc")
        )
        steps = [(each[0, 1] - each[0, 0], each[1, 0] - each[0, 0], each[0, 0]) for each in (x, y)]
        return Affine(*steps[0], *steps[1]) @ Affine.translation(-0.5, -0.5)
    notice("A DataArray has no coordinates, so it is placed as it was before any slicing.")
    return stored


def _axis(coordinate: Any, lone_step: float) -> Axis:
    centres = coordinate.values if coordinate.dtype.kind == "f" else coordinate.values.astype(float)
    if len(centres) == 1:
        return Axis(float(centres[0]) - lone_step / 2, lone_step)
    axis = even_axis(centres)
    if axis is None and str(coordinate.name).lower() in _LONGITUDES:
        axis = even_axis(np.unwrap(centres, period=360))
    if axis is None:
        raise InputError(
            f"The {coordinate.name} coordinates are not evenly spaced, so they are not a grid.",
            "Interpolate onto even ones first.",
        )
    return axis
