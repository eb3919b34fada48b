"""The report's pictures, as data URLs.

JPEG is encoded ten times as fast as WebP or PNG. It has no transparency, so that goes in a second
picture of one bit a pixel.
"""

import base64
import io
from typing import Any, NamedTuple

import numpy as np
from PIL import Image

from rasterflow.graph.storage import Array
from rasterflow.io.picture import coloured

_MOST_SAMPLED = 100_000
_MOST_LOSSLESS = 500**2  # pixels. The page enlarges a small picture, and would show JPEG's flaws
_QUALITY = 90
# Evenly spaced colours of viridis, by Stéfan van der Walt and Nathaniel Smith (CC0).
_VIRIDIS_STOPS = (
    "440154 47186a 472c7b 424085 3a528b 32628d 2c728e 26818e 20908c "
    "1e9f88 28ae7f 3ebc73 5ec961 83d34b addc30 d7e219 fde724"
)


class Picture(NamedTuple):
    colours: str
    mask: str | None
    """None if the colours need none."""


def picture_of(bands: "np.ma.MaskedArray[Any, Any]", palette: Array | None = None) -> Picture:
    rgba = coloured(bands, palette, most_sampled=_MOST_SAMPLED)
    if bands[0].size <= _MOST_LOSSLESS:
        return Picture(_url(Image.fromarray(rgba), "png", compress_level=1), None)
    is_shown = rgba[..., 3] > 0
    image = Image.frombuffer("RGBX", is_shown.shape[::-1], rgba, "raw", "RGBX", 0, 1)
    colours = _url(image, "jpeg", quality=_QUALITY)
    return Picture(colours, None if is_shown.all() else stencil_of(is_shown, (0, 0, 0)))


def stencil_of(is_painted: Array, colour: tuple[int, int, int]) -> str:
    """One colour, and transparent elsewhere."""
    image = Image.fromarray(is_painted.astype(np.uint8))
    image.putpalette([*colour, *colour])
    return _url(image, "png", transparency=0, compress_level=1)


def classes_picture(classes: Array, colours: Array) -> str:
    """Each pixel in the colour of its number. One that has none of them is transparent."""
    codes = np.where((classes >= 0) & (classes < len(colours)), classes, len(colours))
    image = Image.fromarray(codes.astype(np.uint8))
    image.putpalette([*colours.ravel().tolist(), 0, 0, 0])
    return _url(image, "png", transparency=len(colours), compress_level=1)


def viridis() -> Array:
    """Importing matplotlib for it would take longer than all the pictures."""
    stops = np.frombuffer(bytes.fromhex(_VIRIDIS_STOPS), np.uint8).reshape(-1, 3)
    places = np.linspace(0, len(stops) - 1, 256)
    channels = [np.interp(places, range(len(stops)), channel) for channel in stops.T]
    return np.column_stack(channels).round().astype(np.uint8)


def _url(image: Image.Image, image_format: str, **options: Any) -> str:
    image.save(content := io.BytesIO(), image_format, **options)
    return f"data:image/{image_format};base64,{base64.b64encode(content.getvalue()).decode()}"
