"""Whether two parts of the Earth meet, each given as a grid or as shapes in any CRS."""

from typing import Any, NamedTuple

import numpy as np
import shapely
from affine import Affine
from rasterio.crs import CRS

from rasterflow.grid.geometry import overlap, point_map
from rasterflow.grid.grid import Grid

_SIDE = 128  # pixels of the grid that is laid over shapes
_LEAST_SPAN = 1e-7  # in any CRS's units, so that a point has a grid too
_STEPS = 32  # along an outline, which bends in another CRS


class Place(NamedTuple):
    grid: Grid
    shapes: Any
    """A shapely STRtree, in the grid's columns and rows."""

    @classmethod
    def of_grid(cls, grid: Grid) -> "Place":
        return cls(grid, shapely.STRtree([shapely.box(0, 0, grid.width, grid.height)]))

    @classmethod
    def of_shapes(cls, shapes: Any, crs: CRS | None) -> "Place":
        left, bottom, right, top = shapely.total_bounds(shapes)
        width, height = (max(span, _LEAST_SPAN) / _SIDE for span in (right - left, top - bottom))
        grid = Grid(crs, Affine(width, 0, left, 0, -height, top), _SIDE, _SIDE)
        in_pixels = shapely.transform(shapes, lambda xy: (xy - (left, top)) / (width, -height))
        return cls(grid, shapely.STRtree(in_pixels))

    def meets(self, other: "Place") -> bool:
        """Only the part near the other is reprojected, as a CRS may not hold the rest."""
        near = overlap(other.grid, self.grid)
        if near.is_empty and overlap(self.grid, other.grid).is_empty:
            return False
        if near.is_empty:  # the other lies between the centres of pixels
            return other._reaches(self, other.shapes.geometries)  # noqa: SLF001
        top, left, bottom, right = near.padded(1)
        around = shapely.box(left, top, right, bottom)
        parts = shapely.intersection(shapely.make_valid(self.shapes.geometries), around)
        return self._reaches(other, parts)

    def _reaches(self, other: "Place", parts: Any) -> bool:
        locate = point_map(self.grid, other.grid)
        bent = shapely.segmentize(parts, max(self.grid.shape) / _STEPS)
        moved = shapely.transform(bent, lambda xy: np.column_stack(locate(*xy.T)))
        if not np.isfinite(shapely.get_coordinates(moved)).all():
            return True  # their grids meet, and no more can be told
        return bool(other.shapes.query(moved, predicate="intersects").size)
