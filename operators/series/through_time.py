"""Combine the scenes of a collection into one image, pixel by pixel through time.

`count`, `sum`, `mean`, `variance`, `std`, `min` and `max` do so when they are given a collection.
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
from rasterflow.operators.series.compositing import (
    composited,
    count_type,
    joined,
    same_type,
    with_zeros,
)


def _first(_days: Array, values: Array, out: Array, _scratch: Array) -> None:
    out[0] = values[0]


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


def _variance(_days: Array, values: Array, out: Array, _scratch: Array) -> None:
    # About the first, so that equal values give exactly 0.
    origin, total, squares = values[0], 0.0, 0.0
    for value in values:
        total += value - origin
    for value in values:
        squares += (value - origin - total / len(values)) ** 2
    out[0] = squares / len(values)


def _std(days: Array, values: Array, out: Array, scratch: Array) -> None:
    _variance(days, values, out, scratch)
    out[0] = math.sqrt(out[0])


_FIRST = SeriesOp("first", _first, order="collection", needs_dates=False, exact=True)
_MOSAIC = SeriesOp("mosaic", _last, order="collection", needs_dates=False, exact=True)
_COUNT = SeriesOp("count", _count, needs_dates=False)
_SUM = SeriesOp("sum", _sum, needs_dates=False, exact=True)
_MEAN = SeriesOp("mean", _mean, needs_dates=False)
_MIN = SeriesOp("min", _least, needs_dates=False, exact=True)
_MAX = SeriesOp("max", _greatest, needs_dates=False, exact=True)
_VARIANCE = SeriesOp("variance", _variance, needs_dates=False)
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
def first(scenes: Collection) -> Bands:
    """The first valid value of each pixel, in the order of a collection's scenes.

    That is the earliest, unless the collection has been sorted otherwise. Each band is filled
    separately, and a pixel is masked only if no scene has a value there. The result covers the
    scenes' combined extent. Earth Engine calls this `firstNonNull`.

    Args:
        scenes: The collection. Its scenes must all have the same bands.

    Example:
        >>> may, june = np.array([[1, np.nan]]), np.array([[2, 3]])
        >>> rf.first(rf.Collection([may, june], dates=["2024-05-01", "2024-06-01"])).read().tolist()
        [[[1.0, 3.0]]]
    """
    return composited(_FIRST, scenes, gives=same_type)


@operator()
def last(scenes: Collection) -> Bands:
    """The last valid value of each pixel, in the order of a collection's scenes.

    That is the latest, unless the collection has been sorted otherwise. It is the same as `mosaic`.

    Args:
        scenes: The collection. Its scenes must all have the same bands.

    Example:
        >>> may, june = np.array([[1, 4]]), np.array([[2, np.nan]])
        >>> rf.last(rf.Collection([may, june], dates=["2024-05-01", "2024-06-01"])).read().tolist()
        [[[2.0, 4.0]]]
    """
    return mosaic(scenes)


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
    return with_zeros(composited(_COUNT, scenes, gives=count_type(scenes)))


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


@operator("variance", variant=True)
def variance_through_time(scenes: Collection) -> Bands:
    """The variance of each pixel through time, over the scenes of a collection.

    This is the population variance, which divides by the number of valid values, so a single value
    gives 0. Masked values are skipped, so a pixel is masked only if no scene has a value there. The
    result has the scenes' bands and covers their combined extent.

    Args:
        scenes: The collection. Its scenes must all have the same bands.

    Example:
        >>> scenes = rf.Collection([np.array([[1, 5]]), np.array([[5, np.nan]])])
        >>> rf.variance(scenes).read().tolist()
        [[[4.0, 0.0]]]
    """
    return composited(_VARIANCE, scenes, gives=float_type)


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


def by_overpass(scenes: Collection) -> Collection:
    """In order of date, with the granules of each overpass mosaicked into one scene."""
    return Collection(
        [
            joined(granules).with_image(mosaic(Collection(granules)))
            if granules[1:]
            else granules[0]
            for granules in scenes.observations()
        ]
    )
