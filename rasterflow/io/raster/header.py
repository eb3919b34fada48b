"""What an open dataset says of its bands, its masks and its place."""

import os
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from affine import Affine
from rasterio.enums import ColorInterp, MaskFlags

from rasterflow.graph.source import SourceBand
from rasterflow.grid.control import Control
from rasterflow.grid.grid import Grid
from rasterflow.io.conventions import Validity, scale_divides, validity_of
from rasterflow.io.stored_numbers import describe_band
from rasterflow.notices import notice

_WITH_ATTRIBUTES = ("HDF4Image", "HDF5Image", "netCDF", "Zarr")  # a copy's tags may be stale


def bands_in(
    dataset: Any, masks: Mapping[int, bool], label: str
) -> Iterator[tuple[SourceBand, Validity]]:
    """`masks` says, for each band's index, whether it has a mask apart from its values."""
    fields = (
        dataset.dtypes,
        dataset.nodatavals,
        dataset.descriptions,
        dataset.scales,
        dataset.offsets,
    )
    per_band = list(zip(*fields, strict=True))
    for index, has_mask in masks.items():
        dtype, nodata, description, scale, offset = per_band[index - 1]
        attributes = dataset.tags(index) if dataset.driver in _WITH_ATTRIBUTES else {}
        validity = (
            validity_of(attributes, np.dtype(dtype), nodata, scale, offset)
            if attributes
            else Validity()
        )
        tags = (dataset.tags(each) for each in (0, index))
        if scale_divides(scale, f"{os.path.basename(label)} {description}", tags):
            scale, offset = 1 / scale, -offset / scale or 0.0
        band = describe_band(np.dtype(dtype), nodata, has_mask=has_mask or validity.masks_any)
        name = (description or "").strip() or None
        yield band._replace(name=name, scale=scale, offset=offset), validity


def alpha_band(dataset: Any, label: str) -> int | None:
    index: int = dataset.count
    if index == 1 or dataset.colorinterp[-1] != ColorInterp.alpha:
        return None
    name = (dataset.descriptions[-1] or "alpha").strip()
    if name.casefold() not in ("alpha", "a", "mask", f"band {index}", f"band_{index}"):
        notice(f"Band {index} of {label} is tagged as alpha but named {name}; it is read as data.")
        return None
    notice(
        f"Band {index} of {label} is tagged as alpha, so it is used as the mask. If it is data, "
        f"such as near infrared, name all {index} bands: FILE#red,green,blue,nir."
    )
    return index


def has_mask_band(flags: Sequence[MaskFlags]) -> bool:
    is_just_nodata = list(flags) == [MaskFlags.nodata]
    return not (is_just_nodata or MaskFlags.all_valid in flags or MaskFlags.alpha in flags)


def grid_of(dataset: Any, sensor_model: Mapping[str, Any]) -> Grid:
    if sensor_model and dataset.transform == Affine.identity():
        control = Control(sensor_model, dataset.shape)
        return Grid(None, dataset.transform, dataset.width, dataset.height, control)
    return Grid(dataset.crs or None, dataset.transform, dataset.width, dataset.height)


def sensor_model_of(dataset: Any) -> dict[str, Any]:
    model = {"gcps": dataset.gcps} if dataset.gcps[0] else {}
    return model | ({"rpcs": dataset.rpcs} if dataset.tags(ns="RPC") else {})
