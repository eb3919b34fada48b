"""Working in float64, and rounding once to the type that the inputs call for."""

from functools import cache

from rasterflow.extend import SINGLE, Bands, PixelOp, PixelType, float_type, pixel
from rasterflow.operators.support.type_rules import in_float64


def rounded_like(value: Bands, *sources: PixelType) -> Bands:
    """A float64 intermediate as the float that its sources give."""
    result = float_type(*sources)
    return value if result == value.type else pixel(_rounding(result), value)


def as_float32(x: Bands) -> Bands:
    """Whatever it loses by that."""
    return x if all(node.type == SINGLE for node in x.nodes) else pixel(_rounding(SINGLE), x)


def linear(x: Bands, gain: Bands, offset: Bands, like: Bands) -> Bands:
    """`x * gain + offset`. A gain of 1 and no offset change nothing."""
    return pixel(_line(float_type(x.type, like.type)), x, gain, offset)


@cache
def _rounding(result: PixelType) -> PixelOp:
    return PixelOp("round_off", lambda x: x, in_float64(result), spreads_nan=True)


@cache
def _line(result: PixelType) -> PixelOp:
    return PixelOp("linear", lambda a, b, c: a * b + c, in_float64(result), spreads_nan=True)
