"""Smooth an image with weights that fall away from each pixel in a bell curve.

This suppresses noise without the square artefacts that `focal_mean` can leave.
"""

import math
from typing import Annotated

import numpy as np

from rasterflow.extend import Array, Bands, Check, operator
from rasterflow.operators.filters.separable import separable_mean
from rasterflow.operators.filters.window_sums import WIDEST_WINDOW

_REACH_IN_SIGMAS = 4
_WIDEST_SIGMA = WIDEST_WINDOW // 2 // _REACH_IN_SIGMAS
Sigma = Annotated[
    float, Check(lambda s: 0 < s <= _WIDEST_SIGMA, f"above 0 and at most {_WIDEST_SIGMA} pixels")
]


@operator()
def gaussian_blur(x: Bands, *, sigma: Sigma) -> Bands:
    """Each band smoothed by a Gaussian-weighted mean.

    A pixel at a distance `d` has the weight `exp(-d ** 2 / (2 * sigma ** 2))`, and the kernel is
    cut off four sigmas from its centre along rows and columns. Masked pixels and those beyond the
    edge are skipped and the other weights are rescaled, so edges and gaps do not darken. A masked
    pixel stays masked.

    Args:
        x: The image.
        sigma: The Gaussian's standard deviation in pixels; above 0 and at most 125. A larger one
            blurs more.

    Example:
        >>> rf.gaussian_blur(np.array([[0, 10, 0]]), sigma=1).read().round(1).tolist()
        [[[3.5, 4.5, 3.5]]]
        >>> print(rf.gaussian_blur(np.array([[10, np.nan, 10]]), sigma=1).read().round(1))
        [[[10.0 -- 10.0]]]
    """
    radius = max(math.floor(_REACH_IN_SIGMAS * sigma + 0.5), 1)
    return x.map(lambda band: separable_mean("gaussian_blur", band, _bell(sigma, radius)))


def _bell(sigma: float, radius: int) -> Array:
    with np.errstate(over="ignore"):
        weights: Array = np.exp(-0.5 * (np.arange(-radius, radius + 1) / sigma) ** 2)
    weights /= weights.sum()
    return weights
