"""Reduce a collection by day, month, season or year, along the calendar or across the years."""

import datetime
import functools
from collections.abc import Callable, Sequence
from typing import Any, Literal

from rasterflow.extend import ArgumentError, Bands, Collection, Scene, find_operator, operator
from rasterflow.operators.series.compositing import joined

Method = str | Callable[[Collection], Bands]

_LEAP_YEAR = 2000
_OF_ONE_SCENE = ("id", "datetime", "start_datetime", "end_datetime")


@operator()
def composite(
    scenes: Collection,
    *,
    every: Literal["day", "month", "season", "year"] = "month",
    method: Method = "median",
) -> Collection:
    """A collection with one scene for each day, month, season or year that has any.

    Each is dated by the start of its period, in UTC, and keeps the properties that its scenes
    share. The granules of one pass stay together, and count once.

    Args:
        scenes: The collection. Every scene must have a date.
        every: "day", "month", "season" or "year". Seasons start in March, June, September and
            December, so a December goes with the January and February that follow it.
        method: The name of a reducer, such as "mean", "max", "count", "mosaic" or "medoid", or a
            function from a collection to an image. It gets the scenes in the collection's order.

    Example:
        >>> images = [np.array([[1.0]]), np.array([[3.0]]), np.array([[7.0]])]
        >>> scenes = rf.Collection(images, dates=["2024-05-10", "2024-05-20", "2024-07-04"])
        >>> monthly = rf.composite(scenes, every="month", method="mean")
        >>> [(str(date), x.read().item()) for date, x in zip(monthly.dates, monthly)]
        [('2024-05-01', 2.0), ('2024-07-01', 7.0)]
    """
    return _reduced(scenes, functools.partial(period_start, every), method, recurs=False)


@operator()
def climatology(
    scenes: Collection,
    *,
    every: Literal["day", "month", "season"] = "month",
    method: Method = "mean",
) -> Collection:
    """A collection with one scene for each month, season or day of the calendar, over all years.

    Beside another collection, each of its scenes stands for its time in every year. So
    `s - climatology(s)` is each scene's anomaly. Its own dates are in the year 2000.

    Args:
        scenes: The collection, or the years of it that are the baseline.
        every: "day", "month" or "season", as in `composite`.
        method: The name of a reducer, or a function from a collection to an image.

    Example:
        >>> images = [np.array([[1.0]]), np.array([[9.0]]), np.array([[3.0]])]
        >>> scenes = rf.Collection(images, dates=["2023-01-15", "2023-07-15", "2024-01-20"])
        >>> [x.read().item() for x in scenes - rf.climatology(scenes)]
        [-1.0, 0.0, 1.0]
    """
    return _reduced(scenes, functools.partial(_start_in_any_year, every), method, recurs=True)


def period_start(every: str, date: datetime.date) -> datetime.date:
    if every != "season":
        return date.replace(
            month=1 if every == "year" else date.month, day=date.day if every == "day" else 1
        )
    month = date.month // 3 * 3
    return datetime.date(date.year, month, 1) if month else datetime.date(date.year - 1, 12, 1)


def _start_in_any_year(every: str, date: datetime.date) -> datetime.date:
    return period_start(every, date).replace(year=_LEAP_YEAR)


def _reduced(
    scenes: Collection,
    period_of: Callable[[datetime.date], datetime.date],
    method: Method,
    *,
    recurs: bool,
) -> Collection:
    reducer = find_operator(method) if isinstance(method, str) else method
    periods = _by_period(scenes, period_of)

    def reduced(scene: Scene) -> object:
        image: object = reducer(Collection(periods[scene.date], sort=False))
        if isinstance(image, Collection):
            raise ArgumentError(
                "`method` must make one image of a collection, and this gives a collection.",
                'Name a reducer, such as "median". To process each scene, do that first.',
            )
        return image

    blanks = (_period(start, members) for start, members in periods.items())
    dated = [scene._replace(period_of=period_of if recurs else None) for scene in blanks]
    return Collection(dated).map_scenes(reduced)


def _by_period(
    scenes: Collection, period_of: Callable[[datetime.date], datetime.date]
) -> dict[Any, list[Scene]]:
    """A pass that crosses midnight belongs to the day on which it starts."""
    dates = [moment.date() for moment in scenes.moments()]
    starts: dict[str, datetime.date] = {}
    for date, overpass in sorted(zip(dates, (s.overpass for s in scenes.scenes), strict=True)):
        starts.setdefault(overpass, date)
    periods: dict[datetime.date, list[Scene]] = {}
    for date, scene in zip(dates, scenes.scenes, strict=True):
        start = starts[scene.overpass] if scene.overpass else date
        periods.setdefault(period_of(start), []).append(scene)
    return periods


def _period(start: datetime.date, members: Sequence[Scene]) -> Scene:
    whole = joined(members)
    shared = {key: value for key, value in whole.properties.items() if key not in _OF_ONE_SCENE}
    return Scene(
        str(start),
        start,
        whole.image,
        properties=shared,
        date_origin="its period",
        files=whole.files,
    )
