"""Reading features from a file, and moving them between CRSs."""

import os
import re
import shutil
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from rasterio.crs import CRS

from rasterflow.errors import GridError, InputError, NoOverlapError, comma_list, suggest
from rasterflow.graph.storage import Array
from rasterflow.grid.grid import Grid
from rasterflow.io.gdal import is_gdal_name, missing_file, public_name, reason
from rasterflow.io.tables.csv_files import match_key
from rasterflow.io.vector.formats import files_of, zipped_name
from rasterflow.io.vector.geojson import notice_misspelt, recoded
from rasterflow.notices import notice

if TYPE_CHECKING:
    from pyproj import Transformer

_GEOJSON = (".geojson", ".json")
_WIDEST_IN_DEGREES = 3  # of what is drawn on one scene
_HOW_TO_MEND = {
    ".shp": "Check that it is whole. A Shapefile needs its .shx and .dbf files beside it.",
    **dict.fromkeys(_GEOJSON, "Check that it is whole, and plain JSON in UTF-8."),
}
_KML = (".kml", ".kmz")
# GDAL gives these to every placemark. The first say how to draw it, and the rest are often empty.
_KML_DISPLAY_FIELDS = ("altitudeMode", "tessellate", "extrude", "visibility", "drawOrder", "icon")
_KML_OPTIONAL_FIELDS = ("id", "description", "timestamp", "begin", "end")


class Layer(NamedTuple):
    label: str
    crs: CRS | None
    shapes: Array
    """A shapely geometry, or None, for each feature."""
    fields: dict[str, Array]
    files: tuple[str, ...]
    is_crs_implied: bool = False
    """The file names none, and its format's default stands in."""

    def facing(self, grid: Grid) -> "Layer":
        """GeoJSON cannot say that it has no CRS. On an image with none, it is in the image's own
        coordinates, unless they look like degrees."""
        import shapely

        if grid.crs or not self.is_crs_implied:
            return self
        corners = shapely.total_bounds(self.shapes).reshape(2, 2)
        is_on_earth = (abs(corners) <= (360, 90)).all()
        is_small = np.ptp(corners, axis=0).max() <= _WIDEST_IN_DEGREES
        return self if is_on_earth and is_small else self._replace(crs=None)

    def assuming(self, crs: CRS | None) -> "Layer":
        return self._replace(crs=self.crs or crs)

    def field(self, name: str) -> Array:
        """A field's values. Its letter case matters only where two fields differ by no more."""
        for known in (name, *self.fields):
            if known in self.fields and match_key(known) == match_key(name):
                return self.fields[known]
        raise InputError(
            f"{self.label} has no field `{name}`.",
            suggest(name, self.fields, f"Its fields are {comma_list(self.fields)}."),
        )


def read_layer(name: str, selectors: list[str]) -> tuple[Layer, list[str]]:
    """The layer that `field`, `layer:field` or `layer:` selects, and the fields that are named."""
    import pyogrio
    import shapely

    zipped = zipped_name(name)
    if not (zipped or os.path.exists(name) or is_gdal_name(name)):
        raise missing_file(name)
    label = public_name(name)
    suffix = Path(zipped or name).suffix.lower()
    with _reading(label, suffix), ExitStack() as stack:
        text = Path(name).read_bytes() if suffix in _GEOJSON and os.path.isfile(name) else b""
        path = stack.enter_context(_plainly_named(zipped or name, recoded(text)))
        layers = [layer for layer, geometry in pyogrio.list_layers(path) if geometry]
        if suffix in _KML and layers[1:]:  # a folder may hold only other folders
            layers = [n for n in layers if pyogrio.read_info(path, layer=n)["features"]] or layers
        layer, fields = _selected(label, layers, selectors)
        about, _, geometry, values = pyogrio.raw.read(path, layer=layer, force_2d=True)
        shapes = shapely.from_wkb(geometry, on_invalid="warn")
    if text:
        notice_misspelt(text, label, len(shapes), int(shapely.is_missing(shapes).sum()))
    if not len(shapes):
        raise InputError(f"{label} holds no features.", "Check that its edits were saved.")
    crs = CRS.from_user_input(about["crs"]) if about["crs"] else None
    is_implied = bool(text) and b'"crs"' not in text
    columns = dict(zip(about["fields"], values, strict=True))
    if suffix in _KML:
        columns = {name: field for name, field in columns.items() if _is_of_use(name, field)}
    return Layer(label, crs, shapes, columns, files_of(name), is_implied), fields


def transformer_to(grid: Grid, crs: CRS | None, label: str) -> "Transformer | None":
    """From the features' CRS to the grid's, or None if they are the same."""
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    if crs == grid.crs:
        return None
    if crs is None:
        raise GridError(
            f"{label} has no CRS, and the image has one: {grid}.",
            "Name it with --assume-crs (assume_crs= in Python). "
            "A Shapefile keeps its CRS in the .prj file beside it.",
        )
    if grid.crs is None:
        raise GridError(
            f"{label} has a CRS, and the image has none: {grid}.",
            "Georeference the image, or name its CRS with --assume-crs (assume_crs= in Python).",
        )
    try:
        return Transformer.from_crs(crs.to_wkt(), grid.crs.to_wkt(), always_xy=True)
    except ProjError as error:
        raise GridError(
            f"There is no way to convert the CRS of {label} to the image's, {grid.crs_name}.",
            "Check both, and correct the wrong one.",
        ) from error


def no_overlap(label: str, bounds: Array, crs: CRS | None, grid: Grid) -> NoOverlapError:
    edges = " ".join(f"{edge:.10g}" for edge in bounds)
    fix = "Check that they show the same place and have the right CRS."
    if crs and crs.is_geographic and np.abs(bounds[1::2]).max() > 90:
        fix = "These are not degrees, as the file says they are. Assign its true CRS in a GIS."
    return NoOverlapError(f"{label} (bounds {edges}) has no overlap with the image: {grid}.", fix)


def _selected(label: str, layers: list[str], selectors: list[str]) -> tuple[str, list[str]]:
    if not layers:
        raise InputError(f"{label} has no layer with geometry.", "Give a file of features.")
    prefix, colon, field = selectors[0].partition(":") if selectors else ("", "", "")
    by_name = {match_key(layer): layer for layer in layers}
    if match_key(prefix) in by_name and (colon or layers[1:]):
        return by_name[match_key(prefix)], [name for name in (field, *selectors[1:]) if name]
    if layers[1:]:
        raise InputError(
            f"{label} has several layers: {comma_list(layers)}.",
            f"Choose one, as in {label}#{layers[0]}:FIELD, or {label}#{layers[0]}: for no field.",
        )
    return layers[0], [name for name in selectors if name]


def _is_of_use(kml_field: str, values: Array) -> bool:
    if kml_field in _KML_OPTIONAL_FIELDS:
        return any(values.tolist())
    return kml_field not in _KML_DISPLAY_FIELDS


def _is_plain_path(path: Path) -> bool:
    """pyogrio parses a path as a URL, and so would lose part of one that holds `!` or `;`."""
    return not set(str(path)) & set("!;")


@contextmanager
def _plainly_named(name: str, text: bytes | None) -> Iterator[str | Path]:
    """Or a copy, if pyogrio would mistake the name or is to read this `text` in its place."""
    path = Path(name).absolute()
    if not path.exists() or (_is_plain_path(path) and text is None):
        yield path if path.exists() else name
        return
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, re.sub("[!;]", "_", path.name))
        if text is not None:
            copy.write_bytes(text)
        elif path.is_dir():
            shutil.copytree(path, copy)
        else:
            for file in files_of(name):
                shutil.copyfile(file, copy.with_suffix(Path(file).suffix))
        yield copy


@contextmanager
def _reading(label: str, suffix: str) -> Iterator[None]:
    from pyogrio.errors import DataLayerError, DataSourceError
    from shapely.errors import ShapelyError

    with warnings.catch_warnings(record=True) as complaints:
        warnings.simplefilter("always")
        try:
            yield
        except (DataLayerError, DataSourceError, ShapelyError, UnicodeError, OSError) as error:
            fix = _HOW_TO_MEND.get(suffix, "Check that it is whole.")
            raise InputError(f"Cannot read {label}: {reason(error)}", fix) from error
    for complaint in dict.fromkeys(str(each.message) for each in complaints):
        notice(f"{label}: {complaint}")
