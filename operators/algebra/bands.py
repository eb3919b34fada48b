"""Pick bands from an image, name them, and stack them into a new image.

Bands can also be picked without a call: `x.nir` by name, `x[0]` by position from 0, and
`x[["red", "nir"]]` several at once.
"""

from rasterflow.extend import ArgumentError, Band, BandError, Bands, comma_list, operator, paired
from rasterflow.operators.support.band_metadata import band_named


@operator()
def stack(x: Bands, *others: Bands) -> Bands:
    """One image that holds the bands of several images, in the order given.

    Each band keeps its name and its own mask. Images on different grids are aligned by location, as
    in any other operation.

    Args:
        x: The image whose bands come first.
        others: The images whose bands follow. A number becomes a constant band.

    Example:
        >>> rf.stack(np.array([[1, 2]]), np.array([[3, 4]])).read().tolist()
        [[[1, 2]], [[3, 4]]]
    """
    return Bands([band for image in (x, *others) for band in image.bands])


@operator()
def select(x: Bands, *bands: str | int | list[str | int]) -> Bands:
    """The chosen bands of an image, in the order given.

    `select(x, "nir", "red")` is the same as `x[["nir", "red"]]`.

    Args:
        x: The image.
        bands: One or more band names or positions, given separately or as a list. Letter case does
            not matter in a name. Positions count from 0, and -1 is the last band.

    Example:
        >>> x = rf.open(np.array([[[10]], [[20]], [[30]]]), bands=["green", "red", "nir"])
        >>> rf.select(x, "nir", 0).read().tolist()
        [[[30]], [[10]]]
    """
    return x[list(bands)]


@operator()
def rename(x: Bands, *names: str | list[str]) -> Bands:
    """`x` with a new name for each band.

    Names let you write `x.nir`, and they decide how the bands of two images are paired.

    Args:
        x: The image.
        names: One name for each band in order, given separately or as a list. No two may be the
            same, or differ only in letter case.

    Example:
        >>> print(rf.rename(np.array([[[10]], [[30]]]), "red", "nir").nir.read())
        [[[30]]]
    """
    flat = [name for item in names for name in ([item] if isinstance(item, str) else item)]
    if len(flat) != len(x):
        raise BandError(
            f"There are {len(x)} bands ({comma_list(x.display_names)}) "
            f"but {len(flat)} names ({comma_list(flat)}).",
            "Give one name for each band.",
        )
    if len({name.casefold() for name in flat}) < len(flat):
        raise BandError(f"Two bands would have one name: {comma_list(flat)}.", "Make them differ.")
    return x.named(flat)


@operator()
def raw(x: Bands) -> Bands:
    """The numbers stored in an input, without its scale and offset applied.

    An input's scale and offset are normally applied as it is read. Use this when you need the
    digital numbers themselves. Nodata stays masked.

    Args:
        x: Bands of an input. They may have been selected, masked, clipped or resampled, but not
            computed: write `raw(x) * 2`, not `raw(x * 2)`.

    Example:
        >>> x = xr.DataArray([[100, 200]], dims=("y", "x"), attrs={"scale_factor": 0.5})
        >>> rf.open(x).read().tolist(), rf.raw(x).read().tolist()
        ([[[50.0, 100.0]]], [[[100, 200]]])
    """
    stored = [_as_stored(band) for band in x.bands if band.stored]
    if len(stored) < len(x):
        raise ArgumentError(
            "raw() takes bands of an input, and these have been computed.",
            "Apply it first, as in raw(x.red) * 2.",
        )
    return Bands(stored)


def _as_stored(band: Band) -> Band:
    metadata = {key: value for key, value in band.facts.items() if key != "is_reflectance"}
    auxiliary = tuple(map(_as_stored, band.aside))
    return band._replace(
        node=band.stored or band.node, facts=metadata | {"is_raw": True}, aside=auxiliary
    )


@operator()
def number_of_bands(x: Bands) -> Bands:
    """The number of bands in an image, as a constant.

    No pixels are read. To count the bands that are valid at each pixel, use `band_count`.

    Args:
        x: The image.

    Example:
        >>> rf.number_of_bands(np.zeros((3, 10, 10))).compute()
        3
    """
    return Bands.of(len(x))


@operator()
def has_band(x: Bands, name: str) -> Bands:
    """Whether a name selects a band of an image, as a constant.

    No pixels are read. The untaken branch of `has_band(x, "swir1") ? mndwi(x) : ndwi(x)` is never
    built, so one formula can serve several sensors.

    Args:
        x: The image.
        name: A band's name, as in `x["swir1"]`. One that matches several bands selects none, as
            does one whose file is missing from its product.

    Example:
        >>> rf.has_band(rf.open(np.zeros((2, 1, 1)), bands=["green", "nir"]), "swir1").compute()
        False
    """
    return Bands.of(band_named(x, name) is not None)


@operator()
def can_pair(a: Bands, b: Bands) -> Bands:
    """Whether two images have as many bands, and arithmetic can pair them, as a constant.

    It cannot if one name would meet another band: `red, nir` with `green, red`. No pixels are read.

    Args:
        a: One image.
        b: The other.

    Example:
        >>> a = rf.open(np.zeros((2, 1, 1)), bands=["red", "nir"])
        >>> rf.can_pair(a, rf.rename(a, "green", "red")).compute()
        False
    """
    try:
        paired(a, b)
    except BandError:
        return Bands.of(False)
    return Bands.of(len(a) == len(b))
