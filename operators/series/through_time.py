"""Combine the scenes of a collection into one image, pixel by pixel through time.

`count`, `sum`, `mean`, `median`, `std`, `min` and `max` do so when they are given a collection.
All skip masked values, and their result covers the combined extent of the scenes.
"""

import math

from rasterflow.extend import (
    Array,
    Bands,
    Collection,
    PixelType,
    SeriesOp,
    float_type,
    integer,
    operator,
)
from rasterflow.operators.algebra.masks import unmask
from rasterflow.operators.series.compositing import composited, same_type

_DAYS_IN_A_YEAR = 365.25


def _last(_days: Array, values: Array, out: Array, _scratch: Array) -> None:
    out[0] = values[len(values) - 1]


def _count(_days: Array, values: Array, out: Array, _scratch: Array) -> None:
    out[0] = len(values)


def _sum(_days: Array, values: Array, out: Array, _scratch: Array) -> None:
    out[0] = values.sum()


def _mean(_days: Array, values: Array, out: Array, _scratch: Array) -> None:
    out[0] = values.sum() / len(values)


def _least(_days: Array, values: Array, out: Array, _scratch: Array) -> None:
    least = values[0]
    for value in values:
        least = min(least, value)
    out[0] = least


def _greatest(_days: Array, values: Array, out: Array, _scratch: Array) -> None:
    greatest = values[0]
    for value in values:
        greatest = max(greatest, value)
    out[0] = greatest


def _median(_days: Array, values: Array, out: Array, _scratch: Array) -> None:
    out[0] = values[(len(values) - 1) // 2] * 0.5 + values[len(values) // 2] * 0.5


def _std(_days: Array, values: Array, out: Array, _scratch: Array) -> None:
    # About the first, so that equal values give exactly 0.
    first, total, squares = values[0], 0.0, 0.0
    for value in values:
        total += value - first
    for value in values:
        squares += (value - first - total / len(values)) ** 2
    out[0] = math.sqrt(squares / len(values))


def _slope(days: Array, values: Array, out: Array, _scratch: Array) -> None:
    first, total, products, squares = math.floor(days[0]), 0.0, 0.0, 0.0
    for day in days:
        total += math.floor(day) - first
    for at in range(len(days)):
        elapsed = math.floor(days[at]) - first - total / len(days)
        products += elapsed * (values[at] - values[0])
        squares += elapsed * elapsed
    if squares > 0:
        out[0] = products / squares * _DAYS_IN_A_YEAR


_MOSAIC = SeriesOp("mosaic", _last, order="collection", needs_dates=False, exact=True)
_TREND = SeriesOp("linear_trend", _slope)
_COUNT = SeriesOp("count", _count, needs_dates=False)
_SUM = SeriesOp("sum", _sum, needs_dates=False, exact=True)
_MEAN = SeriesOp("mean", _mean, needs_dates=False)
_MIN = SeriesOp("min", _least, needs_dates=False, exact=True)
_MAX = SeriesOp("max", _greatest, needs_dates=False, exact=True)
_MEDIAN = SeriesOp("median", _median, order="value", needs_dates=False)
_STD = SeriesOp("std", _std, needs_dates=False)


@operator()
def mosaic(scenes: Collection) -> Bands:
    """One image that holds the latest valid value of each pixel in a collection.

    Later scenes lie on top, and earlier ones show through their gaps. If the scenes have no dates,
    the last one given is on top. Each band is filled separately, and a pixel is masked only if no
    scene has a value there. The result covers the scenes' combined extent.

    Args:
        scenes: The collection. Its scenes must all have the same bands.

    Example:
        >>> may, june = np.array([[1, 1, np.nan]]), np.array([[2, np.nan, np.nan]])
        >>> print(rf.mosaic(rf.Collection([may, june], dates=["2024-05-01", "2024-06-01"])).read())
        [[[2.0 1.0 --]]]
    """
    return composited(_MOSAIC, scenes, gives=same_type)


@operator()
def linear_trend(scenes: Collection) -> Bands:
    """The rate of change of each pixel through time, in its band's units per year.

    This is the slope of a least-squares line through the pixel's values against their dates, with a
    year of 365.25 days. Masked values are skipped, and the result is masked where fewer than two
    different dates are valid. It has the scenes' bands and covers their combined extent.

    Args:
        scenes: The collection. Its scenes must all have dates, and the same bands.

    Example:
        >>> images = [np.array([[10, 10]]), np.array([[18, np.nan]])]
        >>> scenes = rf.Collection(images, dates=["2020-01-01", "2024-01-01"])
        >>> print(rf.linear_trend(scenes).read().round(3))
        [[[2.0 --]]]
    """
    return composited(_TREND, scenes, gives=float_type)


@operator("count", variant=True)
def count_through_time(scenes: Collection) -> Bands:
    """The number of scenes of a collection in which each pixel is valid.

    Use it to see how many observations lie behind a composite. The count is 0 where no scene has a
    value. The result has the scenes' bands and covers their combined extent.

    Args:
        scenes: The collection. Its scenes must all have the same bands.

    Example:
        >>> scenes = rf.Collection([np.array([[1, 5, np.nan]]), np.array([[3, np.nan, np.nan]])])
        >>> print(rf.count(scenes).read())
        [[[2 1 0]]]
    """

    def counts(values: PixelType) -> PixelType:
        return integer(0, len(scenes), values.precision)

    return unmask(composited(_COUNT, scenes, gives=counts), Bands.of(0))


@operator("mean", variant=True)
def mean_through_time(scenes: Collection) -> Bands:
    """The mean of each pixel through time, over the scenes of a collection.

    Masked values are skipped, so a pixel is masked only if no scene has a value there. The result
    has the scenes' bands and covers their combined extent.

    Args:
        scenes: The collection. Its scenes must all have the same bands.

    Example:
        >>> rf.mean(rf.Collection([np.array([[1, 5]]), np.array([[3, np.nan]])])).read().tolist()
        [[[2.0, 5.0]]]
    """
    return composited(_MEAN, scenes, gives=float_type)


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


@operator("min", variant=True)
def min_through_time(scenes: Collection) -> Bands:
    """The least value of each pixel through time, over the scenes of a collection.

    Each band is reduced separately, so a pixel's bands may come from different dates. Masked values
    are skipped, so a pixel is masked only if no scene has a value there. The result has the scenes'
    bands and covers their combined extent.

    Args:
        scenes: The collection. Its scenes must all have the same bands.

    Example:
        >>> rf.min(rf.Collection([np.array([[1, 5]]), np.array([[3, np.nan]])])).read().tolist()
        [[[1.0, 5.0]]]
    """
    return composited(_MIN, scenes, gives=same_type)


@operator("max", variant=True)
def max_through_time(scenes: Collection) -> Bands:
    """The greatest value of each pixel through time, over the scenes of a collection.

    Each band is reduced separately, so a pixel's bands may come from different dates. Masked values
    are skipped, so a pixel is masked only if no scene has a value there. The result has the scenes'
    bands and covers their combined extent.

    Args:
        scenes: The collection. Its scenes must all have the same bands.

    Example:
        >>> rf.max(rf.Collection([np.array([[1, 5]]), np.array([[3, np.nan]])])).read().tolist()
        [[[3.0, 5.0]]]
    """
    return composited(_MAX, scenes, gives=same_type)


@operator("sum", variant=True)
def sum_through_time(scenes: Collection) -> Bands:
    """The sum of each pixel through time, over the scenes of a collection.

    Masked values are skipped, so a pixel is masked only if no scene has a value there. The result
    has the scenes' bands and covers their combined extent.

    Args:
        scenes: The collection. Its scenes must all have the same bands.

    Example:
        >>> rf.sum(rf.Collection([np.array([[1, 5]]), np.array([[3, np.nan]])])).read().tolist()
        [[[4.0, 5.0]]]
    """

    def totals(values: PixelType) -> PixelType:
        if not values.is_integer:
            return values
        low, high = min(values.low, 0), max(values.high, 0)
        return integer(low * len(scenes), high * len(scenes), values.precision)

    return composited(_SUM, scenes, gives=totals)


@operator("std", variant=True)
def std_through_time(scenes: Collection) -> Bands:
    """The standard deviation of each pixel through time, over the scenes of a collection.

    This is the population standard deviation, which divides by the number of valid values, so a
    single value gives 0. Masked values are skipped, so a pixel is masked only if no scene has a
    value there. The result has the scenes' bands and covers their combined extent.

    Args:
        scenes: The collection. Its scenes must all have the same bands.

    Example:
        >>> rf.std(rf.Collection([np.array([[1, 5]]), np.array([[5, np.nan]])])).read().tolist()
        [[[2.0, 0.0]]]
    """
    return composited(_STD, scenes, gives=float_type)
