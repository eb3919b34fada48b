"""Cut each pixel's yearly values into straight segments, and date those that are disturbances."""

import datetime
import math
from typing import Annotated, Literal

import numpy as np

from rasterflow.extend import (
    DOUBLE,
    Array,
    Bands,
    Check,
    Collection,
    DataError,
    PixelOp,
    Scene,
    SeriesOp,
    float_type,
    notice,
    operator,
    pixel,
    series,
)
from rasterflow.operators.series.compositing import count_type
from rasterflow.operators.series.directions import known_direction
from rasterflow.operators.series.status import (
    ANSWERED,
    TOO_FEW_OBSERVATIONS,
    status_band,
    status_type,
)
from rasterflow.operators.series.sums import part
from rasterflow.operators.series.timetable import row_from, timetable
from rasterflow.operators.series.trajectories import best_model, room_to_fit
from rasterflow.operators.series.vertices import NEGLIGIBLE, cull, despike, propose, spread
from rasterflow.operators.statistics.false_discoveries import Probability
from rasterflow.operators.support.checks import Positive, one_band
from rasterflow.operators.support.median import median_in_place
from rasterflow.operators.support.type_rules import in_float64

_YEARS_FOR_A_STEP = 10  # which has three segments, and so uses up seven degrees of freedom
_PICKS = ("greatest", "newest", "every")
_GREATEST, _NEWEST, _EVERY = range(3)
_MEASURES = ("year", "magnitude", "duration", "prior")
_MEASURE_COUNT = len(_MEASURES)
_STATUS, _DISTURBANCES, _RMSE, _P_VALUE, _VERTICES = range(5)  # in `out`. Then come the measures

Count = Annotated[int, Check(lambda n: 0 <= n <= 30, "from 0 to 30")]
Segments = Annotated[int, Check(lambda n: 1 <= n <= 30, "from 1 to 30")]
Month = Annotated[int, Check(lambda month: 1 <= month <= 12, "from 1 to 12")]
Years = Annotated[int, Check(lambda n: n >= 4, "4 or more")]
Share = Annotated[float, Check(lambda share: 0 < share <= 1, "above 0 and at most 1")]
Least = Annotated[float, Check(lambda number: number >= 0, "0 or more")]


def _landtrendr(
    days: Array,
    values: Array,
    out: Array,
    scratch: Array,
    all_days: Array,
    years: Array,
    sign: int,
    max_segments: int,
    spike_threshold: float,
    overshoot: int,
    recovery: float,
    alpha: float,
    proportion: float,
    min_years: int,
    pick: int,
    min_magnitude: float,
    min_snr: float,
    max_duration: float,
) -> None:
    count = _one_a_year(days, values, all_days, years)
    if count < min_years:
        out[_STATUS] = TOO_FEW_OBSERVATIONS
        return
    x, y = days[:count], values[:count]
    # From here on they span 1, so that no limit depends on their units.
    origin, unit = y[0], sign * (spread(y) or 1.0)
    for at in range(count):
        y[at] = (y[at] - origin) / unit
    despike(y, spike_threshold)
    width, found = max_segments + 1, out[_VERTICES:]
    candidates = scratch[: min(width + overshoot, count - 2)].view(np.int64)
    work = scratch[width + overshoot :]
    candidates = candidates[: cull(x, y, candidates, propose(x, y, candidates, work), width)]
    vertex_years, levels = found[part(0, width)], found[part(1, width)]
    kept, p_value, error = best_model(
        x, y, candidates, vertex_years, levels, work, recovery, proportion, alpha
    )
    for at in range(kept):
        levels[at] = origin + unit * levels[at]
    rmse = math.sqrt(error / count) * abs(unit)
    least = max(min_magnitude, min_snr * rmse, NEGLIGIBLE * abs(unit))
    out[_STATUS], out[_RMSE], out[_P_VALUE], out[_DISTURBANCES] = ANSWERED, rmse, p_value, 0
    if p_value <= alpha:
        out[_DISTURBANCES] = _measure(
            vertex_years[:kept], levels, found[2 * width :], sign, pick, least, max_duration
        )


def _one_a_year(days: Array, values: Array, all_days: Array, years: Array) -> int:
    """Replaces the days by their years, and the values by each year's median. Gives how many."""
    row = count = first = 0
    for at in range(len(days)):
        row = row_from(row, all_days, days[at])
        days[at] = years[row, 0]
    for stop in range(1, len(days) + 1):
        if stop == len(days) or days[stop] != days[first]:
            own = values[first:stop]
            days[count] = days[first]
            values[count] = median_in_place(own) if len(own) > 1 else own[0]
            count, first = count + 1, stop
    return count


def _measure(
    years: Array, values: Array, out: Array, sign: int, pick: int, least: float, longest: float
) -> int:
    """Counts the disturbances. `out` has room for each measure of those that are picked."""
    count, slots = 0, len(out) // _MEASURE_COUNT
    for at in range(len(years) - 1):
        magnitude, duration = sign * (values[at + 1] - values[at]), years[at + 1] - years[at]
        if magnitude >= least and duration <= longest:
            if pick != _GREATEST or not magnitude <= out[slots]:
                slot = count if pick == _EVERY else 0
                out[slot], out[slots + slot] = years[at] + 1, magnitude
                out[2 * slots + slot], out[3 * slots + slot] = duration, values[at]
            count += 1
    return count


@operator()
def landtrendr(
    scenes: Collection,
    *,
    direction: Literal["fall", "rise"] | None = None,
    pick: Literal["greatest", "newest", "every"] = "greatest",
    min_magnitude: Least = 0,
    min_snr: Least = 4,
    max_duration: Positive | None = None,
    first_month: Month = 1,
    max_segments: Segments = 6,
    spike_threshold: Share = 0.9,
    vertex_count_overshoot: Count = 3,
    recovery_threshold: Positive = 0.25,
    alpha: Probability = 0.05,
    best_model_proportion: Share = 0.75,
    min_years: Years = 6,
) -> Bands:
    """The year, size and duration of disturbance, from straight segments through yearly values.

    This is LandTrendr. Each year's value is the median of its valid scenes. A disturbance is a
    segment that goes in the `direction`, in a fit that is significant. The bands are:

    - `year`: the first after the segment's start. It is masked if there is no disturbance, and so
      are `magnitude`, which is positive, `duration` in years, and the `prior` value.
    - `disturbances`: how many there are.
    - `rmse` and `p_value`: of the fit, once spikes are removed.
    - `vertex_year1`, `vertex_value1` and so on: the ends of the segments.
    - `status`: why the others are masked, if they are.

    Args:
        scenes: The collection, of one band. Its scenes must all have dates.
        direction: Whether disturbance makes the values "fall" or "rise". If it is left out, the
            band's name tells: NBR, NDVI, wetness and radar fall, and SWIR, red and brightness
            rise. For a name that is not known, a notice says that a fall is assumed.
        pick: The "greatest" disturbance, or the "newest". With "every", the first bands are
            `year1`, `year2` and so on up to `max_segments`, and likewise for the other three.
        min_magnitude: The least disturbance, in the band's units.
        min_snr: The least disturbance, as a multiple of `rmse`. Earth Engine calls this DSNR.
        max_duration: The longest disturbance, in years. Leave it out to keep slow declines.
        first_month: The month in which a year begins. One that spans January takes its number, so
            a southern summer from November 2020 is 2021's.
        max_segments: The most segments, from 1 to 30.
        spike_threshold: A spike is flattened if more than this share of it is undone in the next
            year. 1 flattens none.
        vertex_count_overshoot: How many more vertices to try at first.
        recovery_threshold: The fastest recovery, as a share of the fit's range a year.
        alpha: The greatest p-value of a significant fit.
        best_model_proportion: More segments are preferred if their p-value is at most 2 less this,
            times the least.
        min_years: The fewest years with a value, from 4 up.

    References:
        Kennedy, Yang and Cohen 2010, Detecting trends in forest disturbance and recovery using
            yearly Landsat time series: 1. LandTrendr, Remote Sensing of Environment 114(12).

    Example:
        >>> x = np.array([80, 80, 80, 80, 20, 30, 40, 50, 60, 70]).reshape(-1, 1, 1)
        >>> found = rf.landtrendr(rf.series(x, dates=list(range(2010, 2020))), direction="fall")
        >>> found[["year", "magnitude", "duration"]].read().round(3).ravel().tolist()
        [2014.0, 60.0, 1.0]
    """
    image = scenes.scenes[0].image()
    one_band(image, "The scenes of landtrendr()")
    all_days, years = timetable(scenes, lambda date: [_year_of(date, first_month)])
    _check_length(len(np.unique(years)), min_years)
    most = max_segments + 1 + vertex_count_overshoot
    op = SeriesOp(
        "landtrendr", _landtrendr, scratch=lambda dates, _: most + room_to_fit(dates, most)
    )
    slots = [str(n + 1) for n in range(max_segments)] if pick == "every" else [""]
    vertices = [f"vertex_{of}{n + 1}" for of in ("year", "value") for n in range(max_segments + 1)]
    picked = [measure + slot for measure in _MEASURES for slot in slots]
    names = ["disturbances", "rmse", "p_value", *vertices, *picked]
    types = (DOUBLE if "year" in name else float_type for name in names[1:])
    codes, *found = series(
        op,
        scenes,
        all_days,
        years,
        1 if (direction or _direction_of(image.names[0])) == "rise" else -1,
        max_segments,
        spike_threshold,
        vertex_count_overshoot,
        recovery_threshold,
        alpha,
        best_model_proportion,
        min_years,
        _PICKS.index(pick),
        float(min_magnitude),
        float(min_snr),
        float(max_duration or np.ptp(years)),
        gives=[status_type, count_type(scenes), *types],
    )
    bands = Bands.of(found).named(names).bands
    return Bands([*bands[-len(picked) :], *bands[: -len(picked)], *status_band(codes).bands])


@operator()
def landtrendr_fitted(scenes: Collection, fit: Bands, *, first_month: Month = 1) -> Collection:
    """A collection with a scene for each year, of the values on `landtrendr`'s segments.

    They have no gaps between a pixel's first and last valid years, and are masked beyond those.
    Each is dated like the middle scene of its year.

    Args:
        scenes: The collection that was fitted.
        fit: What `landtrendr` gave for it.
        first_month: The same as it was given.

    Example:
        >>> x = np.array([80, 80, 80, 80, 20, 30, np.nan, 50, 60, 70]).reshape(-1, 1, 1)
        >>> scenes = rf.series(x, dates=list(range(2010, 2020)))
        >>> fit = rf.landtrendr(scenes, direction="fall")
        >>> rf.landtrendr_fitted(scenes, fit)[6].read().round(3).item()
        40.0
    """
    count = max(1, sum("vertex_year" in name for name in fit.display_names))
    vertices = [fit[f"vertex_{of}{n + 1}"] for n in range(count) for of in ("year", "value")]
    op = PixelOp("landtrendr_fitted", _on_segments, in_float64(vertices[1].type), "nan")
    by_year: dict[int, list[Scene]] = {}
    for moment, scene in zip(scenes.moments(), scenes.scenes, strict=True):
        by_year.setdefault(_year_of(moment, first_month), []).append(scene)
    middles = Collection([own[len(own) // 2] for own in by_year.values()], sort=False)
    return middles.with_images(pixel(op, Bands.of(year), *vertices) for year in by_year)


def _on_segments(*values: float) -> float:
    """A year, and then each vertex's year and value."""
    found = math.nan
    for at in range(1, len(values) - 2, 2):
        share = (values[0] - values[at]) / (values[at + 2] - values[at])
        if 0 <= share <= 1:
            found = values[at + 1] + share * (values[at + 3] - values[at + 1])
    return found


def _check_length(years: int, min_years: int) -> None:
    fix = "Give a longer series, or use a method for dense ones, such as bfast_monitor."
    if years < min_years:
        raise DataError(
            f"landtrendr() needs {min_years} years, and the scenes are of {years}.", fix
        )
    if years < _YEARS_FOR_A_STEP:
        notice(
            f"The scenes are of {years} years. With under {_YEARS_FOR_A_STEP}, LandTrendr misses "
            f"many sudden losses, or takes them for slow ones. {fix}"
        )


def _year_of(date: datetime.date, first_month: int) -> int:
    return date.year + (1 < first_month <= date.month)


def _direction_of(name: str | None) -> str:
    if known := known_direction(name):
        return known
    notice(
        f"It is not known how disturbance moves {name or 'a band with no name'}, so it is taken to "
        "be a fall, as in NDVI. If it is a rise, as in SWIR, this maps recovery in its place. "
        "Give direction=fall or direction=rise."
    )
    return "fall"
