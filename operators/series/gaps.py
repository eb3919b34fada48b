"""Fill a scene's masked pixels from the dates before and after it."""

import datetime
from typing import Literal

import numpy as np

from rasterflow.extend import (
    DOUBLE,
    ArgumentError,
    Array,
    Bands,
    Collection,
    PixelType,
    Scene,
    SeriesOp,
    days_of,
    float_type,
    operator,
    series,
)
from rasterflow.operators.series.columns import Column, columns_of, side_by_side
from rasterflow.operators.series.compositing import (
    described_like,
    images_of,
    same_type,
    with_class_names,
    with_units,
)
from rasterflow.operators.support.checks import Positive

_LINEAR, _NEAREST, _PREVIOUS = range(3)
_METHODS = {"linear": _LINEAR, "nearest": _NEAREST, "previous": _PREVIOUS}
_DAY_ZERO = datetime.date(1970, 1, 1)
_ROUNDING = 1e-9  # days, by which times that are equally far apart may seem not to be


def _fill(
    places: Array,
    values: Array,
    out: Array,
    _scratch: Array,
    days: Array,
    method: int,
    max_gap: float,
    fill_ends: int,
) -> None:
    """`places` says which of `days` have values. Two scenes may have one day, but not one place."""
    following = 0
    for place in range(len(out)):
        if following < len(places) and places[following] == place:
            out[place] = values[following]
            following += 1
            continue
        before, after = max(following - 1, 0), min(following, len(places) - 1)
        since = days[place] - days[int(places[before])]
        until = days[int(places[after])] - days[place]
        if before == after or method == _PREVIOUS:
            is_carried = following > 0 if method == _PREVIOUS else since == 0
            if (is_carried or fill_ends) and abs(since) <= max_gap:
                out[place] = values[before]
        elif min(since, until) == 0 or (method == _NEAREST and since + until <= max_gap):
            out[place] = values[before if since <= until + _ROUNDING else after]
        elif since + until <= max_gap:
            step = (values[after] - values[before]) * (since / (since + until))
            out[place] = values[before] + step


_FILL_GAPS = SeriesOp("fill_gaps", _fill, exact=True)


@operator()
def fill_gaps(
    scenes: Collection,
    *,
    method: Literal["linear", "nearest", "previous"] = "linear",
    max_gap: Positive | None = None,
    fill_ends: bool = False,
) -> Collection:
    """A collection of the same scenes, with their masked pixels filled from other dates.

    Each band is filled separately, and valid pixels keep their values. Every scene then covers the
    scenes' combined extent, and the granules of one overpass all hold their mosaic. QA bands are
    never blended: they take the nearest value where other bands are interpolated.

    Args:
        scenes: The collection. Its scenes must all have dates, and the same bands.
        method: "linear" interpolates in time between the valid values on either side, and gives
            floats. "nearest" takes the nearer of them, or the earlier on a tie. Both are as in
            xarray's `interpolate_na`. "previous" carries the last valid value forward, to the end
            of the collection if need be, as `ffill` does.
        max_gap: The longest gap to fill, in days from the valid value before it to the one after.
            A value that is only carried, by "previous" or `fill_ends`, goes this many days at most.
        fill_ends: Whether to repeat a pixel's first valid value before it, and its last after it.

    Example:
        >>> images = [np.array([[10, np.nan]]), np.array([[np.nan, 1]]), np.array([[14, 2]])]
        >>> scenes = rf.Collection(images, dates=["2024-06-01", "2024-06-02", "2024-06-05"])
        >>> [scene.read()[0, 0].tolist() for scene in rf.fill_gaps(scenes)]
        [[10.0, None], [11.0, 1.0], [14.0, 2.0]]
    """
    if method == "linear" and any("classes" in b.facts for x in images_of(scenes) for b in x.bands):
        raise ArgumentError(
            "Classes cannot be interpolated.", 'Fill them with method="nearest" or "previous".'
        )
    scenes.moments()  # objects if one has no date
    observations = scenes.observations()
    days = np.array([days_of(first.moment) for first, *_ in observations if first.moment])
    placed = [(scene, at) for at, granules in enumerate(observations) for scene in granules]
    by_place = Collection([_on_day(scene, place) for scene, place in placed])
    longest = (max_gap or days[-1] - days[0]) + _ROUNDING

    def filled(column: Column) -> list[Bands]:
        way = _NEAREST if column.is_qa and method == "linear" else _METHODS[method]
        gives = [_exact_float if way == _LINEAR else same_type] * len(days)
        band = side_by_side(by_place, [column.nodes])
        return series(_FILL_GAPS, band, days, way, float(longest), int(fill_ends), gives=gives)

    columns = columns_of(by_place)
    images = [Bands.of(bands) for bands in zip(*map(filled, columns), strict=True)]
    like = with_class_names(with_units(images[0].named([c.name for c in columns]), scenes), scenes)
    own = {id(scene): images[place] for scene, place in placed}
    return scenes.with_images(described_like(own[id(scene)], like) for scene in scenes.scenes)


def _on_day(scene: Scene, day: int) -> Scene:
    return scene._replace(date=_DAY_ZERO + datetime.timedelta(day), time=datetime.time.min)


def _exact_float(values: PixelType) -> PixelType:
    return float_type(values) if values.fits_float32 else DOUBLE
