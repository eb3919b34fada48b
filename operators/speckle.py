"""Noise that grows with brightness, as in radar: measuring it, and evening it out."""

import math

import numpy as np

from rasterflow.extend import (
    SINGLE,
    STATISTIC,
    Array,
    Bands,
    PixelOp,
    Signature,
    WindowOp,
    operator,
    pixel,
    scene_value,
    window,
)
from rasterflow.operators.across_bands import band_mean
from rasterflow.operators.multiscale import multiscale_mean
from rasterflow.operators.statistics import mean
from rasterflow.operators.support.sampling import sample_pixels
from rasterflow.operators.support.type_rules import FLOAT64

_PATCH = 7
_SMOOTHEST = 10  # percent of the patches: few enough to hold no edges
_MOST_NEGATIVE = 0.05  # of the patches
_FLAT = 1e-5  # a patch this smooth is fill or saturation, and says nothing of the noise
_DARK = 0.1  # of the mean brightness, added so that a logarithm does not magnify the shadows


@operator()
def speckle(x: Bands) -> Bands:
    """How grainy the smoothest tenth of an image is, as a share of its brightness.

    It is the mean distance of a pixel from its 3×3 mean, in patches of the band mean. Optical
    images give about 0.01 to 0.07, and radar amplitudes 0.07 to 0.3. Images of signed values, such
    as decibels, give 0.
    """
    grey = band_mean(x)
    grain = window(_GRAIN, grey.nodes, gives=grey.type)
    patches = sample_pixels(multiscale_mean(Bands.of([grain, grey]), windows=[_PATCH]))
    return Bands.of(scene_value(_relative_grain, patches, gives=STATISTIC))


def _grain(pixels: Array, _scratch: Array) -> float:
    total, count = 0.0, 0
    for row in range(3):
        for column in range(3):
            step = pixels[row, column] - pixels[1, 1]
            total += 0.0 if math.isnan(step) else step
            count += not math.isnan(step)
    return abs(total) / count if count else math.nan


_GRAIN = WindowOp("grain", _grain, 1)


def _relative_grain(patches: Array) -> float:
    grain, brightness = patches.T
    telling = (brightness > 0) & (grain > _FLAT * brightness)
    if not telling.any() or (brightness < 0).mean() > _MOST_NEGATIVE:
        return 0.0
    return float(np.percentile(grain[telling] / brightness[telling], _SMOOTHEST))


def _box_cox(value: float, scale: float, power: float) -> float:
    relative = value / scale if scale > 0 else 0.0
    if power == 1:
        return relative - 1
    logarithm = math.log((max(relative, 0.0) + _DARK) / (1 + _DARK))
    return math.expm1(power * logarithm) / power if power else logarithm


_POWER = PixelOp("power_transform", _box_cox, lambda *_: Signature(SINGLE, (FLOAT64,) * 3))


@operator()
def power_transform(x: Bands, power: Bands) -> Bands:
    """The Box-Cox transform of each band over its mean magnitude, as float32.

    A power of 1 only rescales. A power of 0 is the logarithm, under which speckle is as strong on
    dark ground as on bright. For any power but 1, negative values count as 0, and a tenth of the
    mean is added first. No gain affects the result.
    """
    return pixel(_POWER, x, mean(abs(x)), power).named(x.names)
