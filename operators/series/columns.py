"""A collection band by band, for methods that give its bands different parts to play."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from rasterflow.extend import Collection, Node, matched_bands, paired_scenes
from rasterflow.operators.series.compositing import images_of
from rasterflow.operators.support.band_metadata import is_qa
from rasterflow.operators.support.checks import one_band

Nodes = tuple[Node, ...]
"""One for each scene."""
PerScene = Callable | Collection | str  # type: ignore[type-arg]
"""A band for each scene: a function of the scene, another collection, or the band's name."""


class Column(NamedTuple):
    """One band, in every scene."""

    name: str | None
    nodes: Nodes
    is_qa: bool


def columns_of(scenes: Collection) -> list[Column]:
    images = matched_bands(images_of(scenes), scenes.scenes)
    return [
        Column(
            name,
            tuple(band.node for band in bands),
            any(map(is_qa, bands)),
        )
        for name, *bands in zip(images[0].names, *(image.bands for image in images), strict=True)
    ]


def side_by_side(scenes: Collection, columns: Sequence[Nodes]) -> Collection:
    """The same dates with these bands, which have no names and so are never reordered."""
    return scenes.with_images(zip(*columns, strict=True))


def column_from(scenes: Collection, source: PerScene, option: str) -> Nodes:
    if isinstance(source, Collection):
        images = [scene.image() for scene in paired_scenes(scenes, source)]
    elif isinstance(source, str):
        images = [image[source] for image in images_of(scenes)]
    else:
        images = images_of(scenes.map_scenes(lambda scene: source(scene.image())))
    return tuple(one_band(image, f"`{option}`") for image in images)
