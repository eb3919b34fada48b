"""Images for looking at: as small as their picture, and read from overviews where that is fair.

Map algebra and series mean the same on coarser pixels. A statistic, a window, a warp or a region
does not, so each is computed from the full pixels, just as for the result.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace

from affine import Affine

from rasterflow.errors import NoOverlapError
from rasterflow.graph.bands import Band, Bands
from rasterflow.graph.build import warp
from rasterflow.graph.collection import Collection
from rasterflow.graph.kinds import PixelOp, WarpOp
from rasterflow.graph.leaves import Draw, Part, Read, sources_under
from rasterflow.graph.node import Node, walk
from rasterflow.graph.overviews import rewritten
from rasterflow.graph.series import Series
from rasterflow.graph.source import Source
from rasterflow.grid.geometry import pixels_per_pixel
from rasterflow.grid.grid import Grid
from rasterflow.io.raster.quick_look_sink import LONGEST_SIDE
from rasterflow.plan.align import Aligner
from rasterflow.plan.common_grid import Alignment

_ONTO = WarpOp("preview", "nearest", lambda _, grid: grid)
_LEAST_GAIN = 2  # pixels of a source to one of the picture, along a side
_ROUNDING = 1.05  # of an overview's size


def preview(
    image: Bands,
    side: int,
    alignment: Alignment,
    *,
    beside: Iterable[Node] = (),
    most_full_pixels: float = math.inf,
) -> Bands | None:
    """The image with no side over `side`. None if no overview would serve.

    Files that are read in full anyway, for this image or for the nodes `beside` it, are used in
    full. None also if one of those has over `most_full_pixels`.
    """
    exact: list[Node] = []
    for node in walk(image.nodes, _pixelwise_images):
        exact += node.parameters if _pixelwise_images(node) else node.args
    in_full = {source.token for source in sources_under([*exact, *beside])}
    sources = sources_under(image.nodes)
    spared = [each for each in sources if each.token not in in_full and not each.is_in_memory]
    if not spared or alignment.like:
        return None
    grid = _shrunk(Aligner(image.nodes, alignment).image(image.nodes)[0], side)
    if not (grid.crs and all(source.grid.crs for source in sources)):
        return None
    coarse = {each.token: found for each in spared if (found := _overview_for(each, grid))}
    sizes = (math.prod(each.grid.shape) for each in sources if each.token not in coarse)
    if not coarse or max(sizes, default=0) > most_full_pixels:
        return None

    def on_picture(leaf: Node) -> Node:
        if isinstance(leaf.op, Read) and (source := coarse.get(leaf.op.source.token)):
            leaf = Node(Read(source, leaf.op.band), (), leaf.type)
        is_placeless = not leaf.spatial or (isinstance(leaf.op, Draw) and not leaf.args)
        return leaf if is_placeless else warp(_ONTO, leaf, grid)

    nodes = rewritten(image.nodes, on_picture, _pixelwise_images)
    try:
        Aligner(nodes, alignment)
    except NoOverlapError:  # an input lies beyond the picture, as in a union that is cut to bounds
        return None
    return Bands([Band(n, b.name, facts=b.facts) for n, b in zip(nodes, image.bands, strict=True)])


def quick_look(result: object, alignment: Alignment) -> object | None:
    """What a PNG shows of an image, or of each scene. None if that is the result itself."""
    if not isinstance(result, Collection):
        is_image = isinstance(result, Bands) and result.is_spatial
        return preview(Bands.of(result), LONGEST_SIDE, alignment) if is_image else None
    if alignment.bounds or alignment.extent == "union":  # the scenes then share one grid
        return None
    looks = [quick_look(scene.image(), alignment) for scene in result.scenes]
    if all(look is None for look in looks):
        return None
    pairs = zip(looks, result.scenes, strict=True)
    return result.with_images(scene.image() if look is None else look for look, scene in pairs)


def _pixelwise_images(node: Node) -> Sequence[Node]:
    op = node.args[0].op if isinstance(node.op, Part) else node.op
    return node.images if node.spatial and isinstance(op, PixelOp | Series) else ()


def _shrunk(grid: Grid, side: int) -> Grid:
    step = math.ceil(max(grid.shape) / side)
    height, width = (math.ceil(length / step) for length in grid.shape)
    transform = grid.transform @ Affine.scale(grid.width / width, grid.height / height)
    return replace(grid, transform=transform, width=width, height=height)


def _overview_for(source: Source, picture: Grid) -> Source | None:
    """The coarsest that still has a pixel for each of the picture's."""
    gain = math.sqrt(pixels_per_pixel(source.grid, picture)) * _ROUNDING
    if not gain >= _LEAST_GAIN:
        return None
    factors = enumerate(source.overview_factors)
    fitting = {factor: level for level, factor in factors if factor <= gain}
    return source.overview(fitting[max(fitting)]) if fitting else None
