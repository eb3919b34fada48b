"""Time as kernels have it: days since 1970-01-01 in UTC, with the time of day as a fraction."""

import datetime
import math

_EPOCH = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)
_MEAN_YEAR = 365.2425  # days


def days_of(moment: datetime.datetime) -> float:
    """A moment that has a time zone, in the days that a series kernel gets."""
    return (moment - _EPOCH) / datetime.timedelta(days=1)


def decimal_year(day: float) -> float:
    """A kernel's day as rasters hold dates: the year, and the part of it that has passed."""
    if not math.isfinite(day):
        return math.nan
    year = 1970 + math.floor(day / _MEAN_YEAR)
    year += int(day >= _first_day(year + 1)) - int(day < _first_day(year))
    return year + (day - _first_day(year)) / (_first_day(year + 1) - _first_day(year))


def _first_day(year: int) -> int:
    leap_days = (year - 1969) // 4 - (year - 1901) // 100 + (year - 1601) // 400
    return 365 * (year - 1970) + leap_days
