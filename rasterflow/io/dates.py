"""Dates and times as users give them and as messages show them. All are in UTC."""

from datetime import datetime, time

from rasterflow.errors import InputError
from rasterflow.graph.collection import iso_moment


def parse_moment(value: object) -> datetime:
    """From ISO text, a date, a datetime, or NumPy's or pandas's."""
    if moment := iso_moment(str(value)):
        return moment
    raise InputError(
        f"{value!r:.60} is not a date.", "Write it as 2024-06-30, or as 2024-06-30T10:15:00Z."
    )


def spelled(moment: datetime | None) -> str:
    if moment is None:
        return "no date"
    return f"{moment:%Y-%m-%d}" + ("" if moment.time() == time.min else f" {moment:%H:%M:%S} UTC")
