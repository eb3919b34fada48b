"""The walk through a pixel's history, which cuts it into segments that one model each explains."""

import math
from typing import NamedTuple

import numpy as np

from rasterflow.extend import Array
from rasterflow.operators.series.cold.anomalies import (
    CHANGE,
    OUTLIER,
    SEASON,
    USUAL,
    Limits,
    is_plainly_usual,
    is_stable,
    median_residuals,
    trailing_anomalies,
    use_seasonal_rmse,
    verdict_on,
)
from rasterflow.operators.series.cold.history import History, count_of, drop
from rasterflow.operators.series.cold.model import (
    FEWEST_TERMS,
    Model,
    absorb,
    fit,
    start_over,
    terms_for,
)
from rasterflow.operators.series.cold.screening import screen
from rasterflow.operators.series.regression import DAYS_IN_A_YEAR
from rasterflow.operators.series.status import ANSWERED, FIRST_OWN_REASON, TOO_FEW_OBSERVATIONS
from rasterflow.operators.series.sums import part

START, END, BREAK, PROBABILITY, TERM_COUNT, MAGNITUDES = range(6)
"""Places in a segment's record. The first two index the history, and `BREAK` is a day or NaN."""
FEWEST_TO_FIT, FEWEST_TO_DETECT = 12, 24
NEVER_STABLE, OWN_REASONS = FIRST_OWN_REASON, ("no stable year",)

_GROWTH_TO_REFIT = 1.03


class Pixel(NamedTuple):
    history: History
    model: Model
    limits: Limits
    is_screened: Array
    """For each band."""
    records: Array


def record_length(bands: int) -> int:
    return MAGNITUDES + bands


def place_of(pixel: Pixel, number: int) -> slice:
    """Of a segment's record."""
    return part(number, record_length(len(pixel.is_screened)))


def most_segments(count: int) -> int:
    """A short one may stand at each end."""
    return count // FEWEST_TO_FIT + 2


def find_segments(pixel: Pixel) -> tuple[int, int]:
    """Fills in records. Returns how many, and the pixel's status."""
    history, consecutive = pixel.history, pixel.limits.consecutive
    has_enough = count_of(history) >= FEWEST_TO_DETECT
    found = begin = int(np.int64(0))  # given a literal, numba would compile each step twice
    while has_enough:
        earliest, start, end = _stable_window(pixel, begin)
        if start == end:
            break
        start, end = _look_back(pixel, begin if found else earliest, start, end)
        if not found and start - earliest >= consecutive:
            _record_lead_in(pixel, found, earliest, start)
            found += 1
        begin, is_broken = _look_forward(pixel, start, end)
        _record_segment(pixel, found, start, begin, is_broken)
        found += 1
        if not is_broken:
            return found, ANSWERED
    status = ANSWERED if found else NEVER_STABLE if has_enough else TOO_FEW_OBSERVATIONS
    if count_of(history) - begin >= (consecutive if found else FEWEST_TO_FIT):
        _record(pixel, found, begin, count_of(history))
        found += 1
    return found, status


def _stable_window(pixel: Pixel, begin: int) -> tuple[int, int, int]:
    """The first from `begin` on, to which the model is left fitted. It is empty if there is none.

    Before its start and its end comes the first observation after any gap of over a year.
    """
    history, model, limits = pixel.history, pixel.model, pixel.limits
    earliest = start = end = begin
    while end + 1 + limits.consecutive <= count_of(history):
        end += 1
        if not _is_long_enough(history.days, start, end - 1, end - start):
            continue
        if _has_long_gap(history.days, start, end):
            earliest = start = start + 1
            continue
        kept = _screened(pixel, start, end)
        if kept:
            end = start + kept
            start_over(model, history, start, end)
            fit(model, history, terms_for(FEWEST_TO_FIT))
            if is_stable(model, history, start, end, limits):
                return earliest, start, end
            start += 1
    return earliest, end, end


def _is_long_enough(days: Array, first: int, last: int, count: int) -> bool:
    return count >= FEWEST_TO_FIT and bool(days[last] - days[first] >= DAYS_IN_A_YEAR)


def _has_long_gap(days: Array, start: int, end: int) -> bool:
    longest = 0.0
    for at in range(start + 1, end):
        longest = max(longest, days[at] - days[at - 1])
    return longest > DAYS_IN_A_YEAR


def _screened(pixel: Pixel, start: int, end: int) -> int:
    """Drops a window's clouds, and says how much is left. If too little would be, it drops none."""
    history, tested = pixel.history, end - start + pixel.limits.consecutive
    flags = history.spare[:tested]
    screen(history, start, pixel.is_screened, flags, history.spare[tested:])
    first, last, kept = end - 1, start, 0
    for at in range(start, end):
        if not flags[at - start]:
            first, last, kept = min(first, at), at, kept + 1
    if not _is_long_enough(history.days, first, last, kept):
        return 0
    for at in range(end - 1, start - 1, -1):
        if flags[at - start]:
            drop(history, at)
    return kept


def _look_back(pixel: Pixel, earliest: int, start: int, end: int) -> tuple[int, int]:
    """Takes in the observations that the window slid past, as far back as they fit its model."""
    history, model, limits = pixel.history, pixel.model, pixel.limits
    while start > earliest:
        run = range(start - 1, max(start - limits.consecutive, earliest) - 1, -1)
        verdict = verdict_on(model, history, run, limits)
        if verdict == CHANGE:
            break
        start -= 1
        if verdict == OUTLIER:
            drop(history, start)
            end -= 1
        else:
            absorb(model, history, start)
    return start, end


def _look_forward(pixel: Pixel, start: int, end: int) -> tuple[int, bool]:
    """Grows a segment. Returns where it ends, and whether that is at a break."""
    history, model, limits = pixel.history, pixel.model, pixel.limits
    fitted = 0
    while end + limits.consecutive <= count_of(history):
        count, run, verdict = end - start, range(end, end + limits.consecutive), USUAL
        if count > fitted and (count <= SEASON or count >= _GROWTH_TO_REFIT * fitted):
            fit(model, history, terms_for(count))
            fitted = count
        if not is_plainly_usual(model, history, end, limits):
            if fitted > SEASON:
                day = history.days[run.stop - 1]
                use_seasonal_rmse(model, history, start, start + fitted, day)
            verdict = verdict_on(model, history, run, limits)
        if verdict == CHANGE:
            return end, True
        if verdict == OUTLIER:
            drop(history, end)
        else:
            absorb(model, history, end)
            end += 1
    return end, False


def _record(pixel: Pixel, number: int, start: int, end: int) -> None:
    """A segment with the simplest model, and no break."""
    record = pixel.records[place_of(pixel, number)]
    for at in range(len(record)):
        record[at] = math.nan
    record[START], record[END] = start, end
    record[PROBABILITY], record[TERM_COUNT] = 0, FEWEST_TERMS


def _record_lead_in(pixel: Pixel, number: int, start: int, end: int) -> None:
    """What came before the first model, and is unlike it."""
    _record(pixel, number, start, end)
    record = pixel.records[place_of(pixel, number)]
    record[BREAK], record[PROBABILITY] = pixel.history.days[end], 1
    run = range(end - pixel.limits.consecutive, end)
    median_residuals(pixel.model, pixel.history, run, record[MAGNITUDES:])
    for at in range(MAGNITUDES, len(record)):
        record[at] = -record[at]


def _record_segment(pixel: Pixel, number: int, start: int, end: int, is_broken: bool) -> None:
    """At the end of the history, anomalies too few to confirm a break give a tentative one."""
    history, model, limits = pixel.history, pixel.model, pixel.limits
    run = range(end, min(end + limits.consecutive, count_of(history)))
    if not is_broken:
        run = range(trailing_anomalies(model, history, end, run.stop, limits), run.stop)
    _record(pixel, number, start, end)
    record = pixel.records[place_of(pixel, number)]
    record[TERM_COUNT] = terms_for(end - start)
    if len(run):
        record[BREAK], record[PROBABILITY] = history.days[run.start], len(run) / limits.consecutive
        median_residuals(model, history, run, record[MAGNITUDES:])
