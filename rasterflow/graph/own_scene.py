"""Which scene an image is of, so that its date and properties outlast arithmetic."""

from collections.abc import Mapping
from typing import Any

from rasterflow.errors import DataError
from rasterflow.graph.bands import Bands
from rasterflow.graph.collection import SCENE, Scene
from rasterflow.graph.mapping import scenes_in_hand
from rasterflow.graph.node import Node, walk
from rasterflow.graph.series import PerScene, Series


def scene_of(image: Bands) -> Scene:
    """The scene that an image is computed from inside `map`, or that it is by itself.

    It is an error if there is none.
    """
    in_hand: tuple[Scene, ...] = scenes_in_hand()
    for scene in in_hand:
        if _is_computed_from(image, scene.image()):
            return scene
    first, *others = (_told_by(band.facts, image) for band in image.bands)
    if first and all(other and other.moment == first.moment for other in others):
        return first
    raise DataError(
        "This image is not of one scene, so it has no date or properties of its own.",
        "Give a collection, a scene inside map(), or a sensor's product before any arithmetic. "
        "For each pixel's date in a quality mosaic or a medoid, write .date with no brackets.",
    )


def _told_by(facts: Mapping[str, Any], image: Bands) -> Scene | None:
    scene: Scene | None = facts.get(SCENE)
    if scene is None and facts.get("date"):
        return Scene(facts.get("product", "the image"), facts["date"], lambda: image)
    return scene and scene.with_image(image)


def _is_computed_from(image: Bands, scene: Bands) -> bool:
    own = {node for band in scene.bands + scene.aside for node in (band.node, band.stored)}

    def under(node: Node) -> tuple[Node, ...]:
        """What a whole collection gives is of none of its scenes."""
        return () if node in own or isinstance(node.op, Series | PerScene) else node.args

    return any(node in own for node in walk(image.nodes, under))
