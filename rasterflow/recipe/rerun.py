"""Reads a summary.json back, to run it again. It may be a stranger's."""

import glob
import json
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from rasterio.crs import CRS

from rasterflow.api.provenance import FORMAT_VERSION, fingerprint, is_digested_whole
from rasterflow.errors import InputError, RecipeError
from rasterflow.io.gdal import is_gdal_name, is_local
from rasterflow.io.locations import METADATA_OPTION, Location, parse_location
from rasterflow.io.text import read_text
from rasterflow.limits import DEFAULT_LIMITS, metered
from rasterflow.notices import notice
from rasterflow.recipe.definition import Definition
from rasterflow.recipe.document import Document, read_document
from rasterflow.recipe.recipe_file import Library
from rasterflow.recipe.schema import is_library

_File = TypeVar("_File", Definition, Library)


class EarlierRun(NamedTuple):
    definition: Definition
    values: dict[str, object]
    options: dict[str, Any]


def read_summary(path: Path, given: Mapping[str, object], *, allow_urls: bool) -> EarlierRun:
    """Values that are given take the place of the summary's."""
    try:
        summary = json.loads(read_text(path))
        if summary["rasterflow"] != FORMAT_VERSION:
            raise RecipeError(
                f"{path} has format version {summary['rasterflow']!r}; "
                f"this release reads {FORMAT_VERSION}.",
                "Upgrade rasterflow.",
            )
        if "recipe" not in summary and "versions" in summary:
            raise RecipeError(
                f"{path} is the provenance of one file, not a recipe's run.",
                "Repeat it with `rasterflow eval` or `sample`, from what it lists.",
            )
        with metered(DEFAULT_LIMITS):
            recipe = _recipe(summary, path)
        values: dict[str, object] = {  # a default stays one, as a warning may ask if it was given
            name: value
            for name, value in summary["parameters"].items()
            if name in recipe.parameters and repr(value) != repr(recipe.parameters[name].default)
        }
        for name, described in summary["inputs"].items():
            if name not in given:
                values[name] = _location(name, described, allow_urls)
        options = _options(summary["options"], recipe, allow_urls)
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        raise RecipeError(
            f"{path} is not a summary that rasterflow wrote, or has been damaged ({error!r:.100}).",
            "Give a run's summary.json, or a recipe.",
        ) from None
    return EarlierRun(recipe, values | dict(given), options)


def _recipe(summary: Mapping[str, Any], path: Path) -> Definition:
    def document(entry: Mapping[str, Any]) -> Document:
        return read_document(entry["text"], f"{entry['name']} in {path}")

    libraries: list[Library] = []
    for entry in summary.get("libraries", []):  # release 1.0 wrote none
        if not is_library(library := document(entry)):
            raise ValueError(f"{entry['name']} is not a library")
        libraries.append(Library(library, _loader(entry, "include", libraries), None))
    used: list[Definition] = []
    for entry in [*summary["used_recipes"], summary["recipe"]]:
        load_used, load_included = (
            _loader(entry, "uses", used),
            _loader(entry, "include", libraries),
        )
        used.append(Definition(document(entry), load_used, load_included, None))
    return used[-1]


def _loader(entry: Mapping[str, Any], key: str, earlier: list[_File]) -> Callable[[str], _File]:
    return lambda name: earlier[entry[key][name]]


def _location(name: str, described: Mapping[str, Any], allow_urls: bool) -> Location:
    paths, bands = [str(path) for path in described["paths"]], described["bands"]
    if not paths:
        raise RecipeError(f"The input `{name}` was not a file.", f"Give {name}=….")
    words = [str(word) for word in bands or ()]
    attached = [w.removeprefix(METADATA_OPTION) for w in words if w.startswith(METADATA_OPTION)]
    for path in paths + attached:
        _check_allowed(path, allow_urls)
        notice(f"Opening {path} as `{name}`.")
    for earlier in described["files"]:
        if change := _change(earlier):
            notice(f"The input {earlier['path']} {change} since that run.")
    return Location(paths, words or None)


def _check_allowed(path: str, allow_urls: bool) -> None:
    files = glob.iglob(path, recursive=True) if "*" in path and is_local(path) else [path]
    if not allow_urls and not all(map(is_local, files)):
        raise InputError(
            f"The summary names {path}, which is or may refer to a URL.",
            "If you trust it, add --allow-urls (allow_urls=True in Python), or bind a file.",
        )


def _change(earlier: Mapping[str, Any]) -> str:
    path = str(earlier["path"])
    if is_gdal_name(path) or not os.path.isfile(path) or not os.access(path, os.R_OK):
        return "has gone"
    now = fingerprint(path, brief="brief" in earlier)
    if (now["size"], now["digest"]) != (earlier["size"], earlier["digest"]):
        return "has changed"
    is_sure = is_digested_whole(now) or now["modified"] == earlier["modified"]
    return "" if is_sure else "may have changed: it has been saved or copied"


def _options(stored: Mapping[str, Any], recipe: Definition, allow_urls: bool) -> dict[str, Any]:
    plain = ("extent", "bounds", "resampling", "tile_size", "dtype")
    options = {name: stored[name] for name in plain if name in stored}
    if "nodata" in stored:
        options["nodata"] = float(stored["nodata"])
    if "assume_crs" in stored:
        options["assume_crs"] = CRS.from_wkt(stored["assume_crs"])
    if "grid" in stored:
        options["grid"] = grid = str(stored["grid"])
        if grid and grid not in recipe.inputs:
            described = {"paths": parse_location(grid).files, "bands": None, "files": []}
            options["grid"] = _location("grid", described, allow_urls)
    options["creation_options"] = dict(stored.get("creation_options", {}))
    return options
