"""The scenes in a folder: its rasters, or else those of the folders within it."""

import os

from rasterflow.io.band_groups import band_words
from rasterflow.io.cubes import is_zarr
from rasterflow.io.products.product import count_products
from rasterflow.io.vector.formats import is_vector

_RASTERS = (".tif", ".tiff", ".gtif", ".jp2", ".img", ".vrt", ".nc", ".nc4", ".hdf", ".h5", ".zarr")
_ARCHIVES = (".zip", ".tar", ".tar.gz", ".tgz")
_DEEPEST = 4


def holds_scenes(name: str) -> bool:
    """Not if the folder is one image, or holds the bands of one."""
    files = scenes_in(name)
    bands = band_words(files) or []
    return files != [name] and len(set(bands)) < len(files)


def scenes_in(folder: str, depth: int = _DEEPEST) -> list[str]:
    """The folder itself if it is one image, or holds none."""
    if is_zarr(folder) or count_products(folder) == 1 or is_vector(folder):
        return [folder]
    with os.scandir(folder) as entries:
        paths = sorted(each.path for each in entries if not each.name.startswith("."))
    if rasters := [path for path in paths if path.lower().endswith(_RASTERS)]:
        return rasters
    found = [path for path in paths if path.lower().endswith(_ARCHIVES) and count_products(path)]
    for inner in filter(os.path.isdir, paths if depth else ()):
        held = scenes_in(inner, depth - 1)
        found += held if held != [inner] or is_zarr(inner) or count_products(inner) else []
    return found or [folder]
