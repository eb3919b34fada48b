"""What a scene is known by: the parts of its date, and its properties under long or short names."""

import datetime
import math
import re
from collections.abc import Callable, Sequence
from typing import Any

from rasterflow.extend import Collection, DataError, Scene, comma_list

SEASONS = ("DJF", "MAM", "JJA", "SON")
CALENDAR: dict[str, Callable[[datetime.date], Any]] = {
    "date": datetime.date.isoformat,
    "year": lambda date: date.year,
    "season": lambda date: SEASONS[date.month // 3 % 4],
    "month": lambda date: date.month,
    "day": lambda date: date.day,
    "day_of_year": lambda date: date.timetuple().tm_yday,
}
CYCLES = {"month": 12, "day": 31, "day_of_year": 366}
"""The greatest value of each part that starts again from 1."""

_SHORT_NAMES = {
    "orbit": "relative_orbit",
    "path": "wrs_path",
    "row": "wrs_row",
    "tile": "grid:code",
}


def values_of(scenes: Sequence[Scene], name: str) -> list[Any]:
    """Each scene's value, or None where it has none. It is an error if none has one."""
    if name in CALENDAR:
        moments = Collection(scenes, sort=False).moments()
        return [CALENDAR[name](moment.date()) for moment in moments]
    known = sorted({key for scene in scenes for key in scene.properties})
    key = _key_for(name, known)
    values = (scene.properties.get(key) for scene in scenes)
    return [None if isinstance(each, float) and math.isnan(each) else each for each in values]


def require_values(scenes: Sequence[Scene], values: Sequence[Any], name: str, fix: str) -> None:
    lacking = [scene.label for scene, value in zip(scenes, values, strict=True) if value is None]
    if lacking:
        raise DataError(f"These scenes have no `{name}`: {comma_list(lacking)}.", fix)


def comparable(value: object) -> float | str:
    """Catalogues write 13 and "013", and LANDSAT_8 and landsat-8."""
    if isinstance(value, int | float) or re.fullmatch(r"-?\d{1,15}(\.\d+)?", str(value)):
        return float(value)  # type: ignore[arg-type]
    return re.sub(r"[-_ ]", "", str(value).casefold())


def _key_for(name: str, known: Sequence[str]) -> str:
    """A name may leave out its STAC extension, as `cloud_cover` does of `eo:cloud_cover`."""
    if name in known:
        return name
    for wanted in (name.casefold(), _SHORT_NAMES.get(name.casefold())):
        keys = [key for key in known if wanted in (key.casefold(), key.casefold().split(":")[-1])]
        if len(keys) > 1:
            raise DataError(f"`{name}` could be any of {comma_list(keys)}.", "Write it in full.")
        if keys:
            return keys[0]
    raise DataError(
        f"No scene has a property `{name}`.",
        f"There are {comma_list([*CALENDAR, *known], 60)}. "
        "Properties come from STAC items, products' metadata and scene ids in names.",
    )
