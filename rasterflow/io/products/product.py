"""Recognises a product by its metadata file, its folder or archive, or one of its files.

The readers are imported late, so that a plain file starts without them.
"""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING

from rasterflow.errors import InputError, comma_list
from rasterflow.io.raster.archives import archive_of, entries, is_file, read_bytes

if TYPE_CHECKING:
    from rasterflow.io.products.description import Description
    from rasterflow.io.products.file_names import NamedScene

_METADATA = re.compile(
    r"(^|_)MTL\.(txt|xml|json)$|^MTD_MSIL(1C|2A)\.xml$|\.IMD$|^DIM_(PHR|SPOT[67]|PNEO).*\.XML$",
    re.IGNORECASE,
)
_TILE_METADATA = "mtd_tl.xml"
_ROOT = re.compile(rb"(L1|LANDSAT)_METADATA_FILE|Level-(1C|2A)_User_Product", re.IGNORECASE)
# Makers deliver a product's parts in folders of these names.
_PART = re.compile(
    r".*(_MUL|_PAN|_PSH|\.SAFE)|(IMG|VOL|PROD)_.*|measurement|PSScene", re.IGNORECASE
)
_DATED = re.compile(r"\d{7}")  # as the name of every file in sensors.toml is
_DEEPEST_PART, _DEEPEST_BAND_FILE = 3, 5


def is_product(name: str) -> bool:
    path = Path(name)
    if is_file(path):
        is_named_so = bool(_METADATA.search(path.name)) or path.name.lower() == _TILE_METADATA
        return is_named_so or _is_renamed_metadata(path)
    if not (os.path.isdir(name) or archive_of(name)):
        return False
    if _metadata_in(path):
        return True
    scenes = _named_scenes_in(path)
    is_zipped_file = path == archive_of(name) and [len(scene.files) for scene in scenes] == [1]
    return bool(scenes) and not is_zipped_file


def count_products(folder: str) -> int:
    """In a folder or an archive. Parts of one delivery count once."""
    found = _metadata_in(Path(folder))
    if any(path.suffix.upper() == ".IMD" or path.name.upper()[:4] == "DIM_" for path in found):
        return 1
    return len(found) or len(_named_scenes_in(Path(folder)))


def describe_product(name: str) -> "Description":
    from rasterflow.io.products.file_names import describe_scene
    from rasterflow.io.products.metadata_files import describe_parts

    path = Path(name)
    if path.name.lower() == _TILE_METADATA:
        return describe_parts(_product_of_tile(path))
    if found := [path] if is_file(path) else _metadata_in(path):
        return describe_parts(found)
    scenes = _named_scenes_in(path)
    if len(scenes) != 1:
        names = (f"{scene.known.parts['scene']} ({scene.known.product.title})" for scene in scenes)
        raise InputError(
            f"{name} holds {len(scenes)} products: {comma_list(names, 6)}.",
            f"Bind them as a collection, '{path / '*.tif'}', or bind one file.",
        )
    return describe_scene(scenes[0])


def describe_named(scene: "NamedScene") -> "Description":
    """These files of a scene, by any metadata that lies with them, or else by their names."""
    from rasterflow.io.products.file_names import base_name, describe_scene

    names = {base_name(file).casefold() for file in scene.files.values()}
    for product in _metadata_near(next(iter(scene.files.values())), scene):
        ours = [f for f in product.files if names & {base_name(n).casefold() for n in f.names}]
        if any(not band.is_auxiliary for file in ours for band in file.bands):
            qa = [f for f in product.files if f not in ours and "qa" in f.bands[0].metadata]
            return product._replace(files=ours + qa)
    return describe_scene(scene)


def descriptions_of_file(name: str) -> Iterator["Description"]:
    """Of products that a file may be part of, the best first: metadata knows more than names."""
    if not _DATED.search(name):
        return
    from rasterflow.io.products.file_names import describe_scene, scenes_among

    for alone in scenes_among([name])[:1]:
        yield from _metadata_near(name, alone)
        path, scene_id = Path(os.path.abspath(name)), alone.known.parts["scene"]
        others = _listing(path.parent).names if is_file(path) else []
        siblings = (str(path.with_name(other)) for other in others if scene_id in other)
        masks = (file for file in siblings if not scenes_among([file]))
        yield from map(describe_scene, scenes_among([name, *masks]))


def _metadata_near(name: str, scene: "NamedScene") -> Iterator["Description"]:
    from rasterflow.io.products.metadata_files import describe_metadata

    path = Path(os.path.abspath(name))
    for folder in path.parents[:_DEEPEST_BAND_FILE] if is_file(path) else ():
        for metadata in _listing(folder).metadata:
            if metadata.name.startswith((scene.known.parts["scene"], "MTD_", "DIM_")):
                with suppress(InputError):
                    yield describe_metadata(metadata)


def _product_of_tile(tile: Path) -> list[Path]:
    """A Sentinel-2 tile's metadata has no calibration. The product's is beside it, or two up."""
    folder = Path(os.path.abspath(tile)).parent
    for place in (folder, folder.parent.parent):
        if found := [path for path in _metadata_in(place) if path.name.upper().startswith("MTD")]:
            return found
    raise InputError(
        f"{tile} describes a tile, and does not say how its bands are scaled.",
        "Bind the product's MTD_MSIL1C.xml or MTD_MSIL2A.xml.",
    )


def _is_renamed_metadata(path: Path) -> bool:
    if path.suffix.lower() not in (".txt", ".xml", ".json"):
        return False
    with suppress(InputError):
        return bool(_ROOT.search(read_bytes(path, 1024).replace(b"\0", b"")))
    return False


def _files_in(folder: Path, depth: int = 0) -> Iterator[Path]:
    """With those of its parts. An archive often wraps everything in one more folder."""
    here = [path for path in entries(folder) if not path.name.startswith(".")]
    is_wrapper = len(here) == 1 and folder == archive_of(folder)
    for path in here:
        if (is_wrapper or _PART.fullmatch(path.name)) and not is_file(path):
            yield from _files_in(path, depth + 1) if depth < _DEEPEST_PART else ()
        else:
            yield path


def _metadata_in(folder: Path) -> list[Path]:
    """One file for each product, which may have its metadata in several formats."""
    found = [path for path in _files_in(folder) if _METADATA.search(path.name) and is_file(path)]
    return list({path.with_suffix(""): path for path in found}.values())


def _named_scenes_in(folder: Path) -> Sequence["NamedScene"]:
    files = [path for path in _files_in(folder.absolute()) if _DATED.search(path.name)]
    return _scenes_among(tuple(map(str, files))) if files else ()


@lru_cache(maxsize=4096)
def _scenes_among(files: tuple[str, ...]) -> Sequence["NamedScene"]:
    """Remembered, as a folder is asked whether it is a product before it is described."""
    from rasterflow.io.products.file_names import scenes_among

    return scenes_among(files)


class _Listing:
    def __init__(self, folder: Path) -> None:
        self.names = [path.name for path in entries(folder)]
        self.metadata = [folder / name for name in self.names if _METADATA.search(name)]


def _listing(folder: Path) -> _Listing:
    """Remembered, as each of a folder's thousands of files asks for it."""
    holder = archive_of(folder) or folder
    return _listing_at(folder, holder.stat().st_mtime_ns)


@lru_cache(maxsize=32)
def _listing_at(folder: Path, _modified: int) -> _Listing:
    return _Listing(folder)
