"""The one band that is watched, on a scale where a loss is a fall and noise is even."""

import math
from collections.abc import Sequence

from rasterflow.extend import (
    DOUBLE,
    SINGLE,
    STATISTIC,
    Array,
    Band,
    Bands,
    Collection,
    DataError,
    PixelOp,
    SeriesOp,
    integer,
    pixel,
    scene_value,
    series,
)
from rasterflow.operators.algebra.across_bands import band_mean
from rasterflow.operators.series.compositing import with_zeros
from rasterflow.operators.series.directions import known_direction, known_words
from rasterflow.operators.series.observations import index_or_band
from rasterflow.operators.statistics.moments import count, mean
from rasterflow.operators.support.band_metadata import POLARISATIONS
from rasterflow.operators.support.type_rules import in_float64

OPTICAL, DECIBELS, POWER = range(3)

_POLARISATIONS = tuple({name} for name in POLARISATIONS)
# What is counted at each pixel. The last three are of successive values, three at a time.
_VALUES, _NEGATIVE, _UNDER_MINUS_ONE, _TRIPLES, _JAGGED, _PEAKED = range(6)
_NEARLY_ALL = 0.9
_JAGGED_SHARE = 0.6  # it is 2/3 in white noise, and less where there are seasons
_PEAKED_SHARE = 0.53  # it is 1/2 in symmetric noise, and less where there are clouds


def watched_bands(image: Bands) -> Bands:
    """Radar's polarisations, or else the only band, or else an index of vegetation."""
    radar = _polarisations(image)
    return Bands(radar) if radar else index_or_band(image, usual="nbr")


def _polarisations(image: Bands) -> list[Band]:
    return [band for band in image.bands if known_words(band.name) in _POLARISATIONS]


def _levelled(value: float, scale: float) -> float:
    if scale != POWER:
        return value
    return 10 * math.log10(value) if value > 0 else math.nan


_LEVELLED = PixelOp("decibels_if_power", _levelled, in_float64(SINGLE))


def signal_of(watched: Bands, scale: Bands) -> Bands:
    """Polarisations are averaged, since they fall together and their speckle is independent."""
    levelled = pixel(_LEVELLED, watched, scale)
    return band_mean(levelled) if len(levelled) > 1 else upright(levelled, watched)


def upright(values: Bands, watched: Bands) -> Bands:
    """From the units of a band that rises at a loss to the signal's, or back."""
    return -values if known_direction(watched.names[0]) == "rise" else values


def _count(_days: Array, values: Array, out: Array, _scratch: Array) -> None:
    out[:] = 0
    for at in range(len(values)):
        out[_VALUES] += 1
        out[_NEGATIVE] += values[at] < 0
        out[_UNDER_MINUS_ONE] += values[at] < -1
        if at >= 2:
            first, second, third = values[at - 2], values[at - 1], values[at]
            middle = max(min(first, second), min(max(first, second), third))
            out[_TRIPLES] += 1
            out[_JAGGED] += middle != second
            out[_PEAKED] += 3 * middle < first + second + third


_COUNT = SeriesOp("signs_and_peaks", _count)


def scale_of(watched: Collection) -> Bands:
    """OPTICAL, DECIBELS or POWER, as a scene-wide number."""
    first = watched.scenes[0].image()
    is_radar = bool(_polarisations(first))
    if known_direction(first.names[0]) and not is_radar:
        return Bands.of(OPTICAL)
    return Bands.of(scene_value(_scale, is_radar, *_counts(watched), gives=STATISTIC))


def checked_scale(scale: Bands, watched: Collection) -> Bands:
    """The same number. It is an error if these scenes of radar are on its other scale."""
    if scale.constant:
        return scale
    counts = _counts(watched)[: _NEGATIVE + 1]
    return Bands.of(scene_value(_same_scale, scale.nodes[0], *counts, gives=STATISTIC))


def _counts(watched: Collection) -> Sequence[object]:
    first_band = watched.map_scenes(lambda scene: scene.image()[0])
    gives = [integer(0, len(watched), DOUBLE.precision)] * (_PEAKED + 1)
    found = map(with_zeros, series(_COUNT, first_band, gives=gives))
    # Not by `sum`, which warns that resampling changes totals. Only their ratios matter here.
    return [(mean(each) * count(each)).nodes[0] for each in found]


def _scale(is_radar: bool, *counts: float) -> int:
    values, triples = counts[_VALUES], counts[_TRIPLES]
    if is_radar:
        return DECIBELS if 2 * counts[_NEGATIVE] > values else POWER
    if counts[_UNDER_MINUS_ONE] > _NEARLY_ALL * values:
        return DECIBELS
    three_errors = 1.5 * math.sqrt(triples)
    is_speckled = (
        counts[_JAGGED] > _JAGGED_SHARE * triples + three_errors
        and counts[_PEAKED] > _PEAKED_SHARE * triples + three_errors
    )
    return POWER if is_speckled and not counts[_NEGATIVE] else OPTICAL


def _same_scale(scale: float, values: float, negative: float) -> float:
    if values and scale == (POWER if 2 * negative > values else DECIBELS):
        old, new = ("power", "decibels") if scale == POWER else ("decibels", "power")
        raise DataError(
            f"The new scenes seem to be in {new}, and those before them were in {old}.",
            "Convert them, with 10 * log10(s) or 10 ** (s / 10).",
        )
    return scale
