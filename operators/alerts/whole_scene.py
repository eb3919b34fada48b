"""What the whole scene did on each date, and so how its pixels should be read.

Rain, drought, haze and a late spring move most pixels together, and that is taken off. A scene
whose pixels disagree more than they used to, as when it is cloudy or misplaced, counts for less.
"""

from collections.abc import Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from rasterflow.extend import STATISTIC, Array, Bands, Collection, Node, per_scene, scene_value
from rasterflow.operators.alerts.baseline import NEAR
from rasterflow.operators.statistics.distribution import Distribution, ask
from rasterflow.operators.statistics.quantiles import percentiles_in

HABITS = ("usual_spread", "farthest_shift")
DAY, SHIFT, DOUBT = range(3)  # the columns of `conditions`

_PERCENTS = tuple(np.arange(2.5, 100, 5).tolist())
_CROWD = 7  # steps of those: the most crowded 35% of the pixels stand for the scene
_CROWD_WIDTH = 2 * NormalDist().inv_cdf(0.5 + 0.35 / 2)
_HEALTHY = _PERCENTS.index(12.5)
_FARTHEST_SHIFT = 1.5  # times the size that nine shifts in ten kept within, in the history
_ORDINARY_SPREAD = 2  # times the history's, which is low because the baseline was fitted to it
_ORDINARY_SHIFT = 3  # spreads
_WINDOW, _FEW_PIXELS = 9, 50


class _Summary(NamedTuple):
    """Of a scene's shortfalls."""

    shift: float
    spread: float
    trust: float
    """From 0, where the scene is no more than a pixel's own neighbours, towards 1."""


def _summarise(shortfalls: Distribution) -> tuple[_Summary, list[int]]:
    found, unsure = percentiles_in(shortfalls, _PERCENTS)
    widths = np.subtract(found[_CROWD:], found[:-_CROWD])
    at = int(widths.argmin())
    mode, spread = found[at] + widths[at] / 2, widths[at] / _CROWD_WIDTH
    # Where most of a scene is cleared the mode is too, and the pixels that did not fall show it.
    shift = min(mode, max(found[_HEALTHY] + 2 * spread, 0))
    count = shortfalls.counts.sum()
    return _Summary(shift, spread, max(count - _WINDOW, 0) / (count + _FEW_PIXELS)), unsure


def summaries_of(shortfalls: Collection) -> Node:
    """A list, with None for a scene that has no valid pixel."""
    bands = (scene.image().nodes[NEAR] for scene in shortfalls.scenes)
    return per_scene([ask("whole_scene", _summarise, band) for band in bands])


def habits_of(history: Node, resolution: Bands) -> Bands:
    """From the history's summaries, the scene-wide numbers HABITS."""
    spread = scene_value(_usual_spread, history, resolution.nodes[0], gives=STATISTIC)
    shift = scene_value(_farthest_shift, history, gives=STATISTIC)
    return Bands.of([spread, shift]).named(HABITS)


def _usual_spread(history: Sequence[_Summary | None], least: float) -> float:
    return max(float(np.median([each.spread for each in history if each] or [0])), least)


def _farthest_shift(history: Sequence[_Summary | None]) -> float:
    sizes = [abs(each.shift) for each in history if each]
    return _FARTHEST_SHIFT * float(np.percentile(sizes or [0], 90))


def conditions(summaries: Node, days: Sequence[float], habits: Bands) -> Node:
    """A row for each scene: its day, the shift to take off, and how many times noisier it is."""
    return scene_value(_conditions, summaries, tuple(days), *habits.nodes)


def _conditions(
    summaries: Sequence[_Summary | None], days: Sequence[float], usual: float, farthest: float
) -> Array:
    shift, spread, trust = np.array([each or (0, 0, 0) for each in summaries], float).T
    shift = trust * shift.clip(-farthest, farthest)
    disorder = np.maximum((spread / (_ORDINARY_SPREAD * usual)) ** 2 - 1, 0)
    dimness = (np.maximum(shift, 0) / (_ORDINARY_SHIFT * usual)) ** 2
    return np.column_stack([days, shift, np.sqrt(1 + trust * (disorder + dimness))])
