"""Where a scene can have values, so that the tiles elsewhere may leave it out."""

import functools
import itertools
import math
from collections.abc import Sequence

from rasterflow.graph.kinds import PixelOp
from rasterflow.graph.leaves import Constant
from rasterflow.graph.node import Node, walk
from rasterflow.graph.scalars import apply_formula, signature_of
from rasterflow.grid.geometry import overlap, placement, point_map
from rasterflow.grid.grid import Grid
from rasterflow.grid.rect import Rect
from rasterflow.plan.sample import Sample

_SAMPLER_REACH = 3  # pixels
_MOST_TRIALS = 27


def coverage(bands: Sequence[Node], grid: Grid) -> Rect:
    """A rectangle of the grid beyond which all these aligned bands are masked."""
    found: dict[Node, Rect] = {}
    for node in walk(bands, lambda node: node.images if isinstance(node.op, PixelOp) else ()):
        if not node.spatial:
            is_masked = isinstance(node.op, Constant) and node.op.value is None
            found[node] = Rect(0, 0, 0, 0) if is_masked else grid.rect
        elif isinstance(node.op, PixelOp):
            found[node] = _of_formula(node, node.op, [found[each] for each in node.images], grid)
        else:
            found[node] = _of_placed(node, grid) & grid.rect
    return _hull([found[band] for band in bands])


def reach(op: Sample, area: Grid, other: Grid) -> Rect:
    """The part of one end of a warp that an area at the other end can have to do with."""
    if len(op.transforms) == 1 and op.transforms[0].locate is point_map:
        shared = overlap(area, other)
        if not shared.is_empty and other.rect.covers(shared):
            return shared.padded(_SAMPLER_REACH) & other.rect
    return other.rect


def _of_formula(node: Node, op: PixelOp, operands: Sequence[Rect], grid: Grid) -> Rect:
    if op.masks == "spread":
        return functools.reduce(Rect.__and__, operands)
    signature = signature_of(op, node.args)
    outside = [_possible_values(arg, op) for arg in node.args]
    if not all(outside) or math.prod(map(len, outside)) > _MOST_TRIALS:
        return grid.rect
    results = (apply_formula(op, signature, values) for values in itertools.product(*outside))
    return _hull(operands) if all(result is None for result in results) else grid.rect


def _possible_values(operand: Node, op: PixelOp) -> Sequence[object]:
    """Those that could decide whether a formula fills a gap. It is empty if they are not known."""
    if operand.spatial or isinstance(operand.op, Constant):
        return [getattr(operand.op, "value", None)]
    return (None, 0, 1) if operand.is_numeric and op.is_built_in else ()


def _of_placed(node: Node, grid: Grid) -> Rect:
    assert node.grid is not None
    place = placement(node.grid, grid)
    assert place is not None, "the graph has been aligned"
    if isinstance(node.op, Sample):
        return reach(node.op, node.op.source_grid, node.grid).shifted(place.top, place.left)
    return place


def _hull(rects: Sequence[Rect]) -> Rect:
    return functools.reduce(Rect.__or__, [rect for rect in rects if not rect.is_empty] or rects[:1])
