"""Take each pixel's median, percentiles or commonest value through time.

All skip masked values, and their result covers the combined extent of the scenes.
"""

import math
from typing import Annotated

import numpy as np

from rasterflow.extend import Array, Bands, Check, Collection, SeriesOp, float_type, operator
from rasterflow.operators.series.compositing import (
    band_by_band,
    composited,
    same_type,
    with_class_names,
)


def _are_percents(given: float | list[float]) -> bool:
    values = given if isinstance(given, list) else [given]
    return bool(values) and all(0 <= p <= 100 for p in values)


Percents = Annotated[
    float | list[float], Check(_are_percents, "between 0 and 100, or several that all are")
]


def _median(_days: Array, values: Array, out: Array, _scratch: Array) -> None:
    out[0] = values[(len(values) - 1) // 2] * 0.5 + values[len(values) // 2] * 0.5


def _percentile(_days: Array, values: Array, out: Array, _scratch: Array, percent: float) -> None:
    position = percent / 100 * (len(values) - 1)
    below, above = np.float64(values[math.floor(position)]), values[math.ceil(position)]
    out[0] = below + (above - below) * (position % 1)


def _mode(_days: Array, values: Array, out: Array, _scratch: Array) -> None:
    out[0], most = values[0], 1
    for at in range(1, len(values)):
        if values[at] == values[at - most]:
            out[0], most = values[at], most + 1


_MEDIAN = SeriesOp("median", _median, order="value", needs_dates=False)
_PERCENTILE = SeriesOp("percentile", _percentile, order="value", needs_dates=False)
_MODE = SeriesOp("mode", _mode, order="value", needs_dates=False, exact=True)


@operator("median", variant=True)
def median_through_time(scenes: Collection) -> Bands:
    """The median of each pixel through time, over the scenes of a collection.

    It makes a good cloud-free composite, because a few outliers barely move it. With an even number
    of values, it is the mean of the middle two. Masked values are skipped, so a pixel is masked
    only if no scene has a value there. The result has the scenes' bands and covers their combined
    extent.

    Args:
        scenes: The collection. Its scenes must all have the same bands.

    Example:
        >>> images = [np.array([[1, 4]]), np.array([[90, np.nan]]), np.array([[2, 6]])]
        >>> rf.median(rf.Collection(images)).read().tolist()
        [[[2.0, 5.0]]]
    """
    return composited(_MEDIAN, scenes, gives=float_type)


@operator("percentile", variant=True)
def percentile_through_time(scenes: Collection, p: Percents) -> Bands:
    """The value below which a given percentage of each pixel's values through time lie.

    It interpolates linearly between the two nearest values, as NumPy does by default. Masked values
    are skipped, so a pixel is masked only if no scene has a value there. The result has the scenes'
    bands and covers their combined extent.

    Args:
        scenes: The collection. Its scenes must all have the same bands.
        p: The percentage, from 0 (the minimum) to 100 (the maximum). A list such as `[10, 90]`
            gives bands such as `nir_p10` and `nir_p90`, or `p10` and `p90` for scenes of one band.

    Example:
        >>> images = [np.array([[10, 4]]), np.array([[30, np.nan]]), np.array([[20, 8]])]
        >>> rf.percentile(rf.Collection(images), 75).read().tolist()
        [[[25.0, 7.0]]]
    """
    if isinstance(p, list):
        names = (f"p{each:.12g}".replace(".", "_") for each in p)
        images = (percentile_through_time(scenes, each) for each in p)
        return band_by_band(dict(zip(names, images, strict=True)))
    return composited(_PERCENTILE, scenes, p, gives=float_type)


@operator()
def mode(scenes: Collection) -> Bands:
    """The most common value of each pixel through time, over the scenes of a collection.

    Use it to combine maps of classes. A tie goes to the lowest value, and classes keep their names
    if all scenes have the same. Masked values are skipped, so a pixel is masked only if no scene
    has a value there. The result has the scenes' bands and covers their combined extent.

    Args:
        scenes: The collection. Its scenes must all have the same bands.

    Example:
        >>> images = [np.array([[7, 3]]), np.array([[1, 2]]), np.array([[7, 9]])]
        >>> rf.mode(rf.Collection(images)).read().tolist()
        [[[7, 2]]]
    """
    return with_class_names(composited(_MODE, scenes, gives=same_type), scenes)
