"""Small vector files for tests."""

import numpy as np
import pyogrio
import shapely

from tests.helpers import UTM


def cells(left, top, right, bottom):
    """A rectangle given in the columns and rows of `north_up()`."""
    return shapely.box(5e5 + 10 * left, 5e6 - 10 * bottom, 5e5 + 10 * right, 5e6 - 10 * top)


def write_features(path, shapes, *, crs=UTM, layer=None, **fields):
    columns = [np.array(v, object if isinstance(v[0], str) else None) for v in fields.values()]
    geometry = shapely.to_wkb(np.array(shapes, object))
    options = {"crs": crs, "layer": layer, "geometry_type": "Unknown"}
    pyogrio.raw.write(path, geometry, columns, list(fields), **options)
    return str(path)


def read_features(path):
    about, _, geometry, columns = pyogrio.raw.read(path)
    fields = dict(zip(about["fields"], columns, strict=True))
    return shapely.from_wkb(geometry), fields, about["crs"]
