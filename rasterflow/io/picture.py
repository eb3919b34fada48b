"""Pixels as colours, for quick-looks, thumbnails and reports."""

import io
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rasterflow.errors import BandError
from rasterflow.graph.names import find_band
from rasterflow.graph.storage import Array

CHANGE_COLOURS = {0: (240, 240, 240, 255), 1: (215, 25, 28, 255)}

_STRETCH_PERCENTS = (2, 98)
_GREYS = (255 * np.linspace(0, 1, 256)).astype(np.uint8).repeat(3).reshape(256, 3)
_ROWS = 64


def shown_bands(names: Sequence[str | None]) -> list[int]:
    """True colour if the bands are named so, else the first three, else the first."""
    try:
        return [find_band(names, colour) for colour in ("red", "green", "blue")]
    except BandError:
        return [0, 1, 2] if len(names) >= 3 else [0]


def coloured(
    bands: "np.ma.MaskedArray[Any, Any]", palette: Array | None = None, *, most_sampled: int = 2**62
) -> Array:
    """Rows, columns and RGBA from one band or three. Masked pixels are transparent.

    One band is grey, or takes a palette of 256 rows of RGB. `most_sampled` pixels set a stretch.
    """
    masked: Any = np.ma.getmaskarray(bands).any(axis=0)
    rgba = np.full((*masked.shape, 4), 255, np.uint8)
    pixels = rgba.view(np.uint32)[..., 0]
    if bands.dtype == bool and len(bands) == 1:
        np.take(_packed(list(CHANGE_COLOURS.values())), bands.data[0], out=pixels)
    elif len(bands) == 1:
        colours = _packed(np.c_[_GREYS if palette is None else palette, [255] * 256])
        for rows, shares in _stretched(bands.data[0], masked, most_sampled):
            np.take(colours, (256 * shares).astype(int), out=pixels[rows], mode="clip")
    else:
        for channel, band in enumerate(bands.data):
            for rows, shares in _stretched(band, masked, most_sampled):
                rgba[rows, :, channel] = np.rint(np.multiply(shares, 255, out=shares), out=shares)
    pixels[masked] = 0
    return rgba


def encoded(rgba: Array, image_format: str = "png", **options: Any) -> bytes:
    from PIL import Image

    Image.fromarray(rgba).save(buffer := io.BytesIO(), image_format, **options)
    return buffer.getvalue()


def _packed(rgba: ArrayLike) -> Array:
    return np.array(rgba, np.uint8).view(np.uint32)[:, 0]


def _stretched(band: Array, masked: Array, most_sampled: int) -> Iterator[tuple[slice, Array]]:
    """From 0 to 1, a few rows at a time so that they stay in the processor's cache."""
    is_hidden = masked | ~np.isfinite(band) if band.dtype.kind == "f" else masked
    step = math.ceil((band.size - np.count_nonzero(is_hidden)) / most_sampled) or 1
    sample = band.ravel()[::step][~is_hidden.ravel()[::step]].astype(float)
    low = high = 0.0
    if sample.size:
        low, high = np.percentile(sample, _STRETCH_PERCENTS, overwrite_input=True)
    if low == high and (shown := band[~is_hidden]).size:
        low, high = float(shown.min()), float(shown.max())
    for top in range(0, len(band), _ROWS):
        values = band[rows := slice(top, top + _ROWS)].astype(float)
        np.copyto(values, low, where=is_hidden[rows])
        values.clip(low, high, out=values)
        values -= low
        values /= high - low or 1
        yield rows, values
