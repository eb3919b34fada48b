"""The options of a computation, checked once."""

import math
import os
import re
import threading
from collections.abc import Callable, Mapping, Sequence
from numbers import Integral, Real
from pathlib import Path
from typing import Any, NamedTuple, TypedDict, TypeVar, get_args

import rasterio
from rasterio.crs import CRS
from rasterio.windows import Window

from rasterflow.errors import ArgumentError, comma_list, suggest
from rasterflow.execute.progress import Event, Monitor, Progress
from rasterflow.graph.kinds import Resampling
from rasterflow.grid.rect import Rect
from rasterflow.io.gdal import GdalOptions
from rasterflow.io.opening import open_image
from rasterflow.limits import DEFAULT_LIMITS, Limits
from rasterflow.plan.common_grid import Alignment, Bounds, Extent
from rasterflow.plan.tiling import Resources, default_memory

Value = TypeVar("Value")

_SIZE = re.compile(r"\s*(\d+\.?\d*)\s*([kmgt]?)(?:i?b)?\s*", re.IGNORECASE)
_LEAST_MEMORY = 1 << 20
_MOST_THREADS = 1024


_KINDS: dict[str, Any] = {
    "progress": Callable,
    "cancel": Event,
    "limits": Limits,
    "nodata": Real,
    "creation_options": Mapping,
}


class Options(TypedDict, total=False):
    """What `read`, `compute`, `write` and `explain` take. None means the default."""

    tile_size: int | None
    threads: int | None
    memory: int | str | None
    scheduler: Any
    spill_folder: str | os.PathLike[str] | None
    grid: Any
    extent: Extent | None
    bounds: Sequence[float] | None
    resampling: Resampling | None
    assume_crs: Any
    progress: Callable[[Progress], object] | None
    cancel: threading.Event | None
    limits: Limits | None


class WriteOptions(Options, total=False):
    dtype: Any
    nodata: float | None
    creation_options: Mapping[str, object] | None
    overwrite: bool


class Settings(NamedTuple):
    resources: Resources
    alignment: Alignment
    monitor: Monitor
    scheduler: Any
    limits: Limits
    spill_folder: Path | None


def settings_from(
    options: Mapping[str, Any],
    inputs: Mapping[str, object],
    allowed: type = Options,
    limits: Limits = DEFAULT_LIMITS,
) -> Settings:
    """`inputs` are what `grid` may name."""
    known = allowed.__annotations__
    for name in options.keys() - known.keys():
        fix = suggest(name, known, f"The options are {comma_list(known)}.")
        raise ArgumentError(f"There is no option `{name}`.", fix)
    get = options.get
    threads = thread_count(get("threads"))
    resources = Resources(
        threads,
        default_memory(threads) if get("memory") is None else _bytes(get("memory")),
        integer_option("tile_size", get("tile_size"), 1, 2**30),
    )
    alignment = Alignment(
        () if get("grid") is None else open_image(_named(get("grid"), inputs)).nodes,
        _choice("extent", get("extent") or "intersection", Extent),
        None if get("bounds") is None else _bounds(get("bounds")),
        _choice("resampling", get("resampling") or "nearest", Resampling),
        None if get("assume_crs") is None else _crs(get("assume_crs")),
    )
    for name, kind in _KINDS.items():
        if get(name) is not None:
            checked_option(name, get(name), kind)
    monitor = Monitor(get("progress"), get("cancel"), GdalOptions.of_this_thread().applied)
    spill_folder = None if get("spill_folder") is None else _folder(get("spill_folder"))
    limits = get("limits") or limits
    return Settings(resources, alignment, monitor, get("scheduler"), limits, spill_folder)


def checked_option(name: str, value: Value, kind: type) -> Value:
    if not isinstance(value, kind):
        raise ArgumentError(f"{name} cannot be {value!r:.80}.", f"Its type is {kind.__name__}.")
    return value


def by_name(values: Mapping[str, object] | None, named: Mapping[str, object]) -> dict[str, object]:
    """Inputs come as keywords, as one dict, or both."""
    if not isinstance(values, Mapping | None):
        raise ArgumentError("Inputs are given by name.", "Write before=…, or pass one dict.")
    return {**(values or {}), **named}


def window_from(window: Any) -> Rect:
    try:
        rows, columns = window.toranges() if isinstance(window, Window) else window
        ranges = [
            (r.start or 0, 2**62 if r.stop is None else r.stop) if isinstance(r, slice) else r
            for r in (rows, columns)
        ]
        (top, bottom), (left, right) = ranges
        edges = (top, left, bottom, right)
        slices = [each for each in (rows, columns) if isinstance(each, slice)]
        is_plain = all(s.step in (None, 1) and min(s.start or 0, s.stop or 0) >= 0 for s in slices)
        if is_plain and all(abs(edge - round(edge)) < 1e-6 for edge in edges):
            return Rect(*(round(edge) for edge in edges))
    except (TypeError, ValueError, OverflowError):
        pass
    raise ArgumentError(
        f"{window!r} is not a window of whole pixels.",
        "Give rasterio's Window(column, row, width, height), or ((top, bottom), (left, right)).",
    )


def thread_count(given: object) -> int:
    return integer_option("threads", given, 1, _MOST_THREADS) or _cores()


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def integer_option(name: str, value: Any, least: int, most: int) -> int | None:
    if value is None or (isinstance(value, Integral) and least <= int(value) <= most):
        return None if value is None else int(value)
    raise ArgumentError(
        f"{name} cannot be {value!r}.", f"Give a whole number from {least} to {most:,}."
    )


def _bytes(value: object) -> int:
    match = _SIZE.fullmatch(str(value))
    size = float(match[1]) * 1024 ** " kmgt".index(match[2].lower() or " ") if match else 0
    if size < _LEAST_MEMORY:
        raise ArgumentError(
            f"memory cannot be {value!r}.", "Give 1MB or more, such as 512MB or 2GB."
        )
    return int(size)


def _folder(value: object) -> Path:
    if not (isinstance(value, str | os.PathLike) and os.path.isdir(value)):
        raise ArgumentError(
            f"spill_folder cannot be {value!r:.200}.",
            "Give a folder that exists, and that any workers see under the same path.",
        )
    return Path(value).absolute()


def _choice(name: str, value: Any, choices: Any) -> Any:
    if value not in get_args(choices):
        raise ArgumentError(
            f"{name} cannot be {value!r}.", f"Choose {comma_list(get_args(choices))}."
        )
    return value


def _named(grid: object, inputs: Mapping[str, object]) -> object:
    if isinstance(grid, str) and not grid:  # as a summary has it, if it was an image in Python
        raise ArgumentError("The grid has no name.", "Give --grid an input's name, or a file.")
    if (
        isinstance(grid, str)
        and grid.isidentifier()
        and not (grid in inputs or os.path.exists(grid))
    ):
        fix = suggest(grid, inputs, f"The inputs are {comma_list(inputs)}.")
        raise ArgumentError(f"The grid `{grid}` is not an input or a file.", fix)
    return inputs.get(grid, grid) if isinstance(grid, str) else grid


def _bounds(value: Any) -> Bounds:
    try:
        left, bottom, right, top = map(float, value)
        if left < right and bottom < top and math.isfinite(right - left + top - bottom):
            return left, bottom, right, top
    except (TypeError, ValueError):
        pass
    raise ArgumentError(
        f"The bounds {value!r} are not an area.",
        "Give four numbers in the result's CRS: left, bottom, right, top.",
    )


def _crs(value: object) -> CRS:
    try:
        with rasterio.Env():  # or GDAL prints its own complaint
            return CRS.from_user_input(value)
    except ValueError:
        raise ArgumentError(f"{value!r} is not a CRS.", "Give one such as EPSG:32633.") from None
