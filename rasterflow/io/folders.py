"""The scenes in a folder: its rasters, or those of the folders within it if they are more."""

import os

from rasterflow.errors import comma_list
from rasterflow.io.band_groups import band_words
from rasterflow.io.cubes import is_zarr
from rasterflow.io.products.product import count_products
from rasterflow.io.raster.archives import ARCHIVE_SUFFIXES
from rasterflow.io.vector.formats import is_vector
from rasterflow.notices import notice

_RASTERS = (".tif", ".tiff", ".gtif", ".jp2", ".img", ".vrt", ".nc", ".nc4", ".hdf", ".h5", ".zarr")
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
    rasters = [path for path in paths if path.lower().endswith(_RASTERS)]
    others = sorted(set(paths) - set(rasters)) if depth and 2 * len(rasters) < len(paths) else []
    found = [scene for path in others for scene in _scenes_at(path, depth - 1)]
    if len(found) <= len(rasters):
        return rasters or [folder]
    if rasters:
        notice(f"The scenes are in the folders of {folder}, so {comma_list(rasters)} is left out.")
    return found


def _scenes_at(path: str, depth: int) -> list[str]:
    """In what may be a folder of scenes, one scene's folder or archive, or neither."""
    if not os.path.isdir(path):
        return [path] if path.lower().endswith(ARCHIVE_SUFFIXES) and count_products(path) else []
    held = scenes_in(path, depth)
    return held if held != [path] or is_zarr(path) or count_products(path) else []
