"""Ask whether an image has a quality (QA) band, and leave one out of its measurements."""

from rasterflow.extend import Band, Bands, notice, operator
from rasterflow.operators.support.band_metadata import is_qa, with_auxiliaries


@operator()
def has_qa(x: Bands) -> Bands:
    """Whether an image has a QA band that can mask its clouds, as a constant.

    No pixels are read. It is false, with a notice, if a product's QA file is not in its folder.

    Args:
        x: A sensor product, a STAC item, or a stack whose QA band is named `scl`, `qa_pixel` or
            `fmask`. For any other image the result is false.

    Example:
        >>> rf.has_qa(rf.open(np.ones((2, 1, 1)), bands=["red", "scl"])).compute()
        True
    """
    flags = flag_bands(x)
    if any("is_missing" in band.facts for band in flags):
        notice("A product's QA file is missing or cannot be opened, so it masks no cloud.")
        return Bands.of(False)
    return Bands.of(bool(flags))


@operator()
def without_qa(x: Bands) -> Bands:
    """An image without the QA bands that are stacked among its measurements.

    Those are the bands with a name such as `qa`, `qa_pixel`, `qa60`, `bqa`, `scl` or `fmask`.
    Cloud masks can still use them. An image that has no other band stays as it is.

    Args:
        x: The image.

    Example:
        >>> rf.without_qa(rf.open(np.ones((2, 1, 1)), bands=["red", "scl"])).names
        ('red',)
    """
    measured = [band for band in x.bands if not is_qa(band)]
    if len(measured) in (0, len(x)):
        return x
    stacked = [band for band in x.bands if "qa" in band.facts]
    return with_auxiliaries(Bands(measured), [*stacked, *x.aside])


def flag_bands(x: Bands) -> list[Band]:
    """The QA bands whose layout is known."""
    return [band for band in x.bands + x.aside if "qa" in band.facts]
