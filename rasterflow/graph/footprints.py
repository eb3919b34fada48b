"""Which scenes of a collection reach an area."""

import functools
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

from rasterio.crs import CRS

from rasterflow.errors import ArgumentError
from rasterflow.graph.bands import Bands
from rasterflow.graph.collection import Collection, Scene
from rasterflow.graph.kinds import Union
from rasterflow.graph.leaves import Read, sources_under
from rasterflow.graph.node import Node, walk
from rasterflow.graph.series import Series
from rasterflow.grid.grid import Grid
from rasterflow.limits import PROGRAM, charge

if TYPE_CHECKING:
    from rasterflow.grid.places import Place

_LONGITUDE_AND_LATITUDE = "EPSG:4326"


def scenes_reaching(scenes: Collection, area: Bands | Sequence[float]) -> list[Scene]:
    """The scenes that meet polygons, an image, or west, south, east and north in degrees.

    A scene that has a `footprint` is not opened.
    """
    from rasterflow.grid.places import Place

    places, reaching = _places_of(area), dict[Node, bool]()

    def meets(own: Place) -> bool:
        charge(PROGRAM * len(places))
        return any(own.meets(_assuming(place, own.grid.crs)) for place in places)

    @functools.cache
    def grid_meets(grid: Grid) -> bool:
        return meets(Place.of_grid(grid))

    def reaches(scene: Scene) -> bool:
        if outline := _outline(scene):
            crs = CRS.from_string(_LONGITUDE_AND_LATITUDE)
            return meets(Place.of_shapes([outline], crs))
        bands = scene.image().nodes
        for node in walk(bands, lambda node: () if node in reaching else node.images):
            if isinstance(node.op, Read):
                reaching[node] = grid_meets(node.op.source.grid)
            elif node not in reaching:
                covers = any if isinstance(node.op, Series | Union) else all
                reaching[node] = covers(reaching[each] for each in node.images)
        return any(reaching[band] for band in bands)

    return list(filter(reaches, scenes.scenes))


def _outline(scene: Scene) -> object:
    """None if it has no footprint that can be read, which leaves its files to decide."""
    from shapely.errors import ShapelyError
    from shapely.geometry import shape

    with suppress(ShapelyError, AttributeError, LookupError, TypeError, ValueError):
        return shape(scene.footprint) if scene.footprint else None
    return None


def _assuming(place: "Place", crs: CRS | None) -> "Place":
    """Polygons with no CRS are in that of the image that they meet."""
    has_own = place.grid.crs or place.grid.control
    return place if has_own else place._replace(grid=replace(place.grid, crs=crs))


def _places_of(area: Bands | Sequence[float]) -> list["Place"]:
    import shapely

    from rasterflow.grid.places import Place

    if not isinstance(area, Bands):
        west, south, east, north = area
        box = shapely.box(west, south, east if west <= east else east + 360, north)
        return [Place.of_shapes([box], CRS.from_string(_LONGITUDE_AND_LATITUDE))]
    if grids := {source.grid for source in sources_under(area.nodes)}:
        return list(map(Place.of_grid, grids))
    if features := area.bands[0].facts.get("features"):
        layer = features.drawing.layer
        return [Place.of_shapes(layer.shapes, layer.crs)]
    raise ArgumentError(
        "An area is a file of polygons as it was bound, an image, or a box.",
        "Give a box as [west, south, east, north], in degrees from -180 to 180 and -90 to 90.",
    )
