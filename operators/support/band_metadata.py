"""What an input says of its bands: their calibration, and the names of their classes."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress

from rasterflow.extend import Band, BandError, Bands

Classes = tuple[tuple[int, str], ...]

STORED_NUMBERS = "stored numbers"

_OF_CODES = ("classes", "qa")
_CALIBRATIONS = {"reflectance", "overhead_reflectance", "radiance", "uncalibrated"}
_QA_NAME = re.compile(r"(^|[\W_])(b?qa\d*|qc|c?fmask|scl|udm2?)($|[\W_])", re.IGNORECASE)
_COLOURS = ("blue", "green", "red", "nir", "swir1", "swir2", "pan")
_RADAR_UNITS = ("power", "amplitude", "decibels", "uncalibrated amplitude")
POLARISATIONS = ("hh", "vv", "hv", "vh")


def classes_of(x: Bands) -> Classes:
    """The codes and names of the first band's classes, if they have names."""
    return tuple(x.bands[0].facts.get("classes", {}).items())


def words_in(name: str | None) -> list[str]:
    """Those of a band's name, in lower case."""
    return re.split(r"[\W_]+", (name or "").casefold())


def is_reflective(band: Band) -> bool:
    """Whether it is a product's band of reflected sunlight, and not thermal, QA or radar."""
    return not _CALIBRATIONS.isdisjoint(band.facts)


def is_qa(band: Band) -> bool:
    return "qa" in band.facts or bool(_QA_NAME.search(band.name or ""))


def is_optical(x: Bands) -> bool:
    """Whether a band is named as a colour, or flags cloud."""
    return band_named(x, *_COLOURS) is not None or any("qa" in band.facts for band in x.bands)


def is_radar(x: Bands) -> bool:
    """Whether it has backscatter, perhaps beside such bands as an angle, and nothing optical."""
    return not is_optical(x) and any(
        band.facts.get("unit") in _RADAR_UNITS or set(words_in(band.name)) & set(POLARISATIONS)
        for band in x.bands
    )


def band_named(x: Bands, *names: str) -> Bands | None:
    """The band with the first of these names that the image has, and whose file is there."""
    for name in names:
        with suppress(BandError):
            if "is_missing" not in (found := x[name]).bands[0].facts:
                return found
    return None


def wants_converting(x: Bands) -> bool:
    """Whether it has a calibrated product's bands, and `raw` has not asked for stored numbers."""
    return any(is_reflective(band) and "is_raw" not in band.facts for band in x.bands)


def with_auxiliaries(x: Bands, auxiliary: Iterable[Band]) -> Bands:
    others = tuple(band._replace(aside=()) for band in auxiliary)
    return Bands([band._replace(aside=others) for band in x.bands])


def keeping_metadata(
    x: Bands, function: Callable[[Bands], Bands], *, blends: bool = False
) -> Bands:
    """Applies a function that only masks, moves or picks pixels, so that values keep their meaning.

    One that `blends` neighbours keeps a calibration, which is linear, but not codes.
    """
    result = function(x)
    if len(result) != len(x):
        return result
    as_stored = Bands([band._replace(node=band.stored or band.node) for band in x.bands])
    stored = result if as_stored.nodes == x.nodes else function(as_stored)

    def kept(old: Band, new: Band, numbers: Band) -> Band:
        metadata = {
            key: value for key, value in old.facts.items() if not (blends and key in _OF_CODES)
        }
        return Band(new.node, new.name, old.stored and numbers.node, metadata)

    return Bands(list(map(kept, x.bands, result.bands, stored.bands)))
