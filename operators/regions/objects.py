"""These operators filter and list the objects in a mask or a class map.

An object is a patch of touching, equal pixels that are not 0 or false. Pixels that meet at a corner
count as touching. The two filters follow the last steps of JPL's procedure for high-resolution
change detection, where they remove false alarms.
"""

import math
from collections.abc import Callable

import numpy as np

from rasterflow.extend import (
    ArgumentError,
    Array,
    Bands,
    LazyTable,
    Node,
    Table,
    operator,
    scene_value,
)
from rasterflow.operators.algebra.masks import where
from rasterflow.operators.geometry.area import (
    SQUARE_METRES_PER_HECTARE,
    pixel_area,
    required_pixel_area,
)
from rasterflow.operators.regions.object_runs import Objects, find_objects, in_objects
from rasterflow.operators.support.band_metadata import Classes, classes_of
from rasterflow.operators.support.checks import Positive, Size, one_band

_ROLE = "A map of objects"
_COLUMNS = ("object", "class", "x", "y", "pixels", "hectares", "diameter")
_AREA_ROUNDING = 1e-6  # so that an object of just the least area is kept


@operator()
def shape_filter(
    x: Bands,
    *,
    min_size: Size = 0,
    max_size: Size | None = None,
    max_thinness: Positive | None = None,
    min_area: Positive | None = None,
) -> Bands:
    """Removes objects of the wrong size or shape from a mask or a class map, by setting them to 0.

    An object is a patch of equal pixels, other than 0, that touch at a side or a corner. Its
    diameter is the greatest distance between the centres of its pixels, plus 1, and its thinness is
    that diameter divided by its number of pixels. JPL's procedure for high-resolution change
    detection uses this ratio to drop lone pixels, and the slivers that shadows and parallax leave.

    Args:
        x: A mask or a class map, of one band. Masked pixels stay masked.
        min_size: The size in pixels of the smallest object to keep; 0 or more.
        max_size: The size in pixels of the largest object to keep; at least `min_size`. If it is
            left out, no object is too large.
        max_thinness: The greatest thinness to keep; above 0. Thinness is 1 or more for a lone
            pixel or a straight line, about 0.5 for a strip two pixels wide, and 0.33 for a square
            of 4 by 4. If it is left out, any shape is kept.
        min_area: The ground area in hectares of the smallest object to keep, as `object_table`
            measures it; above 0. The map must have a CRS. If it is left out, any area is kept.

    Example:
        >>> found = np.array([[1, 1, 0, 1, 1, 1, 1], [1, 1, 0, 0, 0, 0, 0]])  # a square and a line
        >>> print(rf.shape_filter(found, max_thinness=0.8).read())
        [[[1 1 0 0 0 0 0]
          [1 1 0 0 0 0 0]]]
    """
    if max_size is not None and max_size < min_size:
        raise ArgumentError("`max_size` is below `min_size`, so nothing could pass.", "Raise it.")

    def fails(objects: Objects) -> Array:
        sizes = objects.sizes()
        is_large = sizes > (math.inf if max_size is None else max_size)
        failing: Array = (sizes < min_size) | is_large
        if max_thinness:
            failing |= objects.diameters() > max_thinness * sizes
        if min_area:
            failing |= _hectares(objects) < min_area * (1 - _AREA_ROUNDING)
        return failing

    return _without(x, fails, required_pixel_area(x, "`min_area`") if min_area else None)


@operator()
def proximity_filter(x: Bands, *, max_distance: Positive) -> Bands:
    """Keeps only the objects that have an object of another class nearby, and sets the rest to 0.

    An object is a patch of equal pixels, other than 0, that touch at a side or a corner. Use this
    when what you seek is made of two or more materials side by side, as in JPL's procedure for
    high-resolution change detection. To measure each object's distance to any mask instead, use
    `zonal_min(distance(mask), labels)`.

    Args:
        x: A class map of one band, with 0 as background. Masked pixels stay masked.
        max_distance: The greatest distance in pixels, above 0, between the centres of the two
            objects' nearest pixels. Objects that share a side are 1 apart.

    Example:
        >>> print(rf.proximity_filter(np.array([[1, 0, 2, 0, 0, 0, 1]]), max_distance=2).read())
        [[[1 0 2 0 0 0 0]]]
    """

    def is_alone(objects: Objects) -> Array:
        from scipy.spatial import KDTree

        runs = np.searchsorted(objects.runs.lasts, objects.rims)
        points, codes = objects.points(objects.rims), objects.runs.codes[runs]
        gaps = np.empty(len(points))
        for code in np.unique(codes):
            ours = codes == code
            others = KDTree(points[~ours])
            gaps[ours] = others.query(points[ours], distance_upper_bound=max_distance + 1)[0]
        return objects.least(gaps, runs) > max_distance

    return _without(x, is_alone)


@operator()
def object_table(x: Bands) -> LazyTable:
    """A table with a row for each object in a mask or a class map: its class, position and size.

    An object is a patch of equal pixels, other than 0, that touch at a side or a corner. `object`
    is its number, as given by `connected_components`, and `class` is its value or its class's name.
    The columns `x` and `y` are the middle of its bounding box, in the map's CRS. `pixels` and
    `hectares` are its size; `hectares` is empty if there is no CRS. `diameter` is in pixels: the
    greatest distance between the centres of its pixels, plus 1.

    Args:
        x: A mask or a class map, of one band.

    Example:
        >>> rf.object_table(np.array([[0, 7, 7, 7]])).compute()
        [{'object': 1, 'class': 7, 'x': 2.5, 'y': 0.5,
          'pixels': 3, 'hectares': None, 'diameter': 3.0}]
    """
    objects = find_objects(one_band(x, _ROLE), pixel_area(x).nodes[0])
    return LazyTable(scene_value(_tabulated, objects, classes_of(x)))


def _without(x: Bands, fails: Callable[[Objects], Array], areas: Node | None = None) -> Bands:
    band = one_band(x, _ROLE)
    objects = find_objects(band, areas)
    is_dropped = in_objects(band, objects, scene_value(fails, objects))
    kept = where(x, is_dropped, Bands.of(False if x.type.kind == "bool" else 0))
    classes = dict(classes_of(x))
    return Bands([kept.bands[0]._replace(facts={"classes": classes} if classes else {})])


def _hectares(objects: Objects) -> Array:
    return objects.total(objects.runs.weights) / SQUARE_METRES_PER_HECTARE


def _tabulated(objects: Objects, classes: Classes) -> Table:
    names = dict(classes)
    codes = [int(code) if code.is_integer() else code for code in objects.codes().tolist()]
    columns, rows = ((low + high + 1) / 2 for low, high in (objects.span(1, 0), objects.span(0, 1)))
    xs, ys = objects.grid.transform @ (columns, rows)
    cells = (
        range(1, len(codes) + 1),
        [names.get(code, code) for code in codes],
        xs.tolist(),
        ys.tolist(),
        objects.sizes().tolist(),
        [area if math.isfinite(area) else None for area in _hectares(objects).tolist()],
        objects.diameters().round(2).tolist(),
    )
    return Table(_COLUMNS, tuple(zip(*cells, strict=True)))
