"""Which field of a map holds its classes, when the user has named none."""

from rasterflow.errors import InputError, comma_list
from rasterflow.io.tables.csv_files import match_key
from rasterflow.io.vector.layers import Layer
from rasterflow.io.vector.point_tables import is_coordinate

_USUAL_NAMES = ("class", "label", "change", "changed", "reference", "truth")
_IDENTIFIERS = ("id", "fid")


def class_field(layer: Layer) -> str:
    """The one with a usual name, or else the only field, if features share its values."""
    found = [name for name in layer.fields if match_key(name) in _USUAL_NAMES]
    attributes = [name for name in layer.fields if not is_coordinate(name)]
    # A new Shapefile has just the field `id`, so people type their classes there.
    others = [name for name in attributes if match_key(name) not in _IDENTIFIERS] or attributes
    if not found and len(others) == 1:
        values = list(map(str, layer.fields[others[0]]))
        found = others if len(set(values)) < len(values) else []
    if len(found) != 1:
        has = f"Its fields are {comma_list(layer.fields)}." if layer.fields else "It has no field."
        raise InputError(
            f"Which field of {layer.label} holds the classes? {has}",
            f"Name it, as in {layer.label}#FIELD.",
        )
    return found[0]
