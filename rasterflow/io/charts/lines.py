"""What a chart shows of a table: which columns are values, and which rows make one line."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rasterflow.errors import OutputError, comma_list
from rasterflow.graph.collection import iso_moment
from rasterflow.graph.storage import Array
from rasterflow.graph.table import Cell, Table

_ZONE_STATISTICS = ("count", "sum", "mean", "std", "min", "max")
_KEYS = ("label", "from", "to")
_NAMING_FIELDS = (
    r"name|title|feature_label",
    r"nom|nome|nombre|naam|navn|namn|nimi|nazwa|название|имя|名称|名前|이름",
    r"(.*[_ ]|field|site|plot|zone)?name([_ ].*)?",
)
_IDENTIFIERS = r"(.*[_ ])?id|plot|site|field|code"
_OTHERWISE = "Write a .csv or .json file."

_Row = Sequence[Cell]


class Line(NamedTuple):
    """One zone through time."""

    label: str
    name: str
    dates: Array
    values: Array
    """A row for each date and a column for each band. NaN is a gap."""


class Chart(NamedTuple):
    bands: list[str]
    lines: list[Line]


class _Roles(NamedTuple):
    """Positions of columns."""

    keys: Sequence[int]
    """They tell apart the rows of one date."""
    values: Sequence[int]
    attributes: Sequence[int] = ()
    pixels: int | None = None


def chart_of(table: object) -> Chart:
    """A table by zone gives each band's mean. Any other gives every column of numbers."""
    if not isinstance(table, Table):
        raise OutputError("Only a table that has dates can be drawn as a chart.", _OTHERWISE)
    by_zone = _roles_by_zone(table.columns)
    date = _date_column(table.columns, by_zone.attributes if by_zone else ())
    roles = by_zone or _roles_of_any(table, date)
    if not (roles.values and table.rows):
        raise OutputError("The table has no numbers to draw.", _OTHERWISE)
    moments = {cell: _moment(cell) for cell in dict.fromkeys(row[date] for row in table.rows)}
    groups: dict[str, list[_Row]] = defaultdict(list)
    for row in table.rows:
        groups[", ".join(_text(row[at]) for at in roles.keys)].append(row)
    names = _names(table.columns, roles.attributes, {k: rows[0] for k, rows in groups.items()})
    lines = []
    for label, rows in groups.items():
        # A scene of another place is no gap in this zone's series.
        over_it = [row for row in rows if roles.pixels is None or row[roles.pixels]] or rows
        over_it.sort(key=lambda row: moments[row[date]])
        dates = np.array([moments[row[date]] for row in over_it])
        values = np.array([[row[at] for at in roles.values] for row in over_it], float)
        lines.append(Line(label, names[label], dates, values))
    return Chart([_text(table.columns[at]) for at in roles.values], lines)


def _roles_by_zone(columns: Sequence[str]) -> _Roles | None:
    """None unless it is a table from `zonal_table`."""
    if not {"label", "pixels", "hectares"} <= set(columns):
        return None
    means, start, size = [], columns.index("hectares") + 1, len(_ZONE_STATISTICS)
    while group := columns[start : start + size]:
        prefix = group[0].removesuffix("count")
        if list(group) != [prefix + name for name in _ZONE_STATISTICS]:
            break
        means.append(start + _ZONE_STATISTICS.index("mean"))
        start += size
    attributes = range(start, len(columns))
    roles = _Roles([columns.index("label")], means, attributes, columns.index("pixels"))
    return roles if means else None


def _roles_of_any(table: Table, date: int) -> _Roles:
    others = [at for at, name in enumerate(table.columns) if at != date and name != "scene"]
    values = [
        at
        for at in others
        if table.columns[at] not in _KEYS and not any(isinstance(r[at], str) for r in table.rows)
    ]
    is_one_line = len({row[date] for row in table.rows}) == len(table.rows)
    return _Roles([] if is_one_line else [at for at in others if at not in values], values)


def _date_column(columns: Sequence[str], attributes: Sequence[int]) -> int:
    """A zone's own date, as of sowing, is no time axis."""
    for at, name in enumerate(columns):
        if name.casefold() == "date" and at not in attributes:
            return at
    raise OutputError(
        "A chart needs a table with a row for each date, in a `date` column. "
        f"This one has {comma_list(columns)}.",
        f"{_OTHERWISE} For a chart, start from a collection, as in zonal_table(scenes, fields). "
        "If the bands are dates, series(x) is one.",
    )


def _moment(cell: Cell) -> np.datetime64:
    moment = iso_moment(_text(cell))
    if moment is None:
        raise OutputError(
            f"A chart needs a date in every row, and one has `{_text(cell)}`.",
            "Give every scene or row a date, as in 2024-06-30, or write a .csv file.",
        )
    return np.datetime64(moment.replace(tzinfo=None), "s")


def _names(
    columns: Sequence[str], attributes: Sequence[int], zones: dict[str, _Row]
) -> dict[str, str]:
    """By label. A name that several zones have is followed by the label."""
    cells = {at: [row[at] for row in zones.values()] for at in attributes}

    def called(pattern: str) -> list[int]:
        return [at for at in attributes if re.fullmatch(pattern, columns[at].casefold())]

    fields = [at for pattern in _NAMING_FIELDS for at in called(pattern)]
    words = [at for at in attributes if all(map(_is_word, cells[at]))]
    fields += (at for at in (*words, *called(_IDENTIFIERS)) if len(set(cells[at])) == len(zones))
    field = next((at for at in fields if any(map(_text, cells[at]))), None)

    def name_of(label: str, row: _Row) -> str:
        if field is None or not _text(row[field]):
            return f"zone {label}" if label.lstrip("-").isdecimal() else label
        return _text(
            row[field] if isinstance(row[field], str) else f"{columns[field]} {row[field]}"
        )

    names = {label: name_of(label, row) for label, row in zones.items()}
    counts = Counter(names.values())
    return {key: f"{name} ({key})" if counts[name] > 1 else name for key, name in names.items()}


def _is_word(cell: Cell) -> bool:
    return isinstance(cell, str) and iso_moment(cell) is None


def _text(cell: Cell) -> str:
    return "" if cell is None else " ".join(str(cell).split())
