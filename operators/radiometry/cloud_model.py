"""Cloud and shadow by a trained model: the bands, units and pixel size that it needs."""

import math
import re
from dataclasses import replace

import numpy as np

from rasterflow.extend import (
    SINGLE,
    BandError,
    Bands,
    DataError,
    Grid,
    Node,
    Overview,
    WarpOp,
    comma_list,
    grid_of,
    overview_of,
    scene_value,
    tiled,
    warp,
)
from rasterflow.operators.algebra.masks import mask_like
from rasterflow.operators.geometry.ground import pixel_metres
from rasterflow.operators.geometry.resample import resample
from rasterflow.operators.radiometry.cloud_network import NETWORK, Reading, models_folder
from rasterflow.operators.radiometry.doubts import ATTACH
from rasterflow.operators.radiometry.reflectance import reflectance
from rasterflow.operators.support.band_metadata import band_named, is_reflective

_NEEDED, _HELPFUL = ("blue", "green", "red", "nir"), ("swir1", "swir2")
_TRAINED_METRES = 30
_SAMPLES_ACROSS = 200
_LEVEL_1 = re.compile(r"\bL1|level 1", re.IGNORECASE)
_LEVEL_2 = re.compile(r"\bL2|level 2|surface|HLS", re.IGNORECASE)
_MOST_MEDIAN_REFLECTANCE = 1.5
_USUAL_SCALE = 1e-4
_BYTE = 255
_MOST_DARK_REFLECTANCE = 0.09  # Sentinel-2's offset is 0.1 at the usual scale, and Landsat's more
_LEAST_HAZE = 0.06  # the air alone reflects about this much blue


def cloud_and_shadow(x: Bands) -> tuple[Bands, Bands]:
    """Two masks in the model's pixels, which are coarser than a fine image's."""
    models_folder()  # to fail before any pixel is read
    bands = _model_bands(x)
    is_calibrated = all(map(is_reflective, bands.bands))
    bands = reflectance(bands) if is_calibrated else bands
    level = _stated_level(bands)
    reading: Reading | Node
    if is_calibrated and level:
        reading = Reading(1.0, level)
    else:
        sample = overview_of(bands, side=_SAMPLES_ACROSS)
        reading = scene_value(_reading_of, sample, is_calibrated, level)
    grid = grid_of(bands.nodes[0])
    coarse = [warp(_COARSEN, band, grid) for band in bands.nodes]
    cloud, shadow = Bands.of(tiled(NETWORK, coarse, reading, gives=[SINGLE, SINGLE]))
    clear = 1 - cloud - shadow
    return (cloud > clear) & (cloud >= shadow), (shadow > clear) & (shadow > cloud)


def on_image(mask: Bands, x: Bands) -> Bands:
    """One of those masks in the pixels of the image."""
    return mask_like(resample(mask, to=x["blue"]), x["blue"])


def _model_bands(x: Bands) -> Bands:
    found = {name: band_named(x, name) for name in _NEEDED + _HELPFUL}
    if missing := [name for name in _NEEDED if found[name] is None]:
        raise BandError(
            f"The cloud model needs blue, green, red and nir, and finds no {comma_list(missing)} "
            f"among the bands {comma_list(x.display_names)}.",
            f"If they are there, name them, as in FILE#blue,green,red,nir. {ATTACH}",
        )
    has_all = all(band is not None for band in found.values())
    return Bands.of([found[name] for name in (found if has_all else _NEEDED)])


def _stated_level(bands: Bands) -> str | None:
    facts = bands.bands[0].facts
    title = facts.get("product", "")
    if facts.keys() & {"overhead_reflectance", "radiance"} or _LEVEL_1.search(title):
        return "l1c"
    return "l2a" if _LEVEL_2.search(title) else None


def _reading_of(sample: Overview, is_calibrated: bool, level: str | None) -> Reading:
    pixels = np.ma.filled(sample.pixels.astype(float), np.nan)
    values = pixels[:, np.isfinite(pixels).all(axis=0) & pixels.any(axis=0)]
    if not values.size:
        return Reading(1.0, level or "l2a")
    darkest = np.percentile(values, 1, axis=1)
    is_scaled = not is_calibrated and np.median(values) > _MOST_MEDIAN_REFLECTANCE
    if is_scaled and values.max() <= _BYTE:
        raise _not_reflectance("its numbers do not pass 255")
    if is_scaled and darkest.min() * _USUAL_SCALE > _MOST_DARK_REFLECTANCE:
        raise _not_reflectance(f"its darkest pixels, at {darkest.min():.0f}, suggest an offset")
    scale = _USUAL_SCALE if is_scaled else 1.0
    return Reading(scale, level or ("l1c" if darkest[0] * scale > _LEAST_HAZE else "l2a"))


def _not_reflectance(sign: str) -> DataError:
    return DataError(
        f"The cloud model needs reflectance, and this image seems to hold stored numbers: {sign}.",
        f"{ATTACH} Or convert it to reflectance from 0 to 1 yourself.",
    )


def _model_grid(_: Grid, image: Grid) -> Grid:
    """Whole pixels of the image, joined to about the size that the model was trained on."""
    factor = max(1, round(_TRAINED_METRES / (pixel_metres(image) or _TRAINED_METRES)))
    height, width = (math.ceil(side / factor) for side in image.shape)
    transform = image.transform @ image.transform.scale(factor)
    return replace(image, transform=transform, width=width, height=height)


_COARSEN = WarpOp("resample", "average", _model_grid)
