"""Inputs at the resolution of their files' overviews."""

from collections.abc import Callable, Sequence
from functools import cache

from rasterflow.graph.bands import Band, Bands
from rasterflow.graph.collection import Collection, Scene
from rasterflow.graph.leaves import Read
from rasterflow.graph.node import Node, walk
from rasterflow.graph.source import Source


def at_overview(image: Bands, level: int) -> Bands:
    """An image that has just been opened, with its auxiliary bands."""
    coarse: dict[str, Source] = {}

    def read(node: Node) -> Node:
        if not isinstance(node.op, Read):
            return node
        source = node.op.source
        if source.token not in coarse:
            coarse[source.token] = source.overview(level)
        return Node(Read(coarse[source.token], node.op.band), (), node.type)

    def moved(band: Band) -> Band:
        node, stored = rewritten([band.node, band.stored or band.node], read)
        return band._replace(node=node, stored=band.stored and stored)

    asides = {id(band.aside): band.aside for band in image.bands}
    asides = {key: tuple(map(moved, aside)) for key, aside in asides.items()}
    return Bands([moved(band)._replace(aside=asides[id(band.aside)]) for band in image.bands])


def scenes_at_overview(scenes: Collection, level: int) -> Collection:
    def coarse(scene: Scene) -> Scene:
        return scene._replace(image=cache(lambda: at_overview(scene.image(), level)))

    return Collection(list(map(coarse, scenes.scenes)), sort=False)


def rewritten(
    roots: Sequence[Node],
    leaf: Callable[[Node], Node],
    children: Callable[[Node], Sequence[Node]] = lambda node: node.args,
) -> list[Node]:
    """With `leaf` applied to each node that has no `children`. Other arguments stay as they are."""
    done: dict[Node, Node] = {}
    for node in walk(roots, children):
        args = (done.get(arg, arg) for arg in node.args)
        done[node] = node.rebuilt(args) if children(node) else leaf(node)
    return [done[root] for root in roots]
