"""Smooth an image or measure its texture with statistics of a moving window.

The window is a square centred on each pixel, and `window` is its width in pixels. Each band is
filtered separately. Masked pixels are skipped, the window is clipped at the image's edge, and a
masked pixel stays masked.
"""

import math
from collections.abc import Callable
from typing import Any

from rasterflow.extend import Bands, Storage, float_type, operator
from rasterflow.operators.algebra.arithmetic import sqrt
from rasterflow.operators.algebra.extremes import maximum
from rasterflow.operators.algebra.masks import mask_like
from rasterflow.operators.algebra.maths import double
from rasterflow.operators.filters.ranks import rank_filter
from rasterflow.operators.filters.window_sums import (
    Width,
    shifted_products,
    sliding_reduce,
    window_count,
    window_moments,
    window_sum,
)
from rasterflow.operators.support.band_metadata import keeping_metadata
from rasterflow.operators.support.rounding import rounded_like


def _per_band(x: Bands, statistic: Callable[[Bands], Bands]) -> Bands:
    return x.map(lambda node: mask_like(statistic(Bands.of(node)), Bands.of(node)))


@operator()
def focal_count(x: Bands, *, window: Width = 3) -> Bands:
    """The number of valid pixels in a square window around each pixel.

    The count includes the pixel itself, and each band is counted separately. The window is clipped
    at the image's edge, so counts are lower there. A masked pixel stays masked.

    Args:
        x: The image.
        window: The square's width in pixels; odd, from 1 to 1001.

    Example:
        >>> print(rf.focal_count(np.array([[7, 7, 7, np.nan]]), window=3).read())
        [[[2 3 2 --]]]
    """
    return _per_band(x, lambda band: window_count(band, window))


@operator()
def focal_sum(x: Bands, *, window: Width = 3) -> Bands:
    """The sum of a square window around each pixel.

    For a boolean image, this counts the true pixels. Integers never wrap round. Each band is
    filtered separately. Masked pixels are skipped, the window is clipped at the image's edge, and a
    masked pixel stays masked.

    Args:
        x: The image.
        window: The square's width in pixels; odd, from 1 to 1001.

    Example:
        >>> print(rf.focal_sum(np.array([[1, 2, 6]], "uint8"), window=3).read())
        [[[3 9 8]]]
    """

    def summed(band: Bands) -> Bands:
        wide = window_sum(band, window)
        return wide if band.type.is_integer else rounded_like(wide, band.type)

    return _per_band(x, summed)


@operator()
def focal_mean(x: Bands, *, window: Width = 3) -> Bands:
    """The mean of a square window around each pixel, which smooths the image.

    For a boolean image, this is the fraction of valid pixels that are true. Each band is filtered
    separately. Masked pixels are skipped, the window is clipped at the image's edge, and a masked
    pixel stays masked.

    Args:
        x: The image.
        window: The square's width in pixels; odd, from 1 to 1001.

    Example:
        >>> print(rf.focal_mean(np.array([[1, 2, 6, np.nan]]), window=3).read())
        [[[1.5 3.0 4.0 --]]]
    """

    def averaged(band: Bands) -> Bands:
        return rounded_like(
            double(window_sum(band, window)) / window_count(band, window), band.type
        )

    return _per_band(x, averaged)


@operator()
def focal_variance(x: Bands, *, window: Width = 3) -> Bands:
    """The variance of a square window around each pixel, a measure of texture.

    This is the population variance, which divides by the number of valid pixels, not by one less.
    Each band is filtered separately. Masked pixels are skipped, the window is clipped at the
    image's edge, and a masked pixel stays masked.

    Args:
        x: The image.
        window: The square's width in pixels; odd, from 1 to 1001.

    Example:
        >>> rf.focal_variance(np.array([[0, 0, 6]]), window=3).read().round(3).tolist()
        [[[0.0, 8.0, 9.0]]]
    """
    return _per_band(x, lambda band: rounded_like(_variance(band, window), band.type))


@operator()
def focal_std(x: Bands, *, window: Width = 3) -> Bands:
    """The standard deviation of a square window around each pixel, a measure of texture.

    This is the population standard deviation, the square root of `focal_variance`. Each band is
    filtered separately. Masked pixels are skipped, the window is clipped at the image's edge, and a
    masked pixel stays masked.

    Args:
        x: The image.
        window: The square's width in pixels; odd, from 1 to 1001.

    Example:
        >>> rf.focal_std(np.array([[0, 0, 6]]), window=3).read().round(3).tolist()
        [[[0.0, 2.828, 3.0]]]
    """
    return _per_band(x, lambda band: rounded_like(sqrt(_variance(band, window)), band.type))


@operator()
def focal_min(x: Bands, *, window: Width = 3) -> Bands:
    """The least value in a square window around each pixel.

    Each band is filtered separately. Masked pixels are skipped, the window is clipped at the
    image's edge, and a masked pixel stays masked. For a circular window, use `erode`.

    Args:
        x: The image.
        window: The square's width in pixels; odd, from 1 to 1001.

    Example:
        >>> print(rf.focal_min(np.array([[1, 2, 6]]), window=3).read())
        [[[1 1 2]]]
    """
    return _per_band(
        x, lambda band: _extreme("min", _least, band, band.type.high, math.inf, window)
    )


@operator()
def focal_max(x: Bands, *, window: Width = 3) -> Bands:
    """The greatest value in a square window around each pixel.

    Each band is filtered separately. Masked pixels are skipped, the window is clipped at the
    image's edge, and a masked pixel stays masked. For a circular window, use `dilate`.

    Args:
        x: The image.
        window: The square's width in pixels; odd, from 1 to 1001.

    Example:
        >>> print(rf.focal_max(np.array([[1, 2, 6]]), window=3).read())
        [[[2 6 6]]]
    """
    return _per_band(x, lambda band: _extreme("max", _most, band, band.type.low, -math.inf, window))


@operator()
def focal_median(x: Bands, *, window: Width = 3) -> Bands:
    """The median of a square window around each pixel, which removes spikes but keeps edges.

    The result is a float: with an even number of valid pixels, it is the mean of the middle two.
    Each band is filtered separately. Masked pixels are skipped, the window is clipped at the
    image's edge, and a masked pixel stays masked.

    Args:
        x: The image.
        window: The square's width in pixels; odd, from 1 to 1001.

    Example:
        >>> rf.focal_median(np.array([[1, 2, 90, 3, 4]]), window=3).read().tolist()
        [[[1.5, 2.0, 3.0, 4.0, 3.5]]]
    """
    return _per_band(x, lambda band: rank_filter("median", band, window, float_type(band.type)))


@operator()
def focal_mode(x: Bands, *, window: Width = 3) -> Bands:
    """The most common value in a square window around each pixel: a majority filter.

    Use it to clear stray pixels from a classified map. A tie goes to the lowest value, which is
    false in a boolean image. Named classes keep their names. Each band is filtered separately.
    Masked pixels are skipped, the window is clipped at the image's edge, and a masked pixel stays
    masked.

    Args:
        x: The image, usually of classes or booleans.
        window: The square's width in pixels; odd, from 1 to 1001.

    Example:
        >>> print(rf.focal_mode(np.array([[1, 1, 7, 1, 1]]), window=3).read())
        [[[1 1 1 1 1]]]
    """

    def commonest(band: Bands) -> Bands:
        if band.type.kind == "bool":
            return 2 * window_sum(band, window) > window_count(band, window)
        return rank_filter("mode", band, window, band.type)

    return keeping_metadata(x, lambda image: _per_band(image, commonest))


def _least(a: Any, b: Any) -> tuple[Any]:
    return (a if a < b else b,)


def _most(a: Any, b: Any) -> tuple[Any]:
    return (a if a > b else b,)


def _extreme(
    name: str, combine: Any, band: Bands, integer_end: int, float_end: float, width: int
) -> Bands:
    neutral = Storage(
        Storage.exact(band.type).dtype, integer_end if band.type.is_integer else float_end
    )
    if band.type.kind == "bool":  # a quarter of the memory traffic, as in buffering clouds
        neutral = Storage(Storage.compact(band.type).dtype, int(integer_end > 0))
    return sliding_reduce(name, combine, band.nodes, [neutral], [band.type], width)[0]


def _merge_moments(*groups: float) -> tuple[float, ...]:
    """Each of two groups has a count, an origin, and the sums of x - origin and of its square."""
    count, origin, total, squares = groups[:4]
    other_count, other_origin, other_total, other_squares = groups[4:]
    origin = origin if count > 0 else other_origin
    shift = other_origin - origin
    squares += shifted_products(other_count, other_total, other_total, other_squares, shift, shift)
    return count + other_count, origin, total + other_total + other_count * shift, squares


def _variance(band: Bands, width: int) -> Bands:
    one, zero = mask_like(Bands.of(1), band), mask_like(Bands.of(0), band)
    count, _, total, squares = window_moments(
        "moments", _merge_moments, [one, band, zero, zero], width
    )
    return maximum(double(squares) / count - (double(total) / count) ** 2, Bands.of(0))
