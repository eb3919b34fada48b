"""What depends only on the dates is worked out once, in a table where a kernel looks it up."""

import datetime
from collections.abc import Callable, Sequence

import numpy as np

from rasterflow.extend import Array, Collection, days_of


def timetable(
    scenes: Collection, row_of: Callable[[datetime.date], Sequence[float]]
) -> tuple[Array, Array]:
    """A kernel's parameters `all_days` and `table`, which has a row for each, in order of date."""
    moments = sorted(scenes.moments())
    rows = [row_of(moment.date()) for moment in moments]
    return np.array(list(map(days_of, moments))), np.array(rows, float)


def row_from(row: int, all_days: Array, day: float) -> int:
    """That of a day. A pixel's days rise, so each search starts where the last one ended."""
    while all_days[row] < day:
        row += 1
    return row
