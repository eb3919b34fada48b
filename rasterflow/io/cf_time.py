"""The moments that a coordinate's values stand for. See the CF Conventions, 4.4."""

import bisect
import calendar as gregorian
import itertools
import re
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime, timedelta
from typing import Any

from rasterflow.graph.collection import iso_moment

_UNITS = re.compile(
    r"\s*(?P<unit>[a-z]+?)s?\s+since\s+(?P<year>\d+)(-(?P<month>\d+)(-(?P<day>\d+))?)?"
    r"([T\s]+(?P<hour>\d+)(:(?P<minute>\d+)(:(?P<second>[\d.]+))?)?)?"
    r"\s*(Z|UTC|GMT)?\s*((?P<sign>[+-]?)(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?\s*",
    re.IGNORECASE,
)
_DAY = 86400
_SECONDS: dict[str, float] = {"week": 7 * _DAY, "day": _DAY, "d": _DAY}
_SECONDS |= {"hour": 3600, "hr": 3600, "h": 3600, "minute": 60, "min": 60}
_SECONDS |= {"second": 1, "sec": 1, "s": 1, "millisecond": 1e-3, "microsecond": 1e-6}
_SECONDS |= {"nanosecond": 1e-9}
_MONTHS = {"month": 1, "year": 12}
_COMMON = (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)
_LEAP = (31, 29, *_COMMON[2:])
# The months' lengths over each calendar's cycle, from year 0.
_CYCLES = {"noleap": _COMMON, "365_day": _COMMON, "all_leap": _LEAP, "366_day": _LEAP}
_CYCLES_OF: dict[str, Sequence[int]] = {**_CYCLES, "julian": _LEAP + 3 * _COMMON}
_CYCLES_OF |= {"360_day": (30,) * 12, "360": (30,) * 12}
_MIXED = ("standard", "gregorian")  # Julian before the reform
_REFORM = (1582, 10, 15)
_JULIAN_TO_ORDINAL = -367


def moments_along(
    name: str, values: Sequence[Any], attributes: Mapping[str, Any]
) -> list[datetime] | None:
    """From numbers with CF's units, dates of any library, ISO text, or years. None if not time."""
    units = _UNITS.fullmatch(str(attributes.get("units", "")))
    try:
        if units:
            calendar = str(attributes.get("calendar") or "standard").lower()
            return _decoded(list(map(float, values)), units, calendar)
        is_year = name.lower() in ("year", "years")
        found = [_moment(int(float(value)) if is_year else value, is_year) for value in values]
    except (ValueError, LookupError, OverflowError, TypeError):
        return None
    return [moment for moment in found if moment] if all(found) else None


def _moment(value: Any, is_year: bool) -> datetime | None:
    if days := getattr(value, "calendar", None) and value.daysinmonth:  # of cftime
        seconds = (value.day - 1) * _DAY + value.hour * 3600 + value.minute * 60 + value.second
        return _in_month(value.year, value.month, seconds, days)
    return iso_moment(str(value)) if is_year or re.match(r"\d{4}-\d\d", str(value)) else None


def _decoded(values: Sequence[float], units: re.Match[str], calendar: str) -> list[datetime]:
    year, month, day = (int(units[key] or 1) for key in ("year", "month", "day"))
    hour, minute, second, hours, minutes = (
        float(units[key] or 0) for key in ("hour", "minute", "second", "hours", "minutes")
    )
    zone = (hours * 3600 + minutes * 60) * (-1 if units["sign"] == "-" else 1)
    clock, unit = hour * 3600 + minute * 60 + second - zone, units["unit"].lower()
    if unit in _MONTHS:
        months = (12 * year + month - 1 + value * _MONTHS[unit] for value in values)
        return [_of_months(count, (day - 1) * _DAY + clock) for count in months]
    seconds = [round(clock + value * _SECONDS[unit]) for value in values]
    if calendar not in (*_MIXED, "proleptic_gregorian"):
        cycle = _Cycle(_CYCLES_OF[calendar])
        return [cycle.moment(cycle.day(year, month, day) * _DAY + each) for each in seconds]
    if calendar in _MIXED and (year, month, day) < _REFORM:
        start = _Cycle(_CYCLES_OF["julian"]).day(year, month, day) + _JULIAN_TO_ORDINAL
    else:
        start = datetime(year, month, day, tzinfo=UTC).toordinal()
    first = datetime.min.replace(tzinfo=UTC)
    return [first + timedelta(start - 1, each) for each in seconds]


def _of_months(count: float, seconds: float) -> datetime:
    """Those who write "months since" mean the calendar's, and not twelfths of a mean year."""
    year, month = divmod(int(count), 12)
    seconds += count % 1 * 30 * _DAY
    return _in_month(year, month + 1, round(seconds), max(30, int(seconds // _DAY) + 1))


def _in_month(year: int, month: int, seconds: float, length: int) -> datetime:
    """A model's days that the real month lacks, as 30 February, share the real month's last."""
    real = gregorian.monthrange(year, month)[1]
    beyond = seconds - (real - 1) * _DAY
    if beyond > 0 and length > real:
        seconds += beyond // (length - real + 1) - beyond
    return datetime(year, month, 1, tzinfo=UTC) + timedelta(seconds=seconds)


class _Cycle:
    """A calendar whose months repeat. Days count from the start of year 0."""

    def __init__(self, lengths: Sequence[int]) -> None:
        self._lengths = lengths
        self._starts = [0, *itertools.accumulate(lengths)]

    def day(self, year: int, month: int, day: int) -> int:
        cycles, at = divmod(12 * year + month - 1, len(self._lengths))
        return cycles * self._starts[-1] + self._starts[at] + day - 1

    def moment(self, seconds: int) -> datetime:
        cycles, rest = divmod(seconds, self._starts[-1] * _DAY)
        at = bisect.bisect_right(self._starts, rest // _DAY) - 1
        year, month = divmod(cycles * len(self._lengths) + at, 12)
        return _in_month(year, month + 1, rest - self._starts[at] * _DAY, self._lengths[at])
