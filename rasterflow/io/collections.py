"""Collections from a glob, a folder, a cube, a list of images, or STAC items."""

import glob
import itertools
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from rasterio.io import DatasetReaderBase

from rasterflow.errors import InputError
from rasterflow.graph.bands import Bands
from rasterflow.graph.collection import Collection, OneScene, Scene
from rasterflow.io.cubes import has_bands_and_dates, is_dataset, may_be_cube, variables_of
from rasterflow.io.gdal import is_gdal_name
from rasterflow.io.locations import Location, parse_location
from rasterflow.io.opening import locate
from rasterflow.io.products.stac_documents import (
    holds_items,
    is_one_item,
    is_stac_file,
    is_stac_object,
)
from rasterflow.io.selectors import Selectors
from rasterflow.notices import collecting

_IMAGE_DIMENSIONS = 3
_COMPANIONS = [(ending, "") for ending in (".aux.xml", ".ovr", ".msk", ".properties")]
_COMPANIONS += [("MTL.xml", "MTL.txt"), ("MTL.json", "MTL.txt"), ("MTL.json", "MTL.xml")]


def is_collection(value: object) -> bool:
    """A path with `*` in it, a folder of scenes, STAC items, or a cube of several variables."""
    if holds_items(value):
        return True
    if is_dataset(value):
        return any(source.time_steps for source in variables_of(value).values())
    if hasattr(type(value), "dims"):
        return getattr(value, "ndim", 0) > _IMAGE_DIMENSIONS
    location = locate(value) if isinstance(value, str | os.PathLike | list | tuple) else None
    files = location.files if location else []
    if any(_is_glob(file) or is_stac_file(file) for file in files):
        return True
    return len(files) == 1 and (_is_folder_of_scenes(files[0]) or has_bands_and_dates(files[0]))


def open_scenes(source: Any) -> Collection:
    """As `open_collection`, but an item by itself, or a cube of one date, is an image as well."""
    scenes, location = open_collection(source), locate(source)
    if len(scenes) > 1:
        return scenes
    if location:
        file = location.files[0]
        is_cube = may_be_cube(file) and not _is_glob(file)
        is_one = is_one_item(file) if is_stac_file(file) else is_cube
    else:
        is_one = is_dataset(source) or hasattr(source, "assets")
        is_one |= isinstance(source, Mapping) and "assets" in source
    return OneScene(scenes.scenes[0]) if is_one else scenes


def open_collection(source: Any, dates: Sequence[Any] | None = None) -> Collection:
    """From a glob, a folder, a cube or a STAC file, or from any number of images or STAC items."""
    from rasterflow.graph.overpasses import with_overpasses
    from rasterflow.io.scenes import with_dates

    if isinstance(source, Collection) and dates is None:
        return Collection(source.scenes)
    with collecting():  # so that what holds for every scene is said once
        scenes = _scenes(source, dates)
    if not scenes:
        raise InputError("The collection has no image.", "Check the pattern, or the search.")
    return Collection(with_overpasses(scenes if dates is None else with_dates(scenes, dates)))


def _scenes(source: Any, dates: Sequence[Any] | None) -> Sequence[Scene]:
    from rasterflow.io import scenes as found
    from rasterflow.io import stacks

    if isinstance(source, Collection):
        return [scene._replace(period_of=None) for scene in source.scenes]
    if isinstance(source, str | os.PathLike | Location):
        patterns, words = locate(source) or parse_location(str(source))
        return _of_patterns(patterns, Selectors.of(words), dates)
    if is_stac_object(source):
        return found.of_items([source], Selectors())
    is_cube = is_dataset(source) or (dates is None and _may_have_time(source))
    if is_cube and (scenes := stacks.of_images([source], dates)):
        return scenes
    if is_dataset(source):
        fix = "Give it a coordinate of dates, none of them missing, or give dates=."
        raise InputError("The Dataset has no time axis.", fix)
    if not isinstance(source, Iterable):
        fix = "Give a glob, a cube, or a list of images."
        raise InputError(f"{source!r:.80} is not a collection.", fix)
    values = list(source)
    paths = _plain_paths(values) if dates is None else []
    if any(map(_is_glob, paths)):
        return _of_patterns(paths, Selectors(), None)
    if paths:
        return stacks.of_files(paths, Selectors(), None) or found.of_files([paths], Selectors())
    are_cubes = dates is None and values and all(hasattr(type(v), "dims") for v in values)
    scenes = stacks.of_images(values, None) if are_cubes else []
    return scenes or found.of_values(values, are_dated=dates is not None)


def _of_patterns(
    patterns: Sequence[str], selectors: Selectors, dates: Sequence[Any] | None
) -> Sequence[Scene]:
    from rasterflow.io import scenes, stacks

    matches = [_within_folders(_matches(pattern)) for pattern in patterns]
    files = list(itertools.chain(*matches))
    # A pattern for the tiles of a stack means the same when there is only one.
    is_tile = len(files) == 1 and _is_glob(patterns[0]) and not may_be_cube(files[0])
    split = [] if is_tile else stacks.of_files(files, selectors, dates)
    return split or scenes.of_files(matches, selectors)


def _may_have_time(value: object) -> bool:
    return isinstance(value, Bands | DatasetReaderBase) or hasattr(type(value), "dims")


def _is_folder_of_scenes(name: str) -> bool:
    if not os.path.isdir(name):
        return False
    from rasterflow.io.folders import holds_scenes

    return holds_scenes(name)


def _within_folders(paths: list[str]) -> list[str]:
    from rasterflow.io.folders import scenes_in

    return [file for path in paths for file in (scenes_in(path) if os.path.isdir(path) else [path])]


def _plain_paths(values: Sequence[object]) -> list[str]:
    """Empty unless each value is one path or pattern, with nothing after a `#`."""
    places = [locate(value) if isinstance(value, str | os.PathLike) else None for value in values]
    paths = [p.files[0] for p in places if p and len(p.files) == 1 and not p.band_names]
    return paths if len(paths) == len(values) else []


def _is_glob(file: str) -> bool:
    return "*" in file and not is_gdal_name(file) and not os.path.isfile(file)


def _matches(pattern: str) -> list[str]:
    if not _is_glob(pattern):
        return [pattern]
    if files := sorted(glob.glob(pattern, recursive=True)):
        return _without_companions(files)
    raise InputError(f"No file matches {pattern}.", "Check the pattern.")


def _without_companions(files: list[str]) -> list[str]:
    """A file's sidecars, and its metadata in other formats, are not further scenes."""
    matched = set(files)
    return [f for f in files if not any(_is_companion(f, matched, *each) for each in _COMPANIONS)]


def _is_companion(file: str, matched: set[str], ending: str, of: str) -> bool:
    return file.endswith(ending) and file.removesuffix(ending) + of in matched
