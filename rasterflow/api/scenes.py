"""A collection as a result: its scenes as they are written, stacked or listed."""

from collections.abc import Sequence
from typing import TypeGuard, TypeVar

from rasterflow.graph.bands import Bands
from rasterflow.graph.build import scene_value
from rasterflow.graph.collection import Collection
from rasterflow.graph.days import iso_texts
from rasterflow.graph.matching import matched_bands
from rasterflow.graph.series import per_scene
from rasterflow.graph.table import Cell, LazyTable, Table
from rasterflow.io.output_names import distinct_names
from rasterflow.notices import collecting

Result = TypeVar("Result")


def is_scenes(result: object) -> TypeGuard[Collection]:
    """A STAC item by itself is an image."""
    return isinstance(result, Collection) and not isinstance(result, Bands)


def has_pixels(scenes: Collection) -> bool:
    """False if its scenes have been mapped to statistics."""
    with collecting():  # so that what holds for every scene is said once
        images = [scene.image() for scene in scenes.scenes]
    return any(image.is_spatial for image in images)


def as_observed(result: Result) -> Result | Collection:
    """A collection of images in order of date, with each overpass's granules as one scene."""
    if not (is_scenes(result) and has_pixels(result)):
        return result
    from rasterflow.operators.series.through_time import by_overpass

    return by_overpass(result)


def stacked(scenes: Collection) -> Collection:
    """With the same bands in every scene."""
    with collecting():
        images = matched_bands([scene.image() for scene in scenes.scenes], scenes.scenes)
    return scenes.with_images(images)


def as_table(statistics: Collection) -> LazyTable:
    """A row for each scene, with its date and a column for each band."""
    scenes = stacked(statistics).scenes
    dates = iter(iso_texts([moment for scene in scenes if (moment := scene.moment)]))
    keys: dict[str, list[Cell]] = {"date": [next(dates) if s.date else None for s in scenes]}
    if None in keys["date"]:
        keys["scene"] = [scene.label for scene in scenes]
    columns = distinct_names([*keys, *scenes[0].image().display_names])
    values = per_scene([scene_value(_row, *scene.image().nodes) for scene in scenes])
    labels = Table(tuple(columns), tuple(zip(*keys.values(), strict=True)))
    return LazyTable(scene_value(_completed, labels, values))


def _row(*values: Cell) -> tuple[Cell, ...]:
    return values


def _completed(labels: Table, values: Sequence[tuple[Cell, ...] | None]) -> Table:
    """A scene has no values if it lies outside the area that was asked for."""
    blank = (None,) * (len(labels.columns) - len(labels.rows[0]))
    rows = (keys + (row or blank) for keys, row in zip(labels.rows, values, strict=True))
    return labels._replace(rows=tuple(rows))
