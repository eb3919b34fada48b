"""What depends on the data's units: the range of valid values, and the lasso's penalty."""

import math

from rasterflow.extend import Array
from rasterflow.operators.support.median import median_of

_SCALED = 10_000.0
# Of a pixel's brightest band. Times 10,000, bytes lie below these and Landsat's raw numbers above.
_DARKEST, _BRIGHTEST = 0.026, 0.7
_PENALTY_OF_REFLECTANCE = 0.002  # COLD's 20, in its units of 10,000
_PENALTY_OF_NOISE = 0.15  # about what that comes to over Landsat's noise floors


def unit_of_reflectance(values: Array, brightest: Array) -> float:
    """1 or 10,000, or NaN if the values make sense in neither. `brightest` is overwritten."""
    for at in range(len(values)):
        brightest[at] = -math.inf
        for band in range(values.shape[1]):
            brightest[at] = max(brightest[at], values[at, band])
    usual = median_of(brightest[: len(values)])
    unit = 1.0 if usual < _BRIGHTEST else _SCALED
    return unit if _DARKEST <= usual / unit < _BRIGHTEST else math.nan


def valid_range(unit: float) -> tuple[float, float]:
    """Less its ends."""
    return (-math.inf, math.inf) if math.isnan(unit) else (0.0, unit)


def set_penalties(penalties: Array, given: float, unit: float, noise: Array) -> None:
    """If `given` is NaN it is COLD's own for reflectance, and else a share of each noise floor."""
    shared = _PENALTY_OF_REFLECTANCE * unit if math.isnan(given) else given
    for band in range(len(penalties)):
        penalties[band] = _PENALTY_OF_NOISE * noise[band] if math.isnan(shared) else shared
