"""A scene's date and properties, as numbers to compute with."""

import datetime
from typing import Literal

from rasterflow.extend import (
    DOUBLE,
    STATISTIC,
    Bands,
    Collection,
    DataError,
    PixelType,
    Precision,
    days_of,
    decimal_year,
    integer,
    operator,
    scene_of,
    scene_value,
)
from rasterflow.operators.series.properties import (
    CALENDAR,
    CYCLES,
    comparable,
    require_values,
    values_of,
)


@operator()
def date(
    x: Bands, part: Literal["decimal_year", "year", "month", "day", "day_of_year"] = "decimal_year"
) -> Bands:
    """The date of a scene as a decimal year, such as 2024.5, or one part of it.

    It is one number for the scene, and `date(s)` has one for each scene of a collection. A decimal
    year holds the time of day, and makes a result float64, since float32 would round it by an hour.

    Args:
        x: A scene inside `map`, or anything that is computed from it there. Elsewhere, a sensor's
            product or a scene such as `s[0]`, before any arithmetic.
        part: "decimal_year", "year", "month", "day" or "day_of_year", in UTC. Months and days
            count from 1.

    Example:
        >>> scenes = rf.Collection([np.ones((1, 1))] * 2, dates=["2023-01-01", "2024-07-02"])
        >>> [scene.read().item() for scene in scenes.map(lambda x: x * rf.date(x))]
        [2023.0, 2024.5]
    """
    (moment,) = Collection([scene_of(x)]).moments()
    if part == "decimal_year":
        return _number(decimal_year(days_of(moment)), DOUBLE, "date")
    values = integer(1, CYCLES.get(part, datetime.MAXYEAR), Precision.STATISTIC)
    return _number(CALENDAR[part](moment.date()), values, part)


@operator()
def metadata(x: Bands, name: str) -> Bands:
    """A property of a scene that is a number, such as "cloud_cover" or "sun_elevation".

    To treat scenes differently by a property that is text, `filter` them and `merge` the results.

    Args:
        x: A scene of a collection, as for `date`.
        name: The property, named as in `filter`.

    Example:
        >>> scenes = rf.Collection([np.ones((1, 1))], dates=["2024-02-01"])
        >>> rf.metadata(scenes[0], "day_of_year").compute()
        32.0
    """
    scenes = [scene_of(x)]
    values = values_of(scenes, name)
    require_values(scenes, values, name, 'Drop them with filter(…, missing="drop").')
    if name == "date" or isinstance(number := comparable(values[0]), str):
        raise DataError(
            f"`{name}` is {values[0]!r:.60}, which is not a number.", "Test it with filter()."
        )
    return _number(number, STATISTIC, name)


def _number(value: float, values: PixelType, name: str) -> Bands:
    """Not a constant, whose type would follow its value: all scenes must share one kernel."""
    return Bands.of(scene_value(_known, value, gives=values)).named([name])


def _known(value: float) -> float:
    return value
