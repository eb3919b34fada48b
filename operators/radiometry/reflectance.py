"""Convert a sensor's stored numbers to reflectance, so that dates and sensors can be compared.

The calibration comes from a product's metadata, its STAC item or its files' names. Convert a
product before any arithmetic, which loses it.
"""

import math
from collections.abc import Mapping
from typing import Any

from rasterflow.extend import (
    ArgumentError,
    Band,
    Bands,
    DataError,
    described_by,
    operator,
)
from rasterflow.operators.radiometry.doubts import ATTACH, taken_as_reflectance
from rasterflow.operators.support.band_metadata import (
    STORED_NUMBERS,
    is_reflective,
    wants_converting,
)
from rasterflow.operators.support.checks import Positive, for_each_band
from rasterflow.operators.support.rounding import linear


@operator()
def reflectance(
    x: Bands,
    *,
    metadata: Bands | None = None,
    esun: Positive | list[Positive] | None = None,
    skip_plain: bool = False,
) -> Bands:
    """A sensor product's stored numbers converted to reflectance, from about 0 to 1.

    A level 1 product gives top-of-atmosphere reflectance, corrected for the sun's elevation, and a
    level 2 product gives surface reflectance. Convert before any arithmetic, which loses the
    calibration. Bands that are converted already are left as they are. The product's `pan` and `qa`
    bands can still be selected from the result.

    Args:
        x: An optical sensor's product, or a stack that is bound as `FILE#metadata=PATH`. With
            `metadata`, it is a plain stack of stored numbers.
        metadata: The product that a plain stack came from, bound as another input. Bands are
            matched by name, or in order if they have no names, and the product's fill value is
            masked. If left out, `x` must carry its own calibration.
        esun: The solar irradiance in W/(m² µm), above 0: one number for all bands, or a list with
            one for each. It is only for products that are calibrated to radiance. If left out, the
            product's reflectance factors or the built-in irradiances are used.
        skip_plain: If true, an image that is not a product, or is given as `raw(x)`, is passed on
            unchanged instead of being refused or converted. A notice says if it is plainly not
            reflectance.

    References:
        Chander, Markham and Helder 2009, Summary of current radiometric calibration coefficients
            for Landsat MSS, TM, ETM+, and EO-1 ALI sensors, Remote Sensing of Environment 113(5).

    Example:
        >>> from pathlib import Path
        >>> _ = Path("scene_MTL.txt").write_text('''
        ...     SPACECRAFT_ID = LANDSAT_5
        ...     SENSOR_ID = MSS
        ...     PROCESSING_LEVEL = L1TP
        ...     DATE_ACQUIRED = 1990-06-01
        ...     SUN_ELEVATION = 30
        ...     FILE_NAME_BAND_2 = red.tif
        ...     REFLECTANCE_MULT_BAND_2 = 0.002
        ...     REFLECTANCE_ADD_BAND_2 = -0.1
        ... ''')
        >>> x = rf.open(np.array([[0, 100, 150]]), bands=["red"])
        >>> red = rf.reflectance(x, metadata=rf.open("scene_MTL.txt"))
        >>> red.read().round(2).tolist()  # (0.002 * x - 0.1) / sin(30°), and 0 is fill
        [[[None, 0.2, 0.4]]]
    """
    if metadata is not None:
        x = _described_by(x, metadata)
    elif skip_plain and not wants_converting(x):
        return taken_as_reflectance(x)
    irradiances = [None] * len(x) if esun is None else for_each_band(x, esun, "esun")
    converted = list(map(_converted, x.bands, irradiances))
    auxiliary = tuple(
        _converted(band, None) if is_reflective(band) else band
        for band in x.aside
        if not _cannot_convert(band.facts)
    )
    return Bands([band._replace(aside=auxiliary) for band in converted])


@operator()
def has_calibration(x: Bands) -> Bands:
    """Whether an image is a product that `reflectance` can convert, as a constant.

    No pixels are read. It is false for a plain file, a computed image and `raw(x)`.

    Args:
        x: The image.

    Example:
        >>> rf.has_calibration(np.ones((1, 1))).compute()
        False
    """
    try:
        for band in x.bands:
            _converted(band, None)
    except (ArgumentError, DataError):
        return Bands.of(False)
    return Bands.of(wants_converting(x))


def _converted(band: Band, esun: float | None) -> Band:
    if "is_reflectance" in band.facts:
        return band
    if band.stored is None or not is_reflective(band):
        raise _uncalibrated(band)
    gain, offset = map(Bands.of, _line(band, esun))
    stored = Bands.of(band.stored)
    node = linear(stored, gain, offset, stored).nodes[0]
    return band._replace(node=node, facts={**band.facts, "is_reflectance": True})


def _uncalibrated(band: Band) -> ArgumentError:
    if band.facts.get("unit") == STORED_NUMBERS:
        return ArgumentError(f"The calibration of the band {band.name} is not known.", ATTACH)
    if "product" in band.facts:
        return ArgumentError(f"The band {band.name} has no reflectance.", "Leave it out.")
    return ArgumentError(
        "reflectance() needs a product's calibration, and this image is computed or a plain file.",
        f"Apply it to the product before any arithmetic. {ATTACH} "
        "Or bind that file as m, and write reflectance(x, metadata=m).",
    )


def _cannot_convert(facts: Mapping[str, Any]) -> bool:
    needs_it = "radiance" in facts and "overhead_reflectance" not in facts
    return "uncalibrated" in facts or (needs_it and not facts["esun"])


def _line(band: Band, esun: float | None) -> tuple[float, float]:
    """The gain and offset from stored numbers to reflectance."""
    facts = band.facts
    if "uncalibrated" in facts:
        raise DataError(
            f"This {facts['product']} product has lost its calibration: {facts['uncalibrated']}.",
            "Order it without that step, or match it to another image with normalize(to=).",
        )
    if esun and "radiance" not in facts:
        raise ArgumentError(f"{facts['product']} holds reflectance, not radiance.", "Omit `esun`.")
    if "reflectance" in facts:
        gain, offset = facts["reflectance"]
        return gain, offset
    if facts["sun_elevation"] < 0.01:
        raise DataError(
            f"The sun's elevation was {facts['sun_elevation']:g}°, so there is no reflectance.",
            "Use the stored numbers of a night scene.",
        )
    factor = 1 / math.sin(math.radians(facts["sun_elevation"]))
    if "overhead_reflectance" in facts and not esun:
        gain, offset = facts["overhead_reflectance"]
    elif irradiance := esun or facts["esun"]:
        gain, offset = facts["radiance"]
        factor *= math.pi * facts["sun_distance"] ** 2 / irradiance
    else:
        raise ArgumentError(
            f"The solar irradiance of {facts['product']}'s band {band.name} is not built in.",
            "Give one for each band, in W/(m² µm), as esun=[…].",
        )
    return gain * factor, offset * factor


def _described_by(x: Bands, metadata: Bands) -> Bands:
    if not all("product" in band.facts for band in metadata.bands):
        raise ArgumentError(
            "`metadata` of reflectance() must be a product.",
            "Bind its MTL, MTD, IMD or DIM file to a name, and give that name.",
        )
    return described_by(x, metadata, keeps_auxiliaries=False)
