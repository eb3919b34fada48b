"""These operators measure true areas on the ground, whatever the image's projection.

Areas are taken on the ellipsoid of the CRS, so they are right for images in degrees, in feet or in
Web Mercator, with no need to reproject. The slope of the terrain is ignored.
"""

import numpy as np

from rasterflow.extend import (
    DOUBLE,
    STATISTIC,
    Array,
    Bands,
    Grid,
    GridError,
    Node,
    Rect,
    ReduceOp,
    Reducer,
    Storage,
    Tile,
    from_grid,
    grid_of,
    notice,
    operator,
    raster_inputs,
    reduce,
    scene_value,
)
from rasterflow.operators.geometry.ground import Ground, is_on_ground
from rasterflow.operators.support.checks import require_boolean

SQUARE_METRES_PER_HECTARE = 10_000


def _areas(grid: Grid, rect: Rect) -> Array:
    return Ground(grid).areas(rect) if is_on_ground(grid) else np.full(rect.shape, np.nan)


class _Area(Reducer[float]):
    def accumulate(self, tile: Tile) -> float:
        inside = tile.bands[0] == 1
        if not (inside.any() and is_on_ground(tile.grid)):
            return 0.0
        return Ground(tile.grid).area_of(inside, tile.rect)

    def merge(self, first: float, second: float) -> float:
        return first + second

    def finish(self, state: float) -> float:
        return state


_AREA = ReduceOp("area", _Area, Storage.compact)


def _one_if_measurable(grid: Grid) -> int | None:
    if is_on_ground(grid):
        return 1
    notice("Areas are masked, because the image has no CRS that places it on the ground.")
    return None


def _measurable(bands: tuple[Node, ...]) -> Bands:
    return Bands.of(scene_value(_one_if_measurable, grid_of(*bands), gives=STATISTIC))


def _one_or_refused(grid: Grid, user: str) -> int:
    if not is_on_ground(grid):
        raise GridError(
            f"{user} is in hectares, but the size of these pixels is not known: the image has no "
            "CRS that places it on the ground.",
            "Give the file its CRS, or drop objects by their pixels with shape_filter(min_size=).",
        )
    return 1


def required_pixel_area(x: Bands, user: str) -> Node:
    """As `pixel_area`, but with no CRS it is an error that names the `user`."""
    one = Bands.of(scene_value(_one_or_refused, grid_of(*x.nodes), user, gives=STATISTIC))
    return (one * from_grid("pixel_area", _areas, x.nodes, gives=DOUBLE)).nodes[0]


@operator()
def has_crs(x: Bands) -> Bands:
    """Whether an image is made from a raster that has a CRS, as a constant.

    No pixels are read. Use it to count pixels where `hectares` could not measure them.

    Args:
        x: The image.

    Example:
        >>> rf.has_crs(np.zeros((2, 2))).compute()
        False
    """
    return Bands.of(any(grid.crs for grid, _ in raster_inputs(x)))


@operator()
def pixel_area(x: Bands) -> Bands:
    """The ground area of each pixel, in square metres.

    The area is measured on the ellipsoid, free of the projection's scale and units, so a 10 m pixel
    in UTM is not quite 100 m². The slope of the terrain is ignored. If the image has no CRS, the
    result is masked everywhere, with a notice.

    Args:
        x: The image whose grid is measured. Its values and its mask are not used, and the result
            has one band.

    References:
        Karney 2013, Algorithms for geodesics, Journal of Geodesy 87(1).

    Example:
        >>> centres = {"y": [15, 5], "x": [499995, 500005]}  # 10 m pixels; UTM's scale is 0.9996
        >>> image = xr.DataArray(np.ones((2, 2)), centres, ("y", "x"), attrs={"crs": "EPSG:32633"})
        >>> rf.pixel_area(image).read().round(2).tolist()
        [[[100.08, 100.08], [100.08, 100.08]]]
    """
    return _measurable(x.nodes) * from_grid("pixel_area", _areas, x.nodes, gives=DOUBLE)


@operator()
def hectares(mask: Bands) -> Bands:
    """The total ground area where a condition is true, in hectares.

    It adds up `pixel_area`, so it is the true area on the ellipsoid in any projection. Masked
    pixels do not count. If the image has no CRS, the result is masked, with a notice.

    Args:
        mask: A boolean image, such as `ndvi(x) > 0.5`. Each band gives one total.

    Example:
        >>> centres = {"y": [150, 50], "x": [50, 150]}  # 100 m pixels, in an equal-area projection
        >>> cover = xr.DataArray([[1, 1], [1, 2]], centres, ("y", "x"), attrs={"crs": "EPSG:6933"})
        >>> round(rf.hectares(cover == 1).compute(), 2)
        3.0
    """
    require_boolean(mask, "hectares")

    def measured(band: Node) -> Bands:
        square_metres = Bands.of(reduce(_AREA, [band], gives=STATISTIC))
        return square_metres * _measurable((band,)) / SQUARE_METRES_PER_HECTARE

    return mask.map(measured)
