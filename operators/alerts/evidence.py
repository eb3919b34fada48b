"""Adds up each pixel's evidence of a loss, scene by scene, as Page's cumulative sum does.

All that it remembers is in TALLIES, so it can stop after any scene and go on from those.
"""

import datetime
import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from rasterflow.extend import (
    DOUBLE,
    Array,
    Bands,
    Collection,
    Node,
    Scene,
    SeriesOp,
    scene_value,
    series,
)
from rasterflow.operators.alerts.baseline import NEAR, NEIGHBOURS, OWN
from rasterflow.operators.alerts.noise import NOISES, noise_on
from rasterflow.operators.alerts.signal import OPTICAL
from rasterflow.operators.alerts.whole_scene import DAY, DOUBT, SHIFT

NO_LOSS, UNCONFIRMED, CONFIRMED = range(3)
TALLIES = (
    "verdict",
    "observations",  # since the start
    "last_day",
    "own_drift",  # the shortfall that has slowly become normal
    "near_drift",
    "evidence",
    "involvement",  # the log odds that the pixel fell with its neighbours, and is not just beside
    "first_day",  # of the run of evidence, as are the last two
    "total_fall",
    "total_weight",
)
_VERDICT, _OBSERVATIONS, _LAST_DAY, _OWN_DRIFT, _NEAR_DRIFT = range(5)
_EVIDENCE, _INVOLVEMENT, _FIRST_DAY, _TOTAL_FALL, _TOTAL_WEIGHT = range(5, len(TALLIES))


class _Test(NamedTuple):
    """The first three are in standard deviations."""

    allowance: float
    """The fall that is no evidence."""
    most: float
    """That one scene can add."""
    enough: float
    """To confirm a loss."""
    involvement: float
    """That a loss needs."""


# Radar takes two scenes, and leans on the neighbours, since speckle can hide a pixel's own fall.
_RADAR = _Test(2.5, 1.2, 1.5, -2)
# Optical takes three, since some clouds are never masked.
_OPTICAL = _Test(2, 2.5, 7, 0)
_SUSPICION = 1 / 3  # of what confirms
_PLUNGE = 4  # times the mean fall so far
_LONE_PIXEL_PENALTY = 1  # standard deviations
_INDEPENDENT_AFTER = 12  # days; scenes that are closer share their weather
_DRIFT_DAYS, _LONGEST_STEP, _LARGEST_DRIFT = 730, 60, 2
_PLAIN_FALL = 4  # standard deviations; a pixel need not fall further to be involved
_UNINVOLVED = -8
_ODDS_OF_A_SCENE = -4, 10  # two scenes can rule a pixel out, and one plain fall outweighs both

_COLUMNS = NEIGHBOURS + 1
_NOISES, _TALLIES = len(NOISES), len(TALLIES)
_MEMORY_ROWS = math.ceil((_NOISES + _TALLIES) / _COLUMNS)
_DAY_ZERO = datetime.date(1970, 1, 1)


def _monitor(
    places: Array, values: Array, out: Array, noise: Array, conditions: Array, test: Array
) -> None:
    """The first rows of `values` are no scenes: they bring the pixel's noise and its tallies."""
    if len(places) < _MEMORY_ROWS or places[_MEMORY_ROWS - 1] != _MEMORY_ROWS - 1:
        return
    for at in range(_NOISES):
        noise[at] = values[at // _COLUMNS, at % _COLUMNS]
    for at in range(_NOISES, _NOISES + _TALLIES):
        out[at - _NOISES] = values[at // _COLUMNS, at % _COLUMNS]
    for row in range(_MEMORY_ROWS, len(places)):
        if out[_VERDICT] != CONFIRMED:
            _observe(values[row], conditions[int(places[row]) - _MEMORY_ROWS], noise, test, out)


def _observe(seen: Array, scene: Array, noise: Array, test: Array, tally: Array) -> None:
    allowance, most, doubt = test[0], test[1], scene[DOUBT]
    own_noise, near_noise = noise_on(scene[DAY], seen[NEIGHBOURS], noise)
    own = seen[OWN] - scene[SHIFT] - tally[_OWN_DRIFT]
    near = seen[NEAR] - scene[SHIFT] - tally[_NEAR_DRIFT]
    gap = max(scene[DAY] - tally[_LAST_DAY], 0) if tally[_OBSERVATIONS] else _LONGEST_STEP
    novelty = min(gap / _INDEPENDENT_AFTER, 1)
    tally[_OBSERVATIONS] += 1
    tally[_LAST_DAY] = scene[DAY]

    excess = (max(near / near_noise, own / own_noise - _LONE_PIXEL_PENALTY) - allowance) / doubt
    # A faint run that a plunge follows was noise, and must not give the loss its date.
    is_plunge = excess > most and own * tally[_TOTAL_WEIGHT] > _PLUNGE * tally[_TOTAL_FALL]
    if tally[_EVIDENCE] == 0 or (is_plunge and tally[_VERDICT] == NO_LOSS):
        tally[_FIRST_DAY], tally[_TOTAL_FALL], tally[_TOTAL_WEIGHT] = scene[DAY], 0, 0
        tally[_EVIDENCE], tally[_INVOLVEMENT] = 0, min(tally[_INVOLVEMENT], 0)
    tally[_EVIDENCE] = max(tally[_EVIDENCE] + novelty * min(excess, most), 0)
    tally[_TOTAL_FALL] += own * novelty / doubt**2
    tally[_TOTAL_WEIGHT] += novelty / doubt**2

    fall = min(max(own, near, 0), _PLAIN_FALL * own_noise)
    odds = fall * (own - fall / 2) / (own_noise * doubt) ** 2
    tally[_INVOLVEMENT] += novelty * min(max(odds, _ODDS_OF_A_SCENE[0]), _ODDS_OF_A_SCENE[1])
    if tally[_INVOLVEMENT] <= _UNINVOLVED:
        tally[_INVOLVEMENT], tally[_EVIDENCE] = _UNINVOLVED, 0

    if tally[_EVIDENCE] == 0:
        gain = min(gap, _LONGEST_STEP) / _DRIFT_DAYS / doubt**2
        tally[_OWN_DRIFT] += gain * _within(own, _LARGEST_DRIFT * own_noise)
        tally[_NEAR_DRIFT] += gain * _within(near, _LARGEST_DRIFT * near_noise)
    tally[_VERDICT] = _verdict(tally, test)


def _verdict(tally: Array, test: Array) -> int:
    enough, involvement = test[2], test[3]
    if tally[_INVOLVEMENT] <= involvement or tally[_TOTAL_FALL] <= 0:
        return NO_LOSS
    share = tally[_EVIDENCE] / enough
    return CONFIRMED if share >= 1 else UNCONFIRMED if share >= _SUSPICION else NO_LOSS


def _within(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)


_MONITOR = SeriesOp("disturbance", _monitor, bands="complete", scratch=lambda *_: _NOISES)


def tallied(
    tallies: Bands, noise: Bands, shortfalls: Collection, conditions: Node, scale: Bands
) -> Bands:
    """The tallies after these scenes, which have a row each in `conditions`."""
    memory = [*noise.nodes, *tallies.nodes]
    memory += memory[: _MEMORY_ROWS * _COLUMNS - len(memory)]
    rows = [Bands.of(memory[at : at + _COLUMNS]) for at in range(0, len(memory), _COLUMNS)]
    scenes = by_place([*rows, *(scene.image() for scene in shortfalls.scenes)])
    test = scene_value(_test_for, scale.nodes[0])
    found = series(_MONITOR, scenes, conditions, test, gives=[DOUBLE] * _TALLIES)
    return Bands.of(found).named(TALLIES)


def _test_for(scale: float) -> _Test:
    return _OPTICAL if scale == OPTICAL else _RADAR


def by_place(images: Sequence[Bands]) -> Collection:
    """Dated so that a kernel's days are 0, 1, 2…, even for scenes of one moment."""
    dated = (
        Scene(str(place), _DAY_ZERO + datetime.timedelta(place), partial(Bands.of, image))
        for place, image in enumerate(images)
    )
    return Collection(list(dated))
