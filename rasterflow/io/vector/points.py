"""Points on a grid. Each stands for the pixel that it lies in."""

import numpy as np
from affine import Affine
from rasterio.crs import CRS

from rasterflow.graph.storage import Array
from rasterflow.grid.geometry import point_map
from rasterflow.grid.grid import Grid
from rasterflow.io.vector.layers import no_overlap, transformer_to


def pixels_under(xs: Array, ys: Array, crs: CRS | None, grid: Grid) -> tuple[Array, Array, Array]:
    """Each point's row and column, and whether it is on the grid."""
    columns, rows = np.floor(point_map(Grid(crs, Affine.identity(), 1, 1), grid)(xs, ys))
    return (
        rows,
        columns,
        (columns >= 0) & (columns < grid.width) & (rows >= 0) & (rows < grid.height),
    )


def located(
    xs: Array, ys: Array, crs: CRS | None, grid: Grid, label: str
) -> tuple[Array, Array, Array]:
    """As `pixels_under`, but it is an error if none is on the grid."""
    transformer_to(grid, crs, label)  # for its errors
    rows, columns, is_on_grid = pixels_under(xs, ys, crs, grid)
    if not is_on_grid.any():
        raise no_overlap(label, np.array([xs.min(), ys.min(), xs.max(), ys.max()]), crs, grid)
    return rows, columns, is_on_grid
