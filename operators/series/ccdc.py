"""Continuous Change Detection and Classification, in its COLD form.

Each pixel's history is cut into segments, within which every band follows a trend and a yearly
cycle. A break is where several observations in a row leave that model in one direction.
"""

import math

import numpy as np

from rasterflow.extend import (
    DOUBLE,
    SINGLE,
    Array,
    Band,
    Bands,
    Collection,
    SeriesOp,
    days_of,
    operator,
    series,
)
from rasterflow.operators.series.cold.kernels import (
    BREAKS,
    FIRST_BREAK,
    LAST_BREAK,
    MAGNITUDE,
    STATUS,
    room_needed,
    summarise,
)
from rasterflow.operators.series.cold.model import cycle_of_terms
from rasterflow.operators.series.cold.segments import OWN_REASONS
from rasterflow.operators.series.cold.setting_up import (
    BandNames,
    Consecutive,
    Penalty,
    Setup,
    set_up,
)
from rasterflow.operators.series.compositing import band_by_band, count_type
from rasterflow.operators.series.status import status_band, status_type
from rasterflow.operators.statistics.false_discoveries import Probability

_CCDC = SeriesOp("ccdc", summarise, bands="complete", scratch=room_needed)


@operator()
def ccdc(
    scenes: Collection,
    *,
    bands: BandNames = None,
    consecutive: Consecutive = 6,
    probability: Probability = 0.99,
    penalty: Penalty | None = None,
) -> Bands:
    """How often each pixel broke from its seasonal pattern, when, and by how much.

    The bands are `breaks`, a count; `first_break` and `last_break`, as decimal years; `status`; and
    the last break's `magnitude`, which is the median of the observed less the expected values that
    confirmed it. With several bands each has one, as in `nir_magnitude`. Gains count as losses do.

    A pixel needs 24 observations that are valid in every watched band, and among them a stable
    year of at least 12. If it lacks them, `status` says so and the rest are masked. Of several
    observations on one day, the first is used. Reflectance is valid between 0 and 1, or 0 and
    10,000, whichever suits the pixel's values, in bands named from blue to swir2.

    Args:
        scenes: The collection, with clouds masked, as by `clear_observations`.
        bands: The bands or indices to watch, as a list or with commas between them. By default they
            are those of green, red, nir, swir1 and swir2 that the scenes have, or radar's
            polarisations, or else all but a QA band. Missed clouds are sought in green and swir1,
            or in every band if neither is watched.
        consecutive: How many anomalous observations in a row make a break, from 2 to 100.
        probability: An observation is anomalous beyond this quantile of chi-square.
        penalty: The lasso's lambda, in the units of the values; 0 is least squares. By default it
            is COLD's 20 for reflectance times 10,000, and 0.002 for reflectance up to 1. For
            anything else it is 0.15 of each band's median step from date to date.

    References:
        Zhu et al. 2020, Continuous monitoring of land disturbance based on Landsat time series,
            Remote Sensing of Environment 238.
        Zhu and Woodcock 2014, Continuous change detection and classification of land cover using
            all available Landsat data, Remote Sensing of Environment 144.

    Example:
        >>> dates = [str(month) for month in np.arange("2018", "2024", dtype="datetime64[M]")]
        >>> images = [np.array([[0.8 if date < "2022" else 0.3]]) for date in dates]
        >>> found = rf.ccdc(rf.Collection(images, dates=dates))
        >>> found[["breaks", "last_break", "magnitude"]].read().round(3).ravel().tolist()
        [1.0, 2022.0, -0.5]
    """
    setup = set_up(scenes, bands, consecutive, probability, penalty)
    found = _run(setup, np.empty(0))
    named = {"breaks": BREAKS, "first_break": FIRST_BREAK, "last_break": LAST_BREAK}
    magnitudes = Bands.of(found[MAGNITUDE:]).named(setup.names)
    return Bands(
        [
            *(Band(found[place].nodes[0], name) for name, place in named.items()),
            *status_band(found[STATUS], *OWN_REASONS).bands,
            *band_by_band({"magnitude": magnitudes}).bands,
        ]
    )


@operator()
def ccdc_fitted(
    scenes: Collection,
    *,
    bands: BandNames = None,
    consecutive: Consecutive = 6,
    probability: Probability = 0.99,
    penalty: Penalty | None = None,
) -> Collection:
    """A collection of the values that `ccdc`'s models have on each scene's date.

    They are synthetic images of the watched bands, free of cloud. A segment's model holds from its
    first observation until its break, or else to the last scene. Dates in no segment are masked.

    Args:
        scenes: The collection, with clouds masked.
        bands: As in `ccdc`.
        consecutive: As in `ccdc`.
        probability: As in `ccdc`.
        penalty: As in `ccdc`.

    Example:
        >>> dates = [str(month) for month in np.arange("2018", "2024", dtype="datetime64[M]")]
        >>> images = [np.array([[0.8 if date < "2022" else 0.3]]) for date in dates]
        >>> model = rf.ccdc_fitted(rf.Collection(images, dates=dates))
        >>> [round(model[at].read().item(), 3) for at in (47, 48)]
        [0.8, 0.3]
    """
    setup = set_up(scenes, bands, consecutive, probability, penalty)
    days, count = [math.floor(days_of(moment)) for moment in scenes.moments()], len(setup.names)
    curve = _run(setup, np.array(days, float))[MAGNITUDE + count :]
    images = (curve[at : at + count] for at in range(0, len(curve), count))
    return scenes.with_images(Bands.of(image).named(setup.names) for image in images)


def _run(setup: Setup, curve_days: Array) -> list[Bands]:
    """Both operators have one kernel, since it is slow to compile."""
    values = [SINGLE] * len(setup.names) * (1 + len(curve_days))
    gives = [status_type(SINGLE), count_type(setup.scenes)(SINGLE), DOUBLE, DOUBLE, *values]
    return series(_CCDC, setup.scenes, cycle_of_terms(), setup.settings, curve_days, gives=gives)
