"""Moving an image to another grid."""

from typing import Annotated

from rasterflow import ArgumentError, Grid
from rasterflow.extend import Bands, Check, Resampling, WarpOp, grid_of, operator, warp

PixelSize = Annotated[float, Check(lambda size: size > 0, "a pixel size above 0")]


@operator()
def resample(x: Bands, *, to: PixelSize | Grid | Bands, method: Resampling = "nearest") -> Bands:
    """`x` on another image's grid, in any CRS, or in square pixels of a size in its CRS's units.

    `bilinear` and `cubic` interpolate, and do not smooth first: to coarsen, use `average`, or
    `mode` for classes. Chained warps are composed, so that pixels are interpolated once.
    """
    if isinstance(to, Bands) and not to.is_spatial:
        raise ArgumentError("`to` of resample() must be an image, or a pixel size above 0.")
    target = grid_of(*to.nodes) if isinstance(to, Bands) else to
    op = WarpOp("resample", method, _target)
    return x.map(lambda band: warp(op, band, target))


def _target(source: Grid, to: Grid | float) -> Grid:
    return to if isinstance(to, Grid) else source.with_pixel_size(to)
