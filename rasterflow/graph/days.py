"""Time as kernels, rasters and tables have it: days since 1970, decimal years, and ISO text."""

import datetime
import math
from collections.abc import Sequence

from rasterflow.graph.storage import Array

_EPOCH = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)
_MEAN_YEAR = 365.2425  # days
_SECONDS_IN_A_DAY = 86_400
_EARLIEST_YEAR, _LATEST_YEAR = 1900, 2100


def days_of(moment: datetime.datetime) -> float:
    """A moment that has a time zone, in the days that a series kernel gets."""
    return (moment - _EPOCH) / datetime.timedelta(days=1)


def date_of(day: float) -> datetime.date:
    return (_EPOCH + datetime.timedelta(day)).date()


def iso_texts(moments: Sequence[datetime.datetime]) -> list[str]:
    """Dates as tables hold them. All have the time of day if any day has several."""
    days = [moment.date().isoformat() for moment in moments]
    if len(set(days)) == len(set(moments)):
        return days
    return [moment.isoformat(timespec="seconds").replace("+00:00", "Z") for moment in moments]


def decimal_year(day: float) -> float:
    """A kernel's day as rasters hold dates: the year, and the part of it that has passed."""
    if not math.isfinite(day):
        return math.nan
    year = 1970 + math.floor(day / _MEAN_YEAR)
    year += int(day >= _first_day(year + 1)) - int(day < _first_day(year))
    return year + (day - _first_day(year)) / (_first_day(year + 1) - _first_day(year))


def day_of_decimal_year(date: float) -> float:
    """The inverse of `decimal_year`, to the second, so that midnight stays on its own day."""
    year = math.floor(date)
    day = _first_day(year) + (date - year) * (_first_day(year + 1) - _first_day(year))
    return round(day * _SECONDS_IN_A_DAY) / _SECONDS_IN_A_DAY


def is_year(numbers: Array) -> Array:
    """Whether each can be a decimal year of an image, and not a class or a count of days."""
    return (numbers >= _EARLIEST_YEAR) & (numbers < _LATEST_YEAR)


def _first_day(year: int) -> int:
    leap_days = (year - 1969) // 4 - (year - 1901) // 100 + (year - 1601) // 400
    return 365 * (year - 1970) + leap_days
