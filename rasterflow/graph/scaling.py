"""Stored numbers times a scale, plus an offset."""

from functools import lru_cache

from rasterflow.graph.bands import Bands
from rasterflow.graph.build import pixel
from rasterflow.graph.kinds import PixelOp
from rasterflow.graph.leaves import Constant
from rasterflow.graph.node import Node
from rasterflow.graph.scalars import signature_of
from rasterflow.graph.types import DOUBLE, FLOAT64, PixelType, Signature, float_type

Line = tuple[float, float]
"""A scale and an offset."""
UNSCALED: Line = (1.0, 0.0)

_FLOAT32_STEPS = 2**20  # beyond this many steps from zero, float32 would blur neighbouring numbers


def scaled(stored: Node, scale: float, offset: float) -> Node:
    if (scale, offset) == (1, 0):
        return stored
    is_fine = stored.type.is_integer and abs(offset) > abs(scale) * _FLOAT32_STEPS
    return pixel(_SCALE_FINELY if is_fine else _SCALE, stored, *_line(scale, offset)).nodes[0]


def unscaled(band: Node) -> tuple[Node, Line] | None:
    """For a band that was scaled and then masked: its stored numbers, so masked, and its line."""
    masks = []
    while isinstance(band.op, PixelOp) and band.op.only_masks:
        masks.append((band.op, band.args[1:]))
        band = band.args[0]
    if band.op.token != _SCALE.token:
        return None
    stored, *line = band.args
    for op, others in reversed(masks):
        stored = Node(op, [stored, *others], signature_of(op, [stored, *others]).result)
    scale, offset = (each.op.value for each in line if isinstance(each.op, Constant))
    return stored, (scale, offset)


@lru_cache(maxsize=256, typed=True)
def _line(scale: float, offset: float) -> tuple[Bands, Bands]:
    """Thousands of scenes have the same one."""
    return Bands.of(scale), Bands.of(offset)


def _linear(stored: float, scale: float, offset: float) -> float:
    return stored * scale + offset


def _as_float(stored: PixelType, *_: PixelType) -> Signature:
    return Signature(float_type(stored), (FLOAT64,) * 3)


def _as_double(*_: PixelType) -> Signature:
    return Signature(DOUBLE, (FLOAT64,) * 3)


_SCALE = PixelOp("scale", _linear, _as_float, spreads_nan=True)
_SCALE_FINELY = PixelOp("scale", _linear, _as_double, spreads_nan=True)
