"""Reclassify a map, and refer to its classes by name.

When polygons are bound by a text field, as in `cover=map.gpkg#class`, each name is given an integer
code. `class_code` looks that code up, and `remap` replaces names or numbers with a legend of your
own.
"""

import numpy as np

from rasterflow.extend import (
    ArgumentError,
    Array,
    Band,
    Bands,
    PixelOp,
    comma_list,
    operator,
    pixel,
    scene_value,
)
from rasterflow.operators.algebra.masks import is_valid, unmask, update_mask
from rasterflow.operators.algebra.named_classes import check_code
from rasterflow.operators.support.band_metadata import classes_of
from rasterflow.operators.support.checks import one_band
from rasterflow.operators.support.searching import last_at_most
from rasterflow.operators.support.type_rules import in_float64, precision_of

_EXACT_IN_FLOAT64 = 2**53


def _replacement(value: float, valid: bool, table: Array, _: bool) -> tuple[float, bool]:
    """The table has a row of rising old values, and a row of new ones."""
    at = last_at_most(table, value)
    return table[1, at], valid & (table[0, at] == value)


def _code(x: Bands, item: float | str) -> float:
    """Text that names no class may still spell a code, as a recipe's parameter does."""
    is_named = bool(classes_of(x))
    if not isinstance(item, str) or (not is_named and item.removeprefix("-").isdecimal()):
        number = float(item) if isinstance(item, str) else item
        check_code(x, number)
        return number
    constant = class_code(x, item).constant
    assert constant is not None
    return float(constant.value)


@operator()
def remap(
    x: Bands, old: list[int | float | str], new: list[int | float], *, default: Bands | None = None
) -> Bands:
    """A reclassified map, with each value in `old` replaced by its counterpart in `new`.

    Values must match exactly. Those that are not listed are masked, unless you give `default`.
    Masked pixels stay masked either way. `old` may name the classes of a polygon map, as in
    `remap(cover, ["oak", "pine", "water"], [1, 1, 2])`.

    Args:
        x: The map. Every band is reclassified in the same way.
        old: One or more values or class names to replace, each listed once. Numbers must be smaller
            in magnitude than 2**53, here and in `new`.
        new: The number that replaces each entry of `old`, in the same order. Repeat a number to
            merge classes.
        default: A number or an image for the pixels whose values are not in `old`; `default=x`
            keeps them as they are. If it is left out, they are masked.

    Example:
        >>> print(rf.remap(np.array([[1, 2, 3, 4]]), [1, 2, 3], [10, 10, 20]).read())
        [[[10 10 20 --]]]
    """
    codes = [_code(x, item) for item in old]
    _check(codes, new)
    values = Bands.of(new).type

    def remapped(band: Bands) -> Bands:
        # 0.1 is to match the float32 that is nearest to it.
        keys = np.array(codes, float if band.type.is_integer else band.type.dtype)
        table = np.array([keys, new], float)[:, np.argsort(keys)]
        gives = values._replace(precision=precision_of([values, band.type]))
        op = PixelOp("remap", _replacement, in_float64(gives), "paired", takes_codes=True)
        return pixel(op, band, scene_value(lambda: table))

    result = x.map(lambda node: remapped(Bands.of(node)))
    if default is None:
        return result
    return update_mask(unmask(result, default), is_valid(x))


@operator()
def class_code(x: Bands, name: str) -> Bands:
    """The integer code that stands for a named class in a map.

    Use it to pick out one class, as in `cover == class_code(cover, "forest")`. A name that the map
    does not have is an error, which lists the names that it has.

    Args:
        x: One band with named classes, such as polygons bound by a text field:
            `cover=map.gpkg#class`.
        name: The name of the class. Letter case and extra spaces do not matter.

    Example:
        >>> import json, pathlib
        >>> shape = {"type": "Polygon", "coordinates": [[[0, 0], [2, 0], [2, 2], [0, 2], [0, 0]]]}
        >>> feature = {"type": "Feature", "geometry": shape, "properties": {"class": "Forest"}}
        >>> _ = pathlib.Path("map.geojson").write_text(json.dumps(feature))
        >>> cover = rf.open("map.geojson#class")
        >>> centres = {"y": [1.5, 0.5], "x": [1.5, 2.5]}  # the right column is outside the polygon
        >>> image = xr.DataArray([[1, 2], [3, 4]], centres, ("y", "x"), attrs={"crs": "EPSG:4326"})
        >>> print(rf.update_mask(image, cover == rf.class_code(cover, "forest")).read())
        [[[1 --]
          [3 --]]]
    """
    classes = dict(classes_of(x))
    if len(x) > 1 or not classes:
        raise ArgumentError(
            "class_code() takes one band with named classes, as it was bound.",
            "Bind a polygon map by a field of text, as in cover=map.gpkg#class.",
        )
    for code, known in classes.items():
        if known.casefold().split() == name.casefold().split():
            return Bands.of(code)
    raise ArgumentError(
        f"There is no class `{name}`.", f"The classes are {comma_list(classes.values())}."
    )


def _check(old: list[float], new: list[float]) -> None:
    if len(old) != len(new) or not old:
        raise ArgumentError(
            f"remap() has {len(old)} old values and {len(new)} new ones.",
            "Give one or more pairs, as in remap(x, [1, 2, 3], [10, 10, 20]).",
        )
    if len(set(old)) < len(old):
        raise ArgumentError("remap() has the same old value twice.", "List each one once.")
    if max(abs(value) for value in (*old, *new)) >= _EXACT_IN_FLOAT64:
        raise ArgumentError("remap() takes values within ±2**53.", "Use smaller codes.")


@operator()
def name_classes(x: Bands, names: list[str]) -> Bands:
    """A map of codes with a name for each, which tables show and written files keep.

    Args:
        x: One band of whole numbers.
        names: The names of the codes 0, 1, 2 and so on.

    Example:
        >>> cover = rf.name_classes(np.array([[0, 1, 1]]), ["land", "water"])
        >>> rf.class_code(cover, "water").compute()
        1
    """
    codes = one_band(x, "The codes")
    if not codes.type.is_integer:
        raise ArgumentError("Only whole numbers can be named as classes.", "Convert with int(x).")
    if len(set(names)) < len(names):
        raise ArgumentError("Two classes have the same name.", "Join them with remap() first.")
    return Bands([Band(codes, x.names[0], facts={"classes": dict(enumerate(names))})])
