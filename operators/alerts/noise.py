"""How far a pixel strays from its baseline in each season, when nothing has happened.

A short history measures that poorly. So a season has the pixel's noise, and a pixel has the
scene's, unless its own is clearly different.
"""

import math

from rasterflow.extend import (
    SINGLE,
    STATISTIC,
    Array,
    Bands,
    Collection,
    Node,
    PixelOp,
    SeriesOp,
    pixel,
    scene_value,
    series,
)
from rasterflow.operators.alerts.baseline import NEAR, NEIGHBOURS, OWN, WILD_FALL, recency
from rasterflow.operators.alerts.signal import OPTICAL
from rasterflow.operators.alerts.whole_scene import DAY, DOUBT, SHIFT
from rasterflow.operators.series.regression import DAYS_IN_A_YEAR
from rasterflow.operators.series.sums import part, total_of
from rasterflow.operators.statistics.distribution import ask
from rasterflow.operators.statistics.quantiles import percentiles_in
from rasterflow.operators.support.type_rules import in_float64

SEASONS = 6
NOISES = ("own_noise", "near_noise", "least_noise", *(f"season{n + 1}" for n in range(SEASONS)))
"""Standard deviations, and then a factor for the first two on each of six dates of the year."""

_COUNT, _OWN_VARIANCE, _NEAR_VARIANCE, _FIRST_SEASON = range(4)  # places in `out`
_WINSORISED_AT, _WILD_RISE = 3, 3.5  # standard deviations
_FITTED_TERMS = 3  # about, since harmonics are shrunk
_PIXEL_DIFFERS, _SEASON_DIFFERS = 4, 2  # standard errors
_OPTICAL_ACCURACY = 0.03  # of the level; haze and sensors differ by this from year to year
_RESOLUTION = 1e-3  # of the level, so that a series with no noise at all still has a scale
_TINY = 1e-15


def _sparseness(neighbours: float) -> float:
    """How many times noisier the mean of so many pixels is than that of nine, which are alike."""
    return math.sqrt(1 / 3 + 6 / neighbours)


def _season_of(day: float) -> tuple[int, int, float]:
    """The seasons on either side of a day, and the later one's share."""
    place = day / DAYS_IN_A_YEAR * SEASONS
    earlier = math.floor(place)
    return earlier % SEASONS, (earlier + 1) % SEASONS, place - earlier


def noise_on(day: float, neighbours: float, noises: Array) -> tuple[float, float]:
    """That of a pixel, and that of the mean around it, from its NOISES."""
    own, near, least, seasons = noises[0], noises[1], noises[2], noises[3:]
    earlier, later, share = _season_of(day)
    season = (1 - share) * seasons[earlier] + share * seasons[later]
    return max(season * own, least), max(season * near * _sparseness(neighbours), least)


def _shrunk(variance: float, towards: float, count: float, errors: float) -> float:
    """It is `towards` within so many standard errors, and soon itself beyond them."""
    if not (variance > 0 and towards > 0):
        return max(variance, towards)
    gap = math.log(variance / towards)
    clarity = gap * gap * count / 2 / errors**2
    return towards * math.exp(gap * (1 - 1 / clarity**2)) if clarity > 1 else towards


def _tame_wildest(shortfalls: Array, weights: Array) -> None:
    """One wild value is an accident, such as the index of a shadow, and becomes an ordinary one."""
    wildest, greatest = 0, 0.0
    for at in range(len(shortfalls)):
        wildness = max(shortfalls[at] / WILD_FALL, -shortfalls[at] / _WILD_RISE)
        if wildness > greatest:
            wildest, greatest = at, wildness
    squares = 0.0
    for at in range(len(shortfalls)):
        squares += 0 if at == wildest else weights[at] * shortfalls[at] ** 2
    usual = math.sqrt(squares / (total_of(weights) - weights[wildest]))
    if greatest > usual:
        shortfalls[wildest] = usual


def _winsorise(shortfalls: Array, weights: Array, capped: Array) -> float:
    """The weighted mean of their squares, with the greatest capped."""
    _tame_wildest(shortfalls, weights)
    variance = math.inf
    for _ in range(4):
        for at in range(len(shortfalls)):
            capped[at] = weights[at] * min(shortfalls[at] ** 2, _WINSORISED_AT**2 * variance)
        variance = total_of(capped) / total_of(weights)
    return variance


def _measure(places: Array, values: Array, out: Array, scratch: Array, conditions: Array) -> None:
    count, latest = len(places), conditions[int(places[-1]), DAY]
    own, near = scratch[part(0, count)], scratch[part(1, count)]
    weights, capped = scratch[part(2, count)], scratch[part(3, count)]
    for at in range(count):
        scene = conditions[int(places[at])]
        own[at] = values[at, OWN] - scene[SHIFT]
        near[at] = (values[at, NEAR] - scene[SHIFT]) / _sparseness(values[at, NEIGHBOURS])
        weights[at] = recency(scene[DAY], latest) / scene[DOUBT] ** 2
    # The baseline is nearer to what it was fitted to than it will be to new observations.
    optimism = (count + _FITTED_TERMS) / max(count - _FITTED_TERMS, 1)
    out[_COUNT] = count
    out[_OWN_VARIANCE] = optimism * _winsorise(own, weights, capped)
    variance = _winsorise(near, weights, capped)
    out[_NEAR_VARIANCE] = optimism * variance
    sums, counts = out[_FIRST_SEASON:], scratch[4 * count : 4 * count + SEASONS]
    sums[:], counts[:] = variance, 1
    for at in range(count):
        earlier, later, share = _season_of(conditions[int(places[at]), DAY])
        for season, fraction in ((earlier, 1 - share), (later, share)):
            sums[season] += fraction * capped[at]
            counts[season] += fraction * weights[at]
    for season in range(SEASONS):
        its_own = _shrunk(sums[season] / counts[season], variance, counts[season], _SEASON_DIFFERS)
        sums[season] = math.sqrt(its_own / variance) if variance > 0 else 1


def _deviation(variance: float, count: float, typical: float) -> float:
    return math.sqrt(_shrunk(variance, typical, count, _PIXEL_DIFFERS))


def _least(level: float, scale: float, resolution: float) -> float:
    return max(_OPTICAL_ACCURACY * abs(level) if scale == OPTICAL else 0, resolution)


_MEASURE = SeriesOp("noise", _measure, bands="complete", scratch=lambda n, _: 4 * n + SEASONS)
_DEVIATION = PixelOp("pooled_noise", _deviation, in_float64(SINGLE))
_LEAST = PixelOp("least_noise", _least, in_float64(SINGLE))


def noise_of(shortfalls: Collection, conditions: Node, level: Bands, scale: Bands) -> Bands:
    """The bands NOISES. The scenes are dated by their rows in `conditions`."""
    gives = [SINGLE] * (_FIRST_SEASON + SEASONS)
    count, own, near, *seasons = series(_MEASURE, shortfalls, conditions, gives=gives)
    pooled = [pixel(_DEVIATION, each, count, _typical(each)) for each in (own, near)]
    least = pixel(_LEAST, level, scale, resolution_of(level))
    return Bands.of([*pooled, least, *seasons]).named(NOISES)


def resolution_of(level: Bands) -> Bands:
    """The least difference that means anything, as a scene-wide number."""
    return _RESOLUTION * _typical(abs(level)) + _TINY


def _typical(x: Bands) -> Bands:
    """The median, or 0 and no notice if every pixel is masked, which `status` tells."""
    found = ask("percentile", percentiles_in, x.nodes[0], (50,))
    return Bands.of(scene_value(lambda median: median[0] if median else 0, found, gives=STATISTIC))
