"""Points in a CSV file or a workbook, as two columns of coordinates."""

import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from rasterio.crs import CRS

from rasterflow.errors import GridError, InputError, comma_list
from rasterflow.graph.storage import Array
from rasterflow.grid.grid import Grid
from rasterflow.io.tables.cells import column_cells
from rasterflow.io.tables.csv_files import Sheet, match_key, read_sheet
from rasterflow.io.vector.layers import Layer
from rasterflow.io.vector.points import pixels_under
from rasterflow.notices import notice

# Pairs of columns, in lower case with no punctuation. The first pair that is there is used.
_DEGREES = (
    ("longitude", "lon", "long", "lng", "decimallongitude", "longitudedd", "londd", "longdd"),
    ("latitude", "lat", "decimallatitude", "latitudedd", "latdd"),
)
_MAP_UNITS = (
    ("x", "easting", "pointx", "xcoord", "xcoordinate", "coordx", "utmx", "utme", "east"),
    ("y", "northing", "pointy", "ycoord", "ycoordinate", "coordy", "utmy", "utmn", "north"),
)
_UNIT = re.compile(r"[ _]*[(\[]?\b(°|deg|degrees|m|metres|meters|wgs ?84)[)\]]?$")


class PointTable:
    """Longitude and latitude are in WGS 84, and x and y in the CRS of the image that they meet.

    Names of other columns that are `expected` help to find the header.
    """

    def __init__(self, path: Path, expected: Iterable[str] = ()) -> None:
        self.sheet = sheet = read_sheet(path, [*_DEGREES[0], *_MAP_UNITS[0], "point_x", *expected])
        degrees = _axes(sheet, _DEGREES)
        axes = degrees or _axes(sheet, _MAP_UNITS)
        if axes is None:
            raise InputError(
                f"{path} has no columns named `x` and `y`, or `longitude` and `latitude`.",
                f"Its columns are {comma_list(sheet.columns)}.",
            )
        self._axes = axes
        self._named = f"`{sheet.columns[axes[0]]}` and `{sheet.columns[axes[1]]}` of {path}"
        self.xs, self.ys = sheet.numbers(axes).T
        self.crs = CRS.from_epsg(4326) if degrees else None
        self._first_grid: Grid | None = None

    def crs_on(self, grid: Grid) -> CRS | None:
        if self.crs:
            return self.crs
        if (abs(self.xs) > 360).any() or (abs(self.ys) > 90).any():
            self._check_one_crs(grid)
        elif _can_only_be_degrees(self.xs, self.ys, grid):
            notice(f"{self._named} are taken as WGS 84 degrees, as only so are they on the map.")
            return CRS.from_epsg(4326)
        return grid.crs

    def as_layer(self) -> Layer:
        """Every column that has a name is a field."""
        import shapely

        sheet = self.sheet
        if not sheet.rows:
            raise InputError(f"{sheet.path} holds no points.", "Check that its edits were saved.")
        fields = {
            name: np.array(column_cells(sheet, sheet.require(name), self._axes), object)
            for name in filter(None, sheet.columns)
        }
        shapes = np.asarray(shapely.points(self.xs, self.ys))
        return Layer(str(sheet.path), self.crs, shapes, fields, (str(sheet.path.absolute()),))

    def _check_one_crs(self, grid: Grid) -> None:
        self._first_grid = first = self._first_grid or grid
        if grid.crs != first.crs:
            raise GridError(
                f"{self._named} have no CRS, and the images differ in theirs: "
                f"{first.crs_name} and {grid.crs_name}.",
                "Name it with --assume-crs (assume_crs= in Python), or give `lon` and `lat`.",
            )


def is_coordinate(column: str) -> bool:
    return any(_plain(column) in names for names in (*_DEGREES, *_MAP_UNITS))


def _plain(column: str) -> str:
    return re.sub(r"[\W_]", "", _UNIT.sub("", match_key(column)))


def _axes(sheet: Sheet, names: tuple[tuple[str, ...], ...]) -> list[int] | None:
    plain = list(map(_plain, sheet.columns))
    found = [next((plain.index(name) for name in axis if name in plain), -1) for axis in names]
    return None if -1 in found else [sheet.require(sheet.columns[index]) for index in found]


def _can_only_be_degrees(xs: Array, ys: Array, grid: Grid) -> bool:
    """A GIS fills x and y in the CRS of the points' own layer, which is often WGS 84."""
    if not (grid.crs and grid.crs.is_projected):
        return False
    as_given, as_degrees = (
        pixels_under(xs, ys, crs, grid)[2] for crs in (grid.crs, CRS.from_epsg(4326))
    )
    return bool(as_degrees.any() and not as_given.any())
