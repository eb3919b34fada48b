"""Where a result came from: its inputs with their fingerprints, its options, and versions."""

import hashlib
import math
import os
import platform
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import rasterio

from rasterflow.api.origin import Argument, Origin
from rasterflow.api.settings import Settings
from rasterflow.api.values import as_json
from rasterflow.graph.bands import Bands
from rasterflow.graph.collection import Scene
from rasterflow.graph.discovery import is_installed
from rasterflow.graph.registry import declared_plug_in
from rasterflow.io.gdal import public_name
from rasterflow.io.opening import locate
from rasterflow.version import VERSION

FORMAT_VERSION = 1

_PIECES = {False: (32, 64 << 10), True: (4, 4 << 10)}  # how many and how long, by briefness
_MANY_FILES = 64  # whose fingerprints are brief, or they would take longer than the work


def record(origin: Origin, options: Mapping[str, Any], settings: Settings) -> dict[str, Any]:
    """What every output carries, and summary.json begins with."""
    work, chosen = _work(origin, is_outermost=True), _options(options, settings, origin)
    return {
        "rasterflow": FORMAT_VERSION,
        **work,
        "replayable": work["replayable"] and chosen.get("grid") != "",
        "options": chosen,
        "versions": _versions(),
    }


class SceneRecords:
    """For the file of one scene among many, where a list of all the inputs would be most of it.

    A long list of files is cut to the scene's own, with a count and a digest of the whole.
    """

    def __init__(self, provenance: Mapping[str, Any]) -> None:
        self._provenance = provenance
        self._indexes: dict[int, tuple[dict[str, Any], dict[str, Any]]] = {}

    def __call__(self, scene: Scene) -> dict[str, Any]:
        return self._work(self._provenance, list(map(os.path.abspath, scene.files)))

    def _work(self, work: Mapping[str, Any], own: Sequence[str]) -> dict[str, Any]:
        inputs = {name: self._input(each, own) for name, each in work["inputs"].items()}
        is_replayable = work["replayable"] and all(map(_can_be_had_again, inputs.values()))
        return {**work, "inputs": inputs, "replayable": is_replayable}

    def _input(self, described: Mapping[str, Any], own: Sequence[str]) -> dict[str, Any]:
        brief, files = dict(described), described["files"]
        if "made_by" in brief:
            brief["made_by"] = self._work(brief["made_by"], own)
        if len(brief["paths"]) > _MANY_FILES:
            brief["paths"] = []
        if len(files) > _MANY_FILES:
            if id(files) not in self._indexes:
                digest = hashlib.sha256("".join(file["digest"] for file in files).encode())
                whole = {"count": len(files), "digest": digest.hexdigest()}
                self._indexes[id(files)] = {file["path"]: file for file in files}, whole
            by_path, brief["all_files"] = self._indexes[id(files)]
            brief["files"] = [by_path[path] for path in own if path in by_path]
        return brief


def as_tags(provenance: Mapping[str, Any]) -> dict[str, str]:
    return {"RASTERFLOW": as_json(provenance)}


def _work(origin: Origin, *, is_outermost: bool) -> dict[str, Any]:
    """It goes one level into inputs that are results, as a program may chain any number."""
    origin = origin.as_text
    inputs, parameters = {}, {}
    is_replayable = True
    for name, argument in origin.arguments.items():
        if _is_parameter(argument.value):
            parameters[name] = _parameter(argument.value)
            is_replayable &= _is_constant(argument.value)
            continue
        inputs[name] = _input(argument)
        if argument.made_by and is_outermost:
            inputs[name]["made_by"] = _work(argument.made_by, is_outermost=False)
        is_replayable &= _can_be_had_again(inputs[name])
    work = {k: public_name(v) if k == "expression" else v for k, v in origin.work.items()}
    if plug_ins := _plug_ins_in(origin.work.get("expression", "")):
        work["plug_ins"] = plug_ins
        is_replayable &= all(map(is_installed, plug_ins.values()))
    return {**work, "inputs": inputs, "parameters": parameters, "replayable": is_replayable}


def _plug_ins_in(expression: str) -> dict[str, str]:
    """Their modules by name. Without the plug-in, a replay might call a built-in of that name."""
    found = map(declared_plug_in, re.findall(r"\w+", expression))
    return {operator.name: operator.module for operator in found if operator}


def _can_be_had_again(described: Mapping[str, Any]) -> bool:
    return bool(described["paths"] or described.get("made_by", {}).get("replayable"))


def _is_constant(parameter: object) -> bool:
    if isinstance(parameter, list | tuple):
        return all(map(_is_constant, parameter))
    return not isinstance(parameter, Bands)


def _is_parameter(value: object) -> bool:
    if isinstance(value, list | tuple):
        return all(map(_is_parameter, value))
    is_statistic = isinstance(value, Bands) and not value.is_spatial
    return is_statistic or isinstance(value, str | int | float | None)


def _parameter(value: object) -> object:
    if isinstance(value, list | tuple):
        return [_parameter(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    if isinstance(value, str):
        return public_name(value)
    return "computed in Python" if isinstance(value, Bands) else value


def _input(argument: Argument) -> dict[str, Any]:
    """`paths` is empty for what cannot be opened again, such as an array."""
    location, value, files = argument.location, argument.value, argument.files
    is_function = callable(value) and not isinstance(value, Bands)
    return {
        **({"python_function": getattr(value, "__name__", "function")} if is_function else {}),
        "paths": list(map(public_name, location.files if location else [])),
        "bands": location.band_names if location else None,
        "files": [fingerprint(file, brief=len(files) > _MANY_FILES) for file in files],
    }


def fingerprint(path: str, *, brief: bool) -> dict[str, Any]:
    """The digest covers the whole of a small file, and evenly spaced pieces of others."""
    digest, (count, length) = hashlib.sha256(), _PIECES[brief]
    with open(path, "rb") as file:
        status = os.fstat(file.fileno())
        last = max(status.st_size - length, (count - 1) * length)
        for piece in range(count):
            file.seek(piece * last // (count - 1))
            digest.update(file.read(length))
    return {
        "path": path,
        "size": status.st_size,
        "modified": status.st_mtime,
        "digest": digest.hexdigest(),
        **({"brief": True} if brief else {}),
    }


def is_digested_whole(described: Mapping[str, Any]) -> bool:
    return bool(described["size"] <= math.prod(_PIECES["brief" in described]))


def _options(options: Mapping[str, Any], settings: Settings, origin: Origin) -> dict[str, Any]:
    """Those that change a result, if they were given."""
    alignment = settings.alignment
    described = {
        "grid": _grid(options.get("grid"), origin),
        "extent": alignment.extent,
        "bounds": list(alignment.bounds or ()),
        "resampling": alignment.resampling,
        "assume_crs": alignment.assume_crs and alignment.assume_crs.to_wkt(),
        "tile_size": settings.resources.tile_size,
        "dtype": getattr(options.get("dtype"), "__name__", str(options.get("dtype"))),
        "nodata": repr(float(options.get("nodata") or 0)),
        "creation_options": {k: str(v) for k, v in (options.get("creation_options") or {}).items()},
    }
    given = {name for name, value in options.items() if value is not None}
    return {name: value for name, value in described.items() if name in given and value != {}}


def _grid(grid: object, origin: Origin) -> str:
    """An input's name, a path, or nothing for an image that cannot be opened again."""
    if isinstance(grid, str) and grid in origin.arguments:
        return grid
    location = locate(grid)
    return public_name(",".join(location.absolute().files)) if location else ""


def _versions() -> dict[str, str]:
    return {
        "rasterflow": VERSION,
        "python": platform.python_version(),
        "numpy": np.__version__,
        "rasterio": rasterio.__version__,
        "gdal": rasterio.__gdal_version__,
    }
