"""Tell radar from optical images, and bring backscatter in any units to decibels."""

from typing import Literal

from rasterflow.extend import (
    Band,
    BandError,
    Bands,
    comma_list,
    integer,
    notice,
    operator,
    scene_value,
)
from rasterflow.operators.algebra.across_bands import band_mean
from rasterflow.operators.algebra.extremes import maximum
from rasterflow.operators.algebra.masks import choose, update_mask
from rasterflow.operators.algebra.maths import log10
from rasterflow.operators.statistics.quantiles import percentile
from rasterflow.operators.support.band_metadata import band_named, is_optical, is_radar

Units = Literal["auto", "power", "amplitude", "decibels", "uncalibrated"]

_UNITS = ("power", "amplitude", "decibels", "uncalibrated")
_POWER, _AMPLITUDE, _DECIBELS, _UNCALIBRATED = range(len(_UNITS))
# In decibels: land and water both return about this much less in a crossed polarisation.
_SHORTFALLS = {"vv": 0, "hh": 0, "vh": 7, "hv": 7}
# Land's upper quartile lies between -12 and -6 dB: under this as power, and over it as amplitude.
_BRIGHTEST_POWER = 0.25
_EITHER = (0.2, 0.3)
_NOISE_FLOOR = 1e-4  # as power; subtracting thermal noise leaves less than this, or less than 0
_FILL = -90  # in decibels: no measurement is so low
_BEYOND_A_STRETCH = 1000


@operator()
def is_radar_pair(a: Bands, b: Bands) -> Bands:
    """Whether two images are radar and not optical, as a constant.

    No pixels are read. An image is optical if a band is named as a colour, such as `green`. It is
    radar if a band is named `vv`, `vh`, `hh` or `hv`, or if it has only one. It is an error if
    neither holds, or if the dates differ in kind.

    Args:
        a: An image.
        b: An image of the same place at another date.

    Example:
        >>> x = rf.open(np.ones((2, 1, 1)), bands=["Sigma0_VV", "Sigma0_VH"])
        >>> rf.is_radar_pair(x, x).compute()
        True
    """
    for x in (a, b):
        if len(x) > 1 and not (is_optical(x) or is_radar(x)):
            raise BandError(
                f"The bands {comma_list(x.display_names)} may be radar or optical.",
                "Name them when you bind the file, as in FILE#green=b2,nir=b4 or FILE#vv=b1,vh=b2.",
            )
    if is_optical(a) != is_optical(b):
        raise BandError(
            "One date is radar and the other is optical, and their values cannot be compared.",
            "Give two dates of one kind, or use the recipe `auto`, which takes one of each.",
        )
    return Bands.of(not is_optical(a))


@operator()
def backscatter(x: Bands, *, like: Bands, units: Units = "auto") -> Bands:
    """A radar image as one band of decibels, to compare with another date.

    It is the mean of the polarisations that both dates have, with 7 dB added to VH and HV so that
    one threshold serves all. A power or amplitude of 0 is masked. An uncalibrated image keeps its
    own values, unless they pass 1,000, when they too are put on a logarithmic scale.

    Args:
        x: The image. If its polarisations have no names, all of its bands are taken as VV.
        like: The other date.
        units: What `x` holds. "auto" goes by a product's metadata, or else by the upper quartile:
            decibels if that is negative, and otherwise, for the brighter date, power up to 0.25,
            amplitude up to 1, and uncalibrated above that.

    Example:
        >>> x = np.array([[0.1, 0.01, 0]])
        >>> print(rf.backscatter(x, like=x).read().round(1))
        [[[-10.0 -20.0 --]]]
    """
    own, other = _shared(x, like), _shared(like, x)
    unit = _unit(own, other, units)
    is_wide = maximum(maximum(own[0][0]), maximum(other[0][0])) > _BEYOND_A_STRETCH

    def converted(band: Bands, shortfall: int) -> Bands:
        power = choose(unit == _POWER, band, band * band)
        logged = update_mask(10 * log10(maximum(power, Bands.of(_NOISE_FLOOR))), band != 0)
        decibels = choose(unit == _DECIBELS, update_mask(band, band > _FILL), logged)
        return choose(unit == _UNCALIBRATED, choose(is_wide, logged, band), decibels + shortfall)

    return band_mean(Bands.of([converted(*each) for each in own])).named(["backscatter"])


@operator()
def is_calibrated_pair(a: Bands, b: Bands, *, units: Units = "auto") -> Bands:
    """Whether `backscatter` gives true decibels for both of two radar images.

    Args:
        a: An image.
        b: An image of the same place at another date.
        units: What they hold: "power", "amplitude", "decibels" or "uncalibrated", or "auto" to
            judge as `backscatter` does.

    Example:
        >>> stretched = np.array([[0, 120, 255]], "uint8")
        >>> rf.is_calibrated_pair(stretched, stretched).compute()
        False
    """
    own, other = _shared(a, b), _shared(b, a)
    return (_unit(own, other, units) != _UNCALIBRATED) & (_unit(other, own, units) != _UNCALIBRATED)


_Channels = list[tuple[Bands, int]]
"""Each band to use, with its shortfall."""


def _polarisations(x: Bands) -> list[str]:
    return [name for name in _SHORTFALLS if band_named(x, name) is not None]


def _shared(x: Bands, like: Bands) -> _Channels:
    own, others = _polarisations(x), _polarisations(like)
    if not own:
        return [(band, 0) for band in x]
    shared = [name for name in own if name in others] if others else own[:1]
    if not shared:
        raise BandError(
            f"The dates share no polarisation: {comma_list(own)} against {comma_list(others)}.",
            "Give two dates that were taken in the same mode.",
        )
    return [(x[name], _SHORTFALLS[name]) for name in shared]


def _unit(own: _Channels, other: _Channels, units: str) -> Bands:
    band, shortfall = own[0]
    stated = _stated(band.bands[0]) if units == "auto" else units
    if stated:
        return Bands.of(_UNITS.index(stated))
    quartiles = (percentile(each[0][0], 75.0) for each in (own, other))
    return Bands.of(scene_value(_guess, *quartiles, shortfall, gives=integer(0, _UNCALIBRATED)))


def _stated(band: Band) -> str | None:
    words = band.facts.get("unit", "").split()
    return words[0] if words and words[0] in _UNITS else None


def _guess(quartile: float | None, other: float | None, shortfall: int) -> int:
    if quartile is None or not _FILL < quartile <= 1:
        return _UNCALIBRATED
    if quartile < 0:
        return _DECIBELS
    # A wide flood darkens its date, which would make amplitude look like power.
    level = max(quartile, other if other is not None and other <= 1 else 0)
    # Halfway, in decibels, between the shortfall of an amplitude and that of a power.
    level *= 10 ** (shortfall / 15)
    unit = _POWER if level <= _BRIGHTEST_POWER else _AMPLITUDE
    if _EITHER[0] < level < _EITHER[1]:
        notice(
            f"The radar's values could be power or amplitude, and were taken as {_UNITS[unit]}. "
            "Convert them to decibels, or give `flood` units=power or units=amplitude."
        )
    return unit
