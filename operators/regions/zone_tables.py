"""These operators give tables: statistics for each zone, and the areas that two class maps share.

A table can be printed, or written as CSV or JSON. In Python, `compute()` gives a list with a
dictionary for each row. Hectares are true ground areas, and are empty if the image has no CRS.
"""

import numpy as np

from rasterflow.extend import Bands, LazyTable, Table, operator, scene_value
from rasterflow.operators.algebra.masks import mask_like
from rasterflow.operators.geometry.area import pixel_area
from rasterflow.operators.regions.label_index import MOST_LABELS
from rasterflow.operators.regions.zone_columns import (
    EXTENT,
    Rows,
    Zoning,
    extent_cells,
    in_order,
    measured_columns,
    named,
)
from rasterflow.operators.regions.zone_summaries import SUMS, Zones, summarise, zone_rows
from rasterflow.operators.support.band_metadata import classes_of
from rasterflow.operators.support.checks import one_band


@operator()
def zonal_table(x: Bands, labels: Bands | LazyTable, *, weighted: bool = False) -> LazyTable:
    """A table with a row for each zone, giving its size and the statistics of each band within it.

    The columns are `label`, `pixels` and `hectares`, which cover the whole zone, and then `count`,
    `sum`, `mean`, `std` (population), `min` and `max`, which leave out masked pixels of `x`. Rows
    are in order of label, and classes that have names are listed by name. `hectares` is the true
    ground area, and is empty if there is no CRS.

    A polygon map gives a row for every feature, followed by its attributes; one that has the name
    of a column above is called `feature_NAME`. Bound by a field, it gives a row for every value of
    that field. Polygons that overlap each have all of their own pixels. A zone that holds no
    pixel's centre is always `weighted`.

    A point is a zone of the one pixel that it lies in, so its `mean` is that pixel's value. A
    multipoint has each of its pixels once.

    Args:
        x: The image. If it has several bands, each has its own columns, named as in `nir_mean`,
            or as in `b1_mean` unless every band has a name of its own.
        labels: One band of whole numbers, such as a class map, segments or a polygon map. A zone
            is all the pixels with one label, whether or not they touch; 0 is a label too. Points
            are a vector file, or a CSV file with the columns `lon` and `lat`, or `x` and `y`.
        weighted: Counts each pixel by the share of it that the polygons cover, as exactextract
            does, and not by whether they hold its centre. `pixels` and `count` are then fractions,
            and `min` and `max` are of every pixel that is partly covered.

    Example:
        >>> for row in rf.zonal_table(np.array([[1, 3, 10]]), np.array([[1, 1, 2]])).compute():
        ...     print(row)
        {'label': 1, 'pixels': 2, 'hectares': None,
         'count': 2, 'sum': 4, 'mean': 2.0, 'std': 1.0, 'min': 1, 'max': 3}
        {'label': 2, 'pixels': 1, 'hectares': None,
         'count': 1, 'sum': 10, 'mean': 10.0, 'std': 0.0, 'min': 10, 'max': 10}
    """
    zoning = Zoning(labels, weighted=weighted)
    columns, classes = ("label", *measured_columns(x)), zoning.classes

    def tabulate(rows: Rows) -> Table:
        zones = in_order(list(rows), classes)
        return Table(columns, tuple((label, *rows[code]) for label, code in zones))

    return zoning.with_attributes(scene_value(tabulate, zoning.rows(x)))


@operator()
def crosstab(a: Bands, b: Bands) -> LazyTable:
    """A table of the area that went from each class of one map to each class of another.

    The columns are `from`, `to`, `pixels` and `hectares`. Only pairs of classes that occur are
    listed, by name where classes have names. A pixel counts if it is valid in both maps. `hectares`
    is the true ground area, and is empty if there is no CRS.

    Args:
        a: The first or earlier map, listed under `from`: one band of whole numbers, or polygons.
        b: The second or later map, listed under `to`, in either form.

    Example:
        >>> for row in rf.crosstab(np.array([[1, 1, 1, 2]]), np.array([[1, 2, 2, 2]])).compute():
        ...     print(row)
        {'from': 1, 'to': 1, 'pixels': 1, 'hectares': None}
        {'from': 1, 'to': 2, 'pixels': 2, 'hectares': None}
        {'from': 2, 'to': 2, 'pixels': 1, 'hectares': None}
    """
    one_band(a, "The first map")
    one_band(b, "The second map")
    classes = classes_of(a), classes_of(b)
    bands = mask_like(a, b).nodes[0], mask_like(b, a).nodes[0]
    firsts, seconds = map(summarise, bands)
    pair = zone_rows(bands[0], firsts) * MOST_LABELS + zone_rows(bands[1], seconds)

    def tabulate(pairs: Zones, first: Zones, second: Zones) -> Table:
        first_rows, second_rows = np.divmod(pairs.labels, MOST_LABELS)
        old = named(first.labels[first_rows], classes[0])
        new = named(second.labels[second_rows], classes[1])
        rows = list(zip(old.tolist(), new.tolist(), *extent_cells(pairs), strict=True))
        return Table(("from", "to", *EXTENT), tuple(rows[at] for at in np.lexsort((new, old))))

    pairs = summarise(pair.nodes[0], [(pixel_area(pair).nodes[0], SUMS)])
    return LazyTable(scene_value(tabulate, pairs, firsts, seconds))
