"""Maps of polygons or points as inputs. They have no pixels until they meet an image's grid."""

from collections.abc import Callable
from functools import partial

import numpy as np
from rasterio.crs import CRS

from rasterflow.errors import InputError
from rasterflow.graph.bands import Band, Bands
from rasterflow.graph.fingerprint import digest, fingerprint
from rasterflow.graph.storage import Array
from rasterflow.graph.types import DOUBLE, PixelType, Precision, boolean, integer
from rasterflow.grid.grid import Grid
from rasterflow.io.vector.class_codes import FIRST_CODE, coded
from rasterflow.io.vector.class_fields import class_field
from rasterflow.io.vector.layers import Layer, read_layer
from rasterflow.notices import notice

_EXACT_IN_FLOAT64 = 2**53


def open_vector(name: str, fields: list[str] | None) -> Bands:
    """A band for each field. With none, the features are numbered from 1 in the file's order."""
    return burned(*read_layer(name, fields or []))


def burned(
    layer: Layer, fields: list[str], crs_on: Callable[[Grid], CRS | None] | None = None
) -> Bands:
    """Its polygons, or else its points, for which `crs_on` stands in for a missing CRS."""
    import shapely

    from rasterflow.io.vector.features import Drawing, Features
    from rasterflow.io.vector.placing import Points, Polygons

    count = len(layer.shapes)
    polygons = Polygons(layer)
    parts = polygons if len(polygons.shapes) else Points(layer, crs_on)
    if not len(parts.shapes):
        raise InputError(
            f"{layer.label} holds no polygons or points.", "Buffer its lines in a GIS first."
        )
    if others := count - len(np.unique(parts.features)):
        notice(f"{others:,} of the {count:,} features of {layer.label} have no {parts.extent}.")
    outlines = fingerprint([shapely.get_coordinates(parts.shapes), parts.features])
    place = digest(layer.label, layer.crs.to_wkt() if layer.crs else "", outlines)

    def band(field: str | None) -> Band:
        column = np.arange(1, count + 1) if field is None else layer.field(field)
        numbers, classes = _field_numbers(column, f"`{field}` of {layer.label}")
        values = boolean(Precision.SINGLE) if column.dtype.kind == "b" else _type_of(numbers)
        if classes and min(classes) >= FIRST_CODE and not any(map(str.isdecimal, classes.values())):
            values = values._replace(named_from=FIRST_CODE)
        drawing = Drawing(layer, parts, numbers, values, place)
        by_class = partial(_by_class, layer, crs_on) if field is None else None
        features = Features(drawing, layer.fields if field is None else {}, by_class)
        node = features.band(notices_overlaps=True)
        facts: dict[str, object] = {"classes": classes} if classes else {}
        return Band(node, field, node, facts | {"features": features})

    return Bands([band(field) for field in fields] or [band(None)])


def _by_class(layer: Layer, crs_on: Callable[[Grid], CRS | None] | None) -> Bands:
    return burned(layer, [class_field(layer)], crs_on)


def _field_numbers(column: Array, label: str) -> tuple["np.ma.MaskedArray", dict[int, str]]:
    """A field as numbers, masked where it is empty; and the names by code, if it is text."""
    classes: dict[int, str] = {}
    if column.dtype.kind in "OU" and all(v is None or isinstance(v, str) for v in column):
        codes, classes = coded(column.tolist(), label)
        column = np.array(codes, float)
    elif column.dtype.kind == "O" and all(isinstance(v, int | float | None) for v in column):
        column = np.array(column.tolist(), float)
    if column.dtype.kind not in "biuf":
        raise InputError(f"{label} holds neither numbers nor text.", "Choose another field.")
    is_empty = ~np.isfinite(column)
    if is_empty.all():
        raise InputError(f"{label} is empty in every feature.", "Fill it in, or choose another.")
    return np.ma.array(np.where(is_empty, 0, column), mask=is_empty), classes


def _type_of(numbers: "np.ma.MaskedArray") -> PixelType:
    """Goes by the values, as Shapefiles and fields with gaps hold whole numbers as floats."""
    known = numbers.compressed()
    if known.dtype.kind == "f" and ((known % 1).any() or abs(known).max() > _EXACT_IN_FLOAT64):
        return DOUBLE
    low, high = int(known.min()), int(known.max())
    return integer(low, high, Precision.SINGLE if max(-low, high) < 2**16 else Precision.DOUBLE)
