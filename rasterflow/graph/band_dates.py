"""The date of each band of an image: from its name, from its source's time axis, or as given."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from datetime import datetime
from typing import Any

from rasterflow.errors import ArgumentError, DataError, comma_list
from rasterflow.graph.bands import Bands
from rasterflow.graph.collection import iso_moment
from rasterflow.graph.leaves import Constant, Read
from rasterflow.graph.name_dates import dates_of_names, moments_in, order_shown
from rasterflow.graph.node import Node, walk
from rasterflow.graph.scene_ids import properties_in, scene_id_in
from rasterflow.graph.source import TimeStep
from rasterflow.graph.table import LazyTable, Table

_DATE_COLUMNS = ("date", "datetime", "time", "year")
_PREFIX = re.compile(r"^X(?=\d)")  # R's, for a name that starts with a digit
_SEPARATORS = "_-.:/ "


def steps_in_names(image: Bands) -> list[TimeStep] | None:
    """None unless every band's name holds a date that can be read in only one way."""
    names = [name or "" for name in image.names]
    dates = dates_of_names(names)
    order = order_shown(dates)
    moments = [each and (getattr(each, order) if order else each.moment) for each in dates]
    known = [moment for moment in moments if moment]
    if len(known) < len(names):
        return None
    variables = _variables(names, known)
    return list(map(TimeStep, known, variables, map(properties_in, names)))


def steps_on_axis(image: Bands) -> list[TimeStep] | None:
    """None unless each band is computed from one date of a time axis, and from no other."""
    under: dict[Node, dict[datetime, TimeStep]] = {}
    for node in walk(image.nodes, lambda node: node.images):
        op, found = node.op, {}
        if isinstance(op, Read) and op.source.time_steps:
            found = {op.source.time_steps[op.band].moment: op.source.time_steps[op.band]}
        for arg in node.images:
            if len(found) <= 1:
                found = under[arg] | found
        under[node] = found
    if any(len(under[node]) != 1 for node in image.nodes):
        return None
    return [step for node in image.nodes for step in under[node].values()]


def given_steps(image: Bands, dates: Sequence[object] | LazyTable) -> list[TimeStep]:
    """There is a date for each band, or for each run of bands whose names repeat."""
    rows = _rows(dates) if isinstance(dates, LazyTable) else [(date, {}) for date in dates]
    run, left_over = divmod(len(image), len(rows) or len(image) + 1)
    moments = [_given_moment(date) for date, _ in rows for _ in range(run)]
    names = [name or "" for name in image.names]
    variables: Sequence[str | None] = [] if left_over else _variables(names, moments)
    if not any(variables) and not left_over and (on_axis := steps_on_axis(image)):
        variables = [step.variable for step in on_axis]
    if left_over or len(set(variables[:run])) < run:
        raise ArgumentError(
            f"There are {len(image)} bands but {len(rows)} dates.", "Give one for each band."
        )
    return [
        TimeStep(moment, variable, properties_in(name) | rows[at // run][1])
        for at, (moment, variable, name) in enumerate(zip(moments, variables, names, strict=True))
    ]


def _rows(dates: LazyTable) -> list[tuple[object, dict[str, Any]]]:
    """Each row's date, and its other cells as properties. A `band` column gives their order."""
    if not isinstance(dates.node.op, Constant):
        raise ArgumentError("The table of dates has yet to be computed.", "Give a CSV file.")
    table: Table = dates.node.op.value
    columns = {column.casefold(): column for column in table.columns}
    dated = next((columns[name] for name in _DATE_COLUMNS if name in columns), None)
    if dated is None:
        raise DataError(
            f"The table of dates has no column `date`, only {comma_list(table.columns)}.",
            "Give it a first line that names its columns.",
        )
    records: list[dict[str, Any]] = table.records()
    numbers = {record.get(columns.get("band", "")) for record in records}
    if any(numbers == set(range(first, first + len(records))) for first in (0, 1)):
        records.sort(key=lambda record: record.pop(columns["band"]))
    return [(record.pop(dated), record) for record in records]


def _given_moment(date: object) -> datetime:
    if moment := iso_moment(str(date).removesuffix(".0")):
        return moment
    raise DataError(f"{date!r:.60} is not a date.", "Write it as 2024-06-30, or as 2024.")


def _variables(names: Sequence[str], moments: Sequence[datetime]) -> Sequence[str | None]:
    """What is left of each name without its date: the longest ending that every date has alike."""
    rests = list(map(_without_date, names))
    words = [re.split(r"(?<=[_. ])", rest) for rest in rests]
    for count in range(max(map(len, words)), 0, -1):
        endings = ["".join(each[-count:]) for each in words]
        of_date: dict[datetime, set[str]] = defaultdict(set)
        for moment, ending in zip(moments, endings, strict=True):
            of_date[moment].add(ending)
        if len(set(map(frozenset, of_date.values()))) == 1:
            return [ending or None for ending in endings]
    ((usual_count, _),) = Counter(Counter(moments).values()).most_common(1)
    recurs = all(rests) and 2 * len(set(rests)) <= len(rests) + 1
    return rests if usual_count > 1 and recurs else [None] * len(names)


def _without_date(name: str) -> str:
    if found := scene_id_in(name):
        before, _, after = name.partition(found.text)
        name = after.strip(_SEPARATORS) or before
    name = _PREFIX.sub("", name)
    for dated in moments_in(name):
        before, _, after = name.partition(dated.text)
        name = f"{before.rstrip(_SEPARATORS)}_{after.lstrip(_SEPARATORS)}"
    return name.strip(_SEPARATORS)
