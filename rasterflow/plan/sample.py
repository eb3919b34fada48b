"""Warps once their grids are known, and the composition of chained ones."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from affine import Affine

from rasterflow.graph.kinds import WarpMethod
from rasterflow.graph.node import Node, Op
from rasterflow.graph.types import PixelType
from rasterflow.grid.geometry import PointMap, pixels_per_pixel, point_map, wrapped_placement
from rasterflow.grid.grid import Grid
from rasterflow.grid.longitude import is_closed, turn_of
from rasterflow.grid.rect import Rect

_BY_ORDER: tuple[WarpMethod, ...] = ("nearest", "bilinear", "cubic")
_COARSENS = 1.5  # source pixels to an output pixel


class Transform(NamedTuple):
    """One coordinate transformation of a chain of warps, from output towards source."""

    name: str
    locate: Callable[..., PointMap]
    start: Grid
    end: Grid
    parameter_count: int


class Sample(Op):
    """Samples one band, once, through a chain of transforms, whose parameters follow the band."""

    name = "sample"

    def __init__(self, method: WarpMethod, transforms: tuple[Transform, ...]) -> None:
        self.method = method
        self.transforms = transforms

    @property
    def source_grid(self) -> Grid:
        return self.transforms[-1].end

    @property
    def crop(self) -> Rect | None:
        """Set if the result is just this part of the source, so that it can be copied."""
        transform, *others = self.transforms
        if others or transform.locate is not point_map:
            return None
        place, held = wrapped_placement(transform.start, transform.end), transform.end.rect
        if place and is_closed(transform.end):
            held = held._replace(left=place.left, right=place.right)
        return place if place and held.covers(place) else None

    @property
    def enlargement(self) -> Affine | None:
        """To the source's pixels, if the result only repeats its rows and its columns."""
        transform, *others = self.transforms
        start, end = transform.start, transform.end
        if self.method != "nearest" or others or transform.locate is not point_map:
            return None
        if start.crs != end.crs or start.control or end.control or turn_of(end, start):
            return None
        to_source = ~end.transform @ start.transform
        is_upright = to_source.b == to_source.d == 0
        return to_source if is_upright and 0 < to_source.a <= 1 and 0 < to_source.e <= 1 else None


def sampled(
    band: Node,
    transform: Transform,
    parameters: Sequence[Node],
    method: WarpMethod,
    result: PixelType,
) -> Node:
    inner = band.op
    if isinstance(inner, Sample) and method in _BY_ORDER and _loses_nothing(inner):
        op = Sample(max(method, inner.method, key=_BY_ORDER.index), (transform, *inner.transforms))
        return Node(op, [band.args[0], *parameters, *band.parameters], result, transform.start)
    return Node(Sample(method, (transform,)), [band, *parameters], result, transform.start)


def _loses_nothing(inner: Sample) -> bool:
    """Coarsening is meant to lose detail, so it is never composed away."""
    transform = inner.transforms[0]
    coarsens = (
        transform.locate is point_map
        and pixels_per_pixel(transform.end, transform.start) > _COARSENS
    )
    return inner.method in _BY_ORDER and not coarsens
