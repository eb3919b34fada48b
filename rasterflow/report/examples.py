"""A few pixels that stand for a map, and their values through time."""

from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from rasterflow.api.job import Job
from rasterflow.errors import BandError
from rasterflow.graph.bands import Bands
from rasterflow.graph.collection import Collection, Scene
from rasterflow.graph.days import days_of, decimal_year, is_year
from rasterflow.graph.kinds import SeriesOp
from rasterflow.graph.series import series
from rasterflow.graph.storage import Array
from rasterflow.graph.thinning import Overview
from rasterflow.graph.types import DOUBLE
from rasterflow.grid.grid import Grid
from rasterflow.grid.rect import Rect
from rasterflow.operators.series.timetable import row_from

_CHANGED_QUANTILES = (1 / 6, 1 / 2, 5 / 6)


class Place(NamedTuple):
    grid: Grid
    row: int
    column: int
    is_changed: bool
    dates: list[float]


class Curve(NamedTuple):
    """Gaps are NaN."""

    years: Array
    values: Array


class Example(NamedTuple):
    place: Place
    curves: dict[str, Curve]


def chosen_places(
    change: Overview | None, dates: Overview | None, score: Overview | None
) -> list[Place]:
    """Three changed pixels, from early to late or from low to high, and one that is unchanged."""
    places = []
    if dates:
        places += _spread(dates, is_year(_floats(dates)[0]), dates, has_dates=True)
    elif change:
        ranking = score if score and score.grid == change.grid else change
        places += _spread(change, _floats(change)[0] == 1, ranking, has_dates=False)
    if change and (is_unchanged := _floats(change)[0] == 0).any():
        row, column = _innermost(is_unchanged)
        places.append(Place(change.whole_grid, *change.in_whole(row, column), False, []))
    return places


def charted_bands(
    collections: Mapping[str, Collection],
) -> tuple[str | None, dict[str, Collection]]:
    """The first band that is fitted, or else observed: its name as observed, and that of each."""
    name = collections.get("fitted", collections["observed"]).scenes[0].image().names[0]

    def chosen(scene: Scene) -> Bands:
        image = scene.image()
        with suppress(BandError):
            return image[name or 0]
        return image[0]

    charted = {key: scenes.map_scenes(chosen) for key, scenes in collections.items()}
    return charted["observed"].scenes[0].image().names[0], charted


def examples_at(
    places: list[Place], collections: Mapping[str, Collection], job: Job
) -> list[Example]:
    """Collections of one band, read at these places alone, once `job` has run."""
    timelines = {name: _days(scenes) for name, scenes in collections.items()}
    bands = [_by_date(scenes, timelines[name]) for name, scenes in collections.items()]
    whole = Collection([Scene("series", None, lambda: Bands.of(bands))])
    ends = np.cumsum([len(days) for days in timelines.values()])[:-1]
    years = {name: np.array(list(map(decimal_year, days))) for name, days in timelines.items()}

    def example(place: Place) -> Example:
        pixel = Rect(place.row, place.column, place.row + 1, place.column + 1)
        values = np.split(job.then_read(whole, place.grid, pixel).filled(np.nan).ravel(), ends)
        return Example(place, {n: Curve(years[n], v) for n, v in zip(years, values, strict=True)})

    return list(map(example, places))


def _innermost(is_inside: Array) -> tuple[int, int]:
    """A hole in a patch of change is more likely a miss than an example of steady ground."""
    from scipy.ndimage import distance_transform_cdt

    depths = distance_transform_cdt(np.pad(is_inside, 1))[1:-1, 1:-1]
    return divmod(int(depths.argmax()), int(is_inside.shape[1]))


def _floats(overview: Overview) -> Array:
    values: Array = np.ma.filled(overview.pixels.astype(float), np.nan)
    return values


def _spread(
    shown: Overview, is_changed: Array, ranking: Overview, *, has_dates: bool
) -> list[Place]:
    values = _floats(ranking)
    ranked = np.argwhere(is_changed)[np.argsort(values[0][is_changed], kind="stable")]
    ranks = dict.fromkeys(int(share * len(ranked)) for share in _CHANGED_QUANTILES if len(ranked))

    def place(row: int, column: int) -> Place:
        own = values[:, row, column]
        dates = np.unique(own[is_year(own)]).tolist() if has_dates else []
        return Place(shown.whole_grid, *shown.in_whole(row, column), True, dates)

    return [place(*ranked[rank].tolist()) for rank in ranks]


def _days(scenes: Collection) -> Array:
    scenes.moments()  # for its errors
    return np.array([days_of(first.moment) for first, *_ in scenes.observations() if first.moment])


def _spread_out(days: Array, values: Array, out: Array, _scratch: Array, all_days: Array) -> None:
    row = 0
    for at in range(len(days)):
        row = row_from(row, all_days, days[at])
        out[row] = values[at]
        row += 1


_BY_DATE = SeriesOp("by_date", _spread_out)


def _by_date(scenes: Collection, days: Array) -> Bands:
    """A band for each date. As a series it takes one pass, where a collection takes one a scene."""
    return Bands.of(series(_BY_DATE, scenes, days, gives=[DOUBLE] * len(days)))
