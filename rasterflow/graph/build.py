"""Applying each kind of operator to bands."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from rasterflow.errors import ArgumentError
from rasterflow.graph.bands import Band, Bands, paired, shared_name
from rasterflow.graph.fingerprint import fingerprint
from rasterflow.graph.kinds import (
    PixelOp,
    ReduceOp,
    RegionOp,
    ScanlineOp,
    SlidingOp,
    TileOp,
    Union,
    WarpOp,
    WindowOp,
)
from rasterflow.graph.leaves import Constant, Derive, Draw, GridOf, Part, sources_under
from rasterflow.graph.node import Node, Op
from rasterflow.graph.scalars import apply_formula, signature_of
from rasterflow.graph.source import Painted
from rasterflow.graph.storage import Array
from rasterflow.graph.types import DOUBLE, PixelType, Signature, float_type
from rasterflow.grid.grid import Grid
from rasterflow.grid.rect import Rect

_UNITE = Union("unite", lambda x: x, lambda x: Signature(x, (x.dtype,)), spreads_nan=True)


class NotAnImageError(ArgumentError):
    """A number was given for an image. The operator that the user called says which one."""


def pixel(op: PixelOp, *operands: object) -> Bands:
    """Apply a pixel operator band by band, pairing and broadcasting. Constants are folded."""
    images = list(map(Bands.of, operands))
    if all(len(image.bands) == 1 for image in images):
        node = _pixel_node(op, [image.bands[0].node for image in images])
        return Bands([Band(node, shared_name(images))])
    images = paired(*images)
    columns = zip(*(image.nodes for image in images), strict=True)
    nodes = [_pixel_node(op, args) for args in columns]
    return Bands([Band(node, name) for node, name in zip(nodes, images[0].names, strict=True)])


def on_union_grid(band: Bands) -> Bands:
    """The band, on a grid that covers every input that it is computed from."""
    return pixel(_UNITE, band)


def window(
    op: WindowOp | ScanlineOp, bands: Sequence[Node], *parameters: object, gives: PixelType
) -> Node:
    """Apply a window kernel. Parameters are numbers or tables."""
    numbers = (Bands.of(p).nodes[0] if isinstance(p, int | float) else p for p in parameters)
    return _node(op, bands, tuple(numbers), gives)


def sliding(op: SlidingOp, bands: Sequence[Node], gives: Sequence[PixelType]) -> list[Node]:
    """Fold each pixel's window. The results are not masked where the centre is."""
    return _parts(_node(op, bands, (), None), gives)


def tiled(
    op: TileOp, bands: Sequence[Node], *parameters: object, gives: Sequence[PixelType]
) -> list[Node]:
    """Call a Python function on each tile. The results are masked only where it masks them."""
    if op.halo < 0 or (op.block is not None and op.block < 1):
        raise ArgumentError(
            f"{op.name} has a halo of {op.halo} and a block of {op.block}.",
            "A halo is 0 or more pixels, and a block 1 or more.",
        )
    return _parts(_node(op, bands, parameters, None), gives)


def _parts(whole: Node, types: Sequence[PixelType]) -> list[Node]:
    return [Node(Part(index), [whole], each) for index, each in enumerate(types)]


def reduce(
    op: ReduceOp, bands: Sequence[Node], *parameters: object, gives: PixelType | None = None
) -> Node:
    """A scene-wide value of any Python type. Name a type in `gives` if it is a number."""
    result = _node(op, bands, parameters, None)
    return result if gives is None else scene_value(_itself, result, gives=gives)


def _itself(value: object) -> object:
    return value


def warp(op: WarpOp, band: Node, to: object, *parameters: object) -> Node:
    """Sample a band on another grid. Methods that blend values give floats."""
    blended = DOUBLE if op.method == "sum" else float_type(band.type)
    picks = op.method in ("nearest", "mode")
    return _node(op, [band], (to, *parameters), band.type if picks else blended)


def region(op: RegionOp, bands: Sequence[Node], *parameters: object, gives: PixelType) -> Node:
    """Run an algorithm over whole bands."""
    return _node(op, bands, parameters, gives)


def scene_value(
    function: Callable[..., object], *parameters: object, gives: PixelType | None = None
) -> Node:
    """Call a Python function on scene-wide values once they are known.

    Name a type in `gives` if the result is a number; None or NaN then masks it.
    """
    return Node(Derive(function), map(parameter_node, parameters), gives)


def grid_of(*bands: Node) -> Node:
    """The Grid on which these bands meet, as a scene-wide value."""
    if not any(band.spatial for band in bands):
        raise NotAnImageError("A number has no grid.", "Give an image.")
    return Node(GridOf(), [band for band in bands if band.spatial])


def raster_inputs(image: Bands) -> list[tuple[Grid, Mapping[str, Any]]]:
    """For each raster that the image is made from, its grid and any `rpcs` and `gcps` it has."""
    return [(source.grid, source.sensor_model) for source in sources_under(image.nodes)]


def from_grid(
    name: str, paint: Callable[[Grid, Rect], Array], like: Sequence[Node], *, gives: PixelType
) -> Node:
    """A band that depends only on place, such as pixel area, on the grid where `like` meet.

    `paint` gives the pixels of any rectangle of a grid, and NaN masks them.
    """
    token = fingerprint(paint)
    op = Draw(name, token, lambda grid, _: Painted(name, token, paint, grid, gives))
    return _node(op, like, (), gives)


def _pixel_node(op: PixelOp, args: Sequence[Node]) -> Node:
    signature = signature_of(op, args)
    constants = [arg.op.value for arg in args if isinstance(arg.op, Constant)]
    if len(constants) == len(args):
        return Bands.of(apply_formula(op, signature, constants)).nodes[0]
    return Node(op, args, signature.result)


def _node(
    op: Op, bands: Sequence[Node], parameters: Sequence[object], gives: PixelType | None
) -> Node:
    if not all(band.spatial for band in bands):
        raise NotAnImageError(f"{op.name} works on images, not on a number.", "Give an image.")
    return Node(op, [*bands, *map(parameter_node, parameters)], gives)


def parameter_node(value: object) -> Node:
    if isinstance(value, Bands) and len(value) == 1:
        value = value.nodes[0]
    if isinstance(value, Bands) or (isinstance(value, Node) and value.spatial):
        raise ArgumentError(
            "This option takes one number for the whole scene.",
            "Give a constant, or a statistic of one band such as mean(x[0]).",
        )
    return value if isinstance(value, Node) else Node(Constant(value))
