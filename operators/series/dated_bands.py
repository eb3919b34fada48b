"""Take the bands of one image as the dates of a time series."""

from rasterflow.extend import ArgumentError, Bands, Collection, LazyTable, operator, scenes_of_bands


@operator()
def series(x: Bands | Collection, *, dates: list[object] | LazyTable | None = None) -> Collection:
    """An image whose bands have dates, as a collection with a scene for each date.

    The dates are those of a netCDF, Zarr or xarray time axis, or those in the bands' names, such as
    `X2000.02.18`, `NDVI_2020` or a Landsat id. Names such as `2020-01-01_red` and `2020-01-01_nir`
    give a scene several bands. Operators that take only a collection do this themselves, but
    `mean(x)` is a number for each band, and `mean(series(x))` is the mean through time.

    Args:
        x: The image. Its bands may be in any order. A collection is left as it is.
        dates: A date for each band, such as "2024-06-30" or 2024, in place of its own. A table
            gives them in its column `date`, and its other columns become the scenes' properties.

    Example:
        >>> x = rf.open(np.array([[[5, 7]], [[1, 2]]]), bands=["ndvi_2021", "ndvi_2020"])
        >>> rf.series(x).dates
        [datetime.date(2020, 1, 1), datetime.date(2021, 1, 1)]
        >>> rf.series(x).mean().read().tolist()
        [[[3.0, 4.5]]]
    """
    if isinstance(x, Bands):
        return scenes_of_bands(x, dates)
    if dates is not None:
        raise ArgumentError("A collection has its dates already.", "Leave out `dates`.")
    return x
