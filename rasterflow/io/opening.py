"""From whatever a user binds to a name, to bands."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from rasterio.io import DatasetReaderBase

from rasterflow.errors import ArgumentError, InputError
from rasterflow.graph.bands import Bands
from rasterflow.graph.overviews import at_overview
from rasterflow.graph.quality_bands import with_quality
from rasterflow.io.cubes import image_of, is_dataset, variables_of
from rasterflow.io.gdal import is_gdal_name, is_remote, public_name
from rasterflow.io.locations import METADATA_OPTION, Location, as_path, parse_location
from rasterflow.io.memory.arrays import ArraySource
from rasterflow.io.products.product import describe_product, descriptions_of_file, is_product
from rasterflow.io.products.stac_documents import is_stac_file, is_stac_object
from rasterflow.io.raster.source import RasterFile, dataset_source, open_ahead
from rasterflow.io.selectors import OVERVIEW_LEVEL, Selectors
from rasterflow.io.stored_numbers import bands_of
from rasterflow.io.tables.values import is_table, table_path
from rasterflow.io.vector.formats import is_vector
from rasterflow.notices import notice

_MOST_CHANNELS = 4
_PATH_LIKE = re.compile(r"[/\\]|\.[A-Za-z]\w{0,7}($|[,#])")


def is_image(value: object) -> bool:
    """Text is an image if it is a file, or if it looks like a path and so was meant as one."""
    if isinstance(value, str):
        is_file = all(map(os.path.exists, parse_location(value).files))
        return is_file or is_gdal_name(value) or bool(_PATH_LIKE.search(value))
    if isinstance(value, list | tuple):
        return bool(value) and all(map(is_image, value))
    is_held = isinstance(value, os.PathLike | DatasetReaderBase) or is_dataset(value)
    return is_held or getattr(value, "ndim", 0) > 0


def locate(value: object) -> Location | None:
    """The files that a value names, if it names any."""
    if isinstance(value, Location):
        return value
    if isinstance(value, os.PathLike):
        return Location([os.fspath(value)], None)
    if isinstance(value, list | tuple) and value:
        parts = [locate(item) for item in value]
        files = [file for part in parts if part for file in part.files]
        return Location(files, None) if all(p and not p.band_names for p in parts) else None
    return parse_location(value) if isinstance(value, str) and is_image(value) else None


def selector_words(
    source: object,
    bands: str | Sequence[str] | Mapping[str, str] | None,
    metadata: object,
    overview_level: object = None,
) -> list[str]:
    """What would follow a `#`, from Python's arguments and from the source's own text."""
    if isinstance(bands, Mapping):
        bands = [f"{new}={old}" for new, old in bands.items()]
    words = [bands] if isinstance(bands, str) else list(bands or ())
    if not all(isinstance(word, str) for word in words):
        raise ArgumentError("`bands` gives each band a name.", "To select some, write x[[0, 2]].")
    own = (location.band_names if (location := locate(source)) else None) or []
    attached = [word for word in own if word.startswith(METADATA_OPTION)]
    level = [word for word in own if word.partition("=")[0].strip() == OVERVIEW_LEVEL]
    words = words or [word for word in own if word not in (*level, *attached)]
    if overview_level is not None:
        level = [f"{OVERVIEW_LEVEL}={overview_level}"]
    if metadata is not None:
        attached = [METADATA_OPTION + os.path.abspath(as_path(metadata))]
    return words + level + attached


def open_image(value: Any, names: Sequence[str] | None = None) -> Bands:
    """`names` is what follows the `#`. For a vector file, they are the fields to burn."""
    location = parse_location(value) if isinstance(value, str) else locate(value)
    files = location.files if location else []
    words = list(names or (location and location.band_names) or ())
    if len(files) == 1 and not is_stac_file(files[0]) and is_vector(files[0]):
        return Selectors(words).named(_open_vector(files[0], words or None))
    if len(files) == 1 and is_table(files[0]) and os.path.isfile(files[0]):
        return _open_table(files[0], words)
    selectors = Selectors.of(words)
    if is_stac_object(value) or (len(files) == 1 and is_stac_file(files[0])):
        image = _open_item(files[0] if files else value, selectors.names)
        selectors = selectors._replace(names=())
    elif variables := variables_of(files[0] if len(files) == 1 else value):
        picked = selectors.names if variables.keys() >= set(selectors.names) else ()
        image = image_of(variables, picked)
        selectors = selectors._replace(names=() if picked else selectors.names)
    elif files:
        count = len(selectors.names) if len(files) == 1 else None
        open_inputs_ahead(files)
        image = Bands.of([_open_file(file, count or None) for file in files])
    else:
        image = _open_object(value, len(selectors.names) or None)
    return selected(image, selectors)


def selected(image: Bands, selectors: Selectors) -> Bands:
    """The image with the names, the metadata and the resolution that it was given."""
    image = selectors.named(image)
    if selectors.metadata is None:
        image = with_quality(image)
    else:
        from rasterflow.io.products.attaching import attach

        image = attach(image, selectors.metadata)
    level = selectors.overview_level
    return image if level is None else at_overview(image, level)


def open_inputs_ahead(values: Iterable[object]) -> None:
    """Fetch the headers of the GeoTIFFs among them all at once."""
    texts = (value for value in values if isinstance(value, str) and is_remote(value))
    files = (file for text in texts for file in parse_location(text).files)
    open_ahead(file for file in files if public_name(file).lower().endswith((".tif", ".tiff")))


def _open_table(name: str, words: list[str]) -> Bands:
    """A raster if GDAL sees a regular grid of x, y and z in it, and else points.

    Points in order can pass for a grid. For whatever expects some, its fact `points` holds a way
    to open them, under the band's node.
    """
    from rasterflow.io.bound_tables import open_labelled_points

    points, selectors = partial(open_labelled_points, table_path(name), words), Selectors.of(words)
    try:
        grid = _open_file(name, len(selectors.names) or None)
    except InputError:
        return points()
    bands = selected(grid, selectors).bands
    return Bands([b._replace(facts={**b.facts, "points": {b.node: points}}) for b in bands])


def _open_vector(name: str, fields: list[str] | None) -> Bands:
    from rasterflow.io.vector.polygons import open_vector

    return open_vector(name, fields)


def _open_item(source: object, picked: Sequence[str]) -> Bands:
    from rasterflow.io.products.assembly import assemble
    from rasterflow.io.products.stac_items import only_scene

    return assemble(only_scene(source, picked))


def _open_file(name: str, band_count: int | None) -> Bands:
    if is_stac_file(name):
        return _open_item(name, ())
    if is_vector(name):
        return _open_vector(name, None)
    if is_product(name):
        from rasterflow.io.products.assembly import assemble

        return assemble(describe_product(name))
    for product in descriptions_of_file(name):
        from rasterflow.io.products.lone_files import open_as_stored

        if (image := open_as_stored(product, name)) is not None:
            return image
    return bands_of(RasterFile.open(name, band_count))


def _open_object(value: Any, band_count: int | None) -> Bands:
    if isinstance(value, Bands):
        return value
    if isinstance(value, DatasetReaderBase):
        return bands_of(dataset_source(value, band_count))
    if isinstance(value, list | tuple) and is_image(value):
        return Bands.of([open_image(item) for item in value])
    if hasattr(value, "dims") and hasattr(value, "coords"):
        from rasterflow.io.memory.data_arrays import labelled_source

        return bands_of(labelled_source(value))
    if isinstance(value, np.ndarray) or hasattr(value, "chunksize"):
        if value.ndim == 3 and 1 < value.shape[2] <= _MOST_CHANNELS < min(value.shape[:2]):
            notice(
                f"An array of shape {value.shape} is taken as bands, rows and columns. "
                "If its bands come last, pass np.moveaxis(array, -1, 0)."
            )
        return bands_of(ArraySource(value))
    raise InputError(
        f"A value of type {type(value).__name__} is not an image.",
        "Give a path, a rasterio dataset, a NumPy array or an xarray DataArray.",
    )
