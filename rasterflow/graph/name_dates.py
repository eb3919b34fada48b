"""Dates and times in the names of files and of bands. All are in UTC."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import Literal, NamedTuple

DateOrder = Literal["day_first", "month_first"]
Precision = Literal["day", "month", "year"]

_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {
    spelling: number
    for number, name in enumerate(_MONTHS.split(), 1)
    for spelling in (name, name[:3], name[:4])
}
_YEAR = r"(?P<year>(19|20)\d\d)"
_NAMED = rf"(?<![a-z])(?P<month>{'|'.join(sorted(_MONTH_NUMBERS, key=len, reverse=True))})(?![a-z])"
_MOST_DAYS = 366
_GAP = r"[-_. /]"
_CLOCK = (
    r"(?:[T_ -]?(?P<hour>[01]\d|2[0-3])(?P<colon>[-_:]?)(?P<minute>[0-5]\d)"
    r"(?P=colon)(?P<second>[0-5]\d)|T(?P<hour_>[01]\d|2[0-3])[-_:]?(?P<minute_>[0-5]\d))?"
)
# The surest first. A form never matches digits that one above it has taken.
_FORMS = (
    rf"{_YEAR}(?P<gap>{_GAP}?)(?P<month>\d\d)(?P=gap)(?P<day>\d\d){_CLOCK}",
    rf"{_YEAR}(?P<month>\d\d)(?P<day>\d\d)(?P<hour>[01]\d|2[0-3])(?P<minute>[0-5]\d)?",
    rf"{_YEAR}(?P<gap>[-_./])(?P<month>\d\d?)(?P=gap)(?P<day>\d\d?)",
    rf"{_YEAR}[年년] ?(?P<month>\d\d?)[月월](?: ?(?P<day>\d\d?)[日일])?",
    rf"L[CETOM]\d{{7}}{_YEAR}(?P<day_of_year>\d{{3}})",  # Landsat's scene ids
    rf"A{_YEAR}(?P<day_of_year>\d{{3}})\.(?P<hour>[01]\d|2[0-3])(?P<minute>[0-5]\d)(?=\.)",  # MODIS
    rf"(?P<either>\d\d?)(?P<gap>[-_.])(?P<other>\d\d?)(?P=gap){_YEAR}",
    rf"(?P<either>\d\d)(?P<other>\d\d){_YEAR}",
    rf"{_YEAR}(?:[-_]?(?:doy|d)?)(?P<day_of_year>\d{{3}}){_CLOCK}",
    rf"(?P<day>\d\d?){_GAP}?{_NAMED}{_GAP}?{_YEAR}",
    rf"{_YEAR}{_GAP}?{_NAMED}(?:{_GAP}?(?P<day>\d\d?))?",
    rf"{_NAMED}{_GAP}?(?:(?P<day>\d\d?),?{_GAP})?{_YEAR}",
    rf"{_YEAR}{_GAP}?W(?P<week>\d\d)",
    rf"{_YEAR}{_GAP}?Q(?P<quarter>[1-4])",
    rf"(?<![a-z])Q(?P<quarter>[1-4]){_GAP}{_YEAR}",
    rf"{_YEAR}(?:{_GAP}|M)?(?P<month>\d\d)",
    rf"{_YEAR}[-_.](?P<month>\d)",
    rf"(?P<month>\d\d)[-_.]{_YEAR}",
    _YEAR,
)


class Dated(NamedTuple):
    """A date in a name. One of a week, a month, a quarter or a year is at its start."""

    day_first: datetime | None
    month_first: datetime | None
    """The same, unless the day and the month could be either way round. None if impossible."""
    precision: Precision
    text: str

    @property
    def moment(self) -> datetime | None:
        """None if it is ambiguous."""
        readings = {self.day_first, self.month_first} - {None}
        return readings.pop() if len(readings) == 1 else None


def moments_in(name: str) -> list[Dated]:
    """Every date in a name, the most precise first and then from left to right."""
    found = list(_matches(name))
    order = ("day", "month", "year")
    return [each for _, each in sorted(found, key=lambda f: (order.index(f[1].precision), f[0]))]


def dates_of_names(names: Sequence[str]) -> list[Dated | None]:
    """The date of each, as names say more together than each does alone."""
    return _of_one_form(names, _telling(list(map(moments_in, names))))


def order_shown(dates: Sequence[Dated | None]) -> DateOrder | None:
    """A 31 in one name settles the order of day and month for all."""
    day_first = any(each and not each.month_first for each in dates)
    month_first = any(each and not each.day_first for each in dates)
    return None if day_first == month_first else "day_first" if day_first else "month_first"


def is_day(dated: Dated | None) -> bool:
    return dated is not None and dated.precision == "day"


def _telling(candidates: list[list[Dated]]) -> list[Dated | None]:
    """The first date of each name, unless all share it, as they would the day of their export.

    Days that follow a shared one are those of processing, or the ends of periods.
    """
    firsts = [found[0] if found else None for found in candidates]
    if len({first and first.text for first in firsts}) == 1:
        for later in list(zip(*candidates, strict=False))[1:]:
            are_before = all(_precedes(each, candidates[0][0]) for each in later)
            if len({each.text for each in later}) > 1 and (
                are_before or not any(map(is_day, later))
            ):
                return list(later)
    return firsts


def _precedes(first: Dated, second: Dated) -> bool:
    return bool(first.moment and second.moment and first.moment < second.moment)


def _of_one_form(names: Sequence[str], dates: list[Dated | None]) -> list[Dated | None]:
    """Beside `a_2020_13`, the 12 of `a_2020_12` is no month, so neither name is understood."""
    forms = [re.sub(r"\d+", "0", name) for name in names]
    kinds = {(form, dated.precision) for form, dated in zip(forms, dates, strict=True) if dated}
    counts = Counter(form for form, _ in kinds)
    return [
        dated if counts[form] == 1 or is_day(dated) else None
        for form, dated in zip(forms, dates, strict=True)
    ]


def _matches(name: str) -> Iterator[tuple[int, Dated]]:
    for form in _FORMS:
        if not re.search(_YEAR, name):
            return
        for match in re.finditer(rf"(?<!\d){form}(?!\d)", name, re.IGNORECASE):
            parts = {key.rstrip("_"): value for key, value in match.groupdict().items() if value}
            if dated := _dated(parts, match[0]):
                yield match.start(), dated
                name = name[: match.start()] + "#" * len(match[0]) + name[match.end() :]


def _dated(parts: dict[str, str], text: str) -> Dated | None:
    if "either" in parts:
        either, other = parts["either"], parts["other"]
        day_first = _moment(parts | {"day": either, "month": other})
        month_first = _moment(parts | {"day": other, "month": either})
    else:
        day_first = month_first = _moment(parts)
    has_day = bool({"day", "either", "day_of_year"} & parts.keys())
    precision: Precision = "day" if has_day else "year" if len(parts) == 1 else "month"
    return Dated(day_first, month_first, precision, text) if day_first or month_first else None


def _moment(parts: dict[str, str]) -> datetime | None:
    month = parts.get("month", str(3 * int(parts.get("quarter", 1)) - 2)).lower()
    clock = [int(parts.get(unit, 0)) for unit in ("hour", "minute", "second")]
    with suppress(ValueError):
        if "week" in parts:
            monday = datetime.fromisocalendar(int(parts["year"]), int(parts["week"]), 1)
            return monday.replace(tzinfo=UTC)
        day = datetime(
            int(parts["year"]),
            _MONTH_NUMBERS.get(month) or int(month),
            int(parts.get("day", 1)),
            tzinfo=UTC,
        )
        moment = day + timedelta(
            int(parts.get("day_of_year", 1)) - 1, hours=clock[0], minutes=clock[1], seconds=clock[2]
        )
        # Some Landsat ids have a day 366 in a common year, which strptime too takes as 1 January.
        return moment if 1 <= int(parts.get("day_of_year", 1)) <= _MOST_DAYS else None
    return None
