"""Tell whether a pair of images is likely to hold cloud, when nothing marks where it is."""

import math

import numpy as np

from rasterflow.extend import (
    Array,
    Bands,
    Grid,
    Overview,
    Precision,
    boolean,
    grid_of,
    operator,
    overview_of,
    scene_value,
)
from rasterflow.operators.geometry.ground import pixel_metres
from rasterflow.operators.support.band_metadata import band_named, is_radar

_SAMPLES_ACROSS = 400
_LEAST_SHARE = 0.001
_CLOUD_STEPS = 7  # clear scenes reach about 5, and cumulus 10 to 40
_LEAST_STEP = (
    0.12  # of the lower quartile, so that cloud is about twice that even on uniform ground
)
_LEAST_WHITENESS = 0.6  # visible over infrared; soil and sand are below it
_NARROWEST_METRES = 100
_NARROWEST_PIXELS = 3


@operator()
def seems_cloudy(a: Bands, b: Bands) -> Bands:
    """Whether either of two images of one place is likely to hold cloud, as one truth value.

    It needs no calibration, and looks at a sample of two bands. Cloud is far brighter than the
    rest of its scene in visible light, bright in the infrared too, white, at least 100 m wide, and
    absent at the other date. So roofs and sand do not count. Haze, full overcast and cloud over
    less than 0.1% of the scene are missed.

    It is false unless both images have a visible and an infrared band. Four or more bands that
    are not named by colour are taken to start with blue, green, red and near infrared.

    Args:
        a: An image.
        b: An image of the same place at another date.

    Example:
        >>> clear = np.random.default_rng(0).uniform(0.05, 0.1, (4, 20, 20))
        >>> cloudy = clear.copy()
        >>> cloudy[:, :8, :8] = 0.6
        >>> rf.seems_cloudy(clear, cloudy).compute(), rf.seems_cloudy(cloudy, cloudy).compute()
        (True, False)
    """
    bands = [*_visible_and_infrared(a), *_visible_and_infrared(b)]
    if len(bands) < 4:
        return Bands.of(False)
    both = Bands.of(bands)
    sample, grid = overview_of(both, side=_SAMPLES_ACROSS), grid_of(*both.nodes)
    return Bands.of(scene_value(_holds_cloud, sample, grid, gives=boolean(Precision.STATISTIC)))


def _visible_and_infrared(x: Bands) -> list[Bands]:
    """Snow is dark in the short-wave infrared, so that is preferred."""
    visible, infrared = band_named(x, "blue", "green"), band_named(x, "swir1", "nir")
    if visible is not None and infrared is not None:
        return [visible, infrared]
    has_colours = band_named(x, "blue", "green", "red", "nir") is not None
    return [] if has_colours or len(x) < 4 or is_radar(x) else [x[0], x[3]]


def _holds_cloud(sample: Overview, grid: Grid) -> bool:
    pixels = np.ma.filled(sample.pixels.astype(np.float32), np.nan)
    dates = pixels[:2], pixels[2:]
    # Borders of zeros are often not marked as nodata.
    valid = np.isfinite(pixels).all(axis=0) & dates[0].any(axis=0) & dates[1].any(axis=0)
    if not valid.any():
        return False
    (first, first_is_white), (second, second_is_white) = (_signs(date, valid) for date in dates)
    found = first_is_white & (first - np.maximum(second - 1, 0) > _CLOUD_STEPS)
    found |= second_is_white & (second - np.maximum(first - 1, 0) > _CLOUD_STEPS)
    least = _LEAST_SHARE * np.count_nonzero(valid)
    if np.count_nonzero(found) <= least:  # measuring the ground takes a slow import
        return False
    narrowest = max(_NARROWEST_PIXELS, _NARROWEST_METRES / (pixel_metres(grid) or math.inf))
    width = math.ceil(narrowest * sample.grid.width / grid.width)
    return bool(_full_squares(found, max(width, 2)) > least)


def _signs(date: Array, valid: Array) -> tuple[Array, Array]:
    """How bright each pixel is in visible light, and whether it has the colour of cloud.

    Brightness is in steps from the darkest pixels to the lower quartile, which cloud leaves alone.
    """
    visible, infrared = date
    dark, quartile = np.percentile(visible[valid], [1, 25])
    dark_infrared, usual_infrared = np.percentile(infrared[valid], [1, 25])
    step = max(quartile - dark, _LEAST_STEP * abs(quartile)) or math.inf
    light, infrared = visible - dark, infrared - dark_infrared
    is_white = (light > _LEAST_WHITENESS * infrared) & (
        infrared > 2 * (usual_infrared - dark_infrared)
    )
    return light / step, is_white & valid


def _full_squares(found: Array, width: int) -> int:
    """How many squares of this width are true throughout."""
    if width > min(found.shape):
        return 0
    for axis in (0, 1):
        found = np.min(np.lib.stride_tricks.sliding_window_view(found, width, axis), axis=-1)
    return int(np.count_nonzero(found))
