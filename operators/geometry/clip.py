"""Clipping keeps the part of an image that lies in an area of interest, and masks the rest."""

from rasterflow.extend import ArgumentError, Bands, operator
from rasterflow.operators.algebra.masks import is_valid, update_mask
from rasterflow.operators.support.features import features_of


@operator()
def clip(x: Bands, polygons: Bands, *, outside: float | None = None) -> Bands:
    """Masks an image outside polygons.

    A pixel is inside a polygon if its centre is. The grid is not cropped; to crop it too, use
    `--bounds`.

    Args:
        x: The image.
        polygons: A file of polygons, such as a GeoPackage or KML, in any CRS. An image of one
            band can stand in for it: `x` is then kept where that image is valid or, if it is
            boolean, where it is true.
        outside: A value that marks the outside in such an image, as 0 does in a mask of 0 and 1.
            Polygons ignore it. If it is left out, every valid pixel is inside.

    Example:
        >>> from pathlib import Path
        >>> park = '{"type": "Polygon", "coordinates": [[[0, 0], [2, 0], [2, 2], [0, 2], [0, 0]]]}'
        >>> _ = Path("park.geojson").write_text(park)
        >>> centres, values = {"y": [1.5, 0.5], "x": [0.5, 1.5, 2.5]}, [[1, 2, 3], [4, 5, 6]]
        >>> image = xr.DataArray(values, centres, ("y", "x"), attrs={"crs": "EPSG:4326"})
        >>> print(rf.clip(image, "park.geojson").read())
        [[[1 2 --]
          [4 5 --]]]
    """
    if len(polygons) > 1 or not polygons.is_spatial:
        raise ArgumentError(
            "clip() takes a polygon map, or an image of one band, to clip by.",
            "Bind the file with no field, as in area=park.gpkg.",
        )
    if polygons.type.kind == "bool":
        return update_mask(x, polygons)
    if features := features_of(polygons):  # a pixel is inside, whichever polygon has it
        polygons = Bands.of(features.band(notices_overlaps=False))
    elif outside is not None:
        return update_mask(x, polygons != outside)
    return update_mask(x, is_valid(polygons))
