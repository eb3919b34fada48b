"""Scores a map of dates against dated points."""

import math
import re
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from rasterflow.api.settings import Settings
from rasterflow.assessment.points import Points, classes_under
from rasterflow.assessment.tally import Ground, computed
from rasterflow.errors import DataError, InputError
from rasterflow.graph.bands import Bands
from rasterflow.graph.collection import iso_moment
from rasterflow.graph.days import day_of_decimal_year, days_of, is_year
from rasterflow.graph.storage import Array
from rasterflow.io.vector.points import pixels_under
from rasterflow.notices import notice

DATE_FIELDS = ("date", "reference", "truth", "label")

_NO_DATE = ("", "na", "n/a", "nan", "nat", "none", "null")  # as R, pandas and GIS write a blank
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)\b")


@dataclass(frozen=True)
class DateAssessment:
    """How well a map dates change. Scores are fractions, and what is undefined is None."""

    tolerance: float
    points: int
    hits: int
    commissions: int
    omissions: int
    misdated: int
    """These are among both the commissions and the omissions."""
    precision: float | None
    recall: float | None
    f1: float | None
    median_lag: float | None
    """Of the hits, in days. It is positive if the map is late."""

    def as_dict(self) -> dict[str, Any]:
        """What `rasterflow assess --json` prints."""
        return asdict(self)


def against_dates(
    dates: Bands, points: Points, tolerance: float, end: float, settings: Settings
) -> DateAssessment:
    """The points say nothing of the days from `end` on, so an alarm then is no commission."""
    truth = np.array([_day_of(text, at, points.label) for at, text in enumerate(points.classes)])
    if (truth >= end).any():
        raise DataError(
            f"{(truth >= end).sum():,} points of {points.label} are dated on or after `end`.",
            "Give the first day that the points do not cover, or leave `end` out.",
        )
    grid = Ground.under(dates, settings).grid
    ((mapped,),) = computed(settings, classes_under(points, dates, grid))
    is_on_map = pixels_under(points.xs, points.ys, points.crs, grid)[2]
    if not is_on_map.all():
        outside = (~is_on_map).sum()
        notice(f"{outside:,} of the {len(truth):,} points lie beyond the map, and are left out.")
    return _scored(_days_in(mapped[is_on_map]), truth[is_on_map], tolerance, end)


def _day_of(value: object, position: int, label: str) -> float:
    text = str(value).strip()
    if text.casefold() in _NO_DATE:
        return math.nan
    if parts := _YEAR_FIRST.match(text):
        text = "{}-{:0>2}-{:0>2}".format(*parts.groups()) + text[parts.end() :]
    if moment := iso_moment(text):
        return math.floor(days_of(moment))
    raise InputError(
        f"Point {position + 1:,} of {label} has {str(value)!r:.60}, which is not an ISO date.",
        "Write it as 2024-06-30, or leave it empty for no change.",
    )


def _days_in(dates: Array) -> Array:
    if (strays := dates[~np.isnan(dates) & ~is_year(dates)]).size:
        raise DataError(
            f"The map holds {strays[0]:g}, which is not a decimal year such as 2024.5.",
            "Give a map of dates that is masked where there is none, or leave the tolerance out.",
        )
    # float32 keeps a date only to the hour, and may have rounded midnight into the day before.
    single = dates.astype(np.float32)
    dates = np.where(single == dates, dates + np.spacing(single) / 2, dates)
    return np.floor([date if math.isnan(date) else day_of_decimal_year(date) for date in dates])


def _scored(alarms: Array, truth: Array, tolerance: float, end: float) -> DateAssessment:
    lags, is_changed = alarms - truth, ~np.isnan(truth)
    is_hit = abs(lags) <= tolerance
    is_false = (alarms < end) & ~is_hit
    hits, commissions = int(is_hit.sum()), int(is_false.sum())
    omissions = int(is_changed.sum()) - hits
    return DateAssessment(
        tolerance=tolerance,
        points=len(truth),
        hits=hits,
        commissions=commissions,
        omissions=omissions,
        misdated=int((is_false & is_changed).sum()),
        precision=_share(hits, commissions),
        recall=_share(hits, omissions),
        f1=_share(2 * hits, commissions + omissions),
        median_lag=float(np.median(lags[is_hit])) if hits else None,
    )


def _share(right: int, wrong: int) -> float | None:
    return right / (right + wrong) if right + wrong else None
