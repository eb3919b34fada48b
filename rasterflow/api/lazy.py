"""What images and other lazy results have in common."""

import os
from collections.abc import Callable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, Self, Unpack

import numpy as np

from rasterflow.api.encoding import Encoding
from rasterflow.api.files import write_cube, write_images
from rasterflow.api.job import Job, input_files, sources_of
from rasterflow.api.origin import Argument, Call, Origin, as_expression
from rasterflow.api.provenance import record
from rasterflow.api.scenes import as_observed, has_pixels, is_scenes
from rasterflow.api.settings import Options, Settings, WriteOptions, settings_from, window_from
from rasterflow.api.staleness import Version, check_unchanged, watch
from rasterflow.api.values import VALUE_SUFFIXES, plain, write_value
from rasterflow.api.workplace import can_resume
from rasterflow.errors import ArgumentError
from rasterflow.graph.bands import describe
from rasterflow.graph.collection import Collection
from rasterflow.graph.node import Node
from rasterflow.grid.rect import Rect
from rasterflow.io.locations import as_path
from rasterflow.io.opening import locate
from rasterflow.io.output_formats import check_suffix, is_cube
from rasterflow.io.output_names import check_no_field, scene_files
from rasterflow.io.staging import Staging
from rasterflow.limits import metered

RESULT = "the result"


class Lazy:
    _origin = Origin()

    @property
    def _result(self) -> object:
        return self

    def compute(self, **options: Unpack[Options]) -> Any:
        """A number, a list with one for each band, or a table's rows. A masked number is None."""
        return plain(self._job(options).compute()[RESULT])

    def explain(self, *, graphviz: bool = False, **options: Unpack[Options]) -> str:
        """The plan in words, or in Graphviz's language. Reads no pixel."""
        job = Job({RESULT: as_observed(self._result)}, self._settings(options))
        return job.explain(graphviz=graphviz)

    def write(self, path: str | os.PathLike[str], **options: Unpack[WriteOptions]) -> Path:
        """Write a file, whose extension picks the format. It appears whole or not at all.

        A collection goes to a `.nc` or `.zarr` cube, or else to a file a date. `path` is then a
        folder, or a pattern such as `ndvi_{date}.tif`, and the folder is returned.
        """
        target = as_path(path)
        get: Callable[..., Any] = options.get
        encoding = Encoding(get("dtype"), get("nodata"), get("creation_options"))
        settings = self._settings(options, WriteOptions)
        check_unchanged(self._versions)
        result, as_cubes = as_observed(self._result), is_cube(target)
        look = _quick_look(result, settings) if target.suffix.lower() == ".png" else None
        job = Job(
            {RESULT: result if look is None else look},
            settings,
            {RESULT: encoding},
            as_cubes=as_cubes,
        )
        folder, names = target.parent, [target.name]
        if job.collections and not as_cubes:
            folder, names = scene_files(os.fspath(path), list(job.collections[RESULT].values()))
            target = folder
        elif job.collections:
            check_no_field(target)
        if not job.images:
            check_suffix(target, VALUE_SUFFIXES, "a number or a table")
        origin = self._origin if self._origin.work else as_expression(piece_of(self))
        inputs = [*origin.files, *input_files(self._result, *settings.alignment.like)]
        overwrite = get("overwrite", False)
        resumes = can_resume(job.plan)
        with Staging(folder, names, inputs, overwrite=overwrite, resumes=resumes) as staging:
            provenance = record(origin, options, settings)
            provenance |= {} if look is None else {"from_overviews": True}
            if as_cubes:
                write_cube(job, target, staging, provenance)
            elif job.images:
                targets = dict(zip(job.images, map(folder.joinpath, names), strict=True))
                write_images(job, targets, staging, provenance)
            else:
                values = write_images(job, {}, staging, provenance)
                write_value(values[RESULT], staging.draft_of(target), provenance)
        return target

    def __copy__(self) -> Self:
        """It never changes, and a copy must not go through `__reduce__`, which copies arrays."""
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        from rasterflow.api.pickling import pickled, unpickled

        return unpickled, (pickled(self),)

    def _essentials(self) -> tuple[type, dict[str, object]]:
        """The class and the attributes of a copy, less all that is only cached."""
        raise NotImplementedError

    @cached_property
    def _versions(self) -> set[tuple[str, Version]]:
        return watch(self._result)

    @cached_property
    def _remembered(self) -> dict[Node, Any] | None:
        """Statistics are kept between reads, so that each window does not repeat them."""
        return None if any(source.can_change for source in sources_of(self._result)) else {}

    def _settings(self, options: Mapping[str, Any], allowed: type = Options) -> Settings:
        return settings_from(options, self._origin.values, allowed, self._origin.limits)

    def _job(self, options: Mapping[str, Any], window: Rect | None = None) -> Job:
        check_unchanged(self._versions)
        results, settings = {RESULT: self._result}, self._settings(options)
        return Job(results, settings, None, window, self._remembered, as_cubes=True)

    def _read(self, window: Any, options: Mapping[str, Any]) -> "np.ma.MaskedArray[Any, Any]":
        job = self._job(options, None if window is None else window_from(window))
        array: np.ma.MaskedArray[Any, Any] = job.compute()[RESULT]
        return array


class LazyValue(Lazy):
    """A lazy result that has no bands, such as a table."""

    def __init__(self, value: object) -> None:
        self._value = value

    @property
    def _result(self) -> object:
        return self._value

    def _essentials(self) -> tuple[type, dict[str, object]]:
        return type(self), {"_value": self._value, "_origin": self._origin}

    def __repr__(self) -> str:
        return f"<rasterflow.LazyValue: {describe(self._value)}>"


class LazyScenes(LazyValue):
    """What can be had from a collection, beside files."""

    _value: Collection

    def read(self, window: Any = None, **options: Unpack[Options]) -> "np.ma.MaskedArray[Any, Any]":
        """Scenes, bands, rows and columns, in the order of `dates`, on a grid that covers all."""
        self._require_pixels()
        return self._read(window, options)

    def to_xarray(self, *, chunks: int | None = None, **options: Unpack[Options]) -> Any:
        """A DataArray of time, band, y and x, with a time for each overpass. NaN is masked.

        It is lazy if `chunks` or an input is Dask's.
        """
        from rasterflow.api.to_xarray import to_xarray

        self._require_pixels()
        check_unchanged(self._versions)
        return to_xarray(as_observed(self._value), self._settings(options), chunks)

    def _require_pixels(self) -> None:
        if not has_pixels(self._value):
            raise ArgumentError("These scenes are numbers.", "Get their table with compute().")


def _quick_look(result: object, settings: Settings) -> object | None:
    from rasterflow.api.previews import quick_look

    with metered(settings.limits, planning=True):
        return quick_look(result, settings.alignment)


def argument_of(given: object, value: object) -> Argument:
    """From what a caller gave, and what that was opened as. Its files are watched from now."""
    if not isinstance(given, Lazy):
        if not is_scenes(value):  # scenes that are filtered out are never opened
            watch(value)
        location = locate(given)
        return Argument(value, location and location.absolute())
    origin = origin_of(given)
    return Argument(value, origin.location, origin if origin.work or origin.call else None)


def piece_of(result: Lazy) -> Call | Argument:
    """What stands for a result in a later call."""
    return origin_of(result).call or argument_of(result, value_of(result))


def origin_of(result: Lazy) -> Origin:
    return result._origin  # noqa: SLF001


def value_of(result: Lazy) -> object:
    return result._result  # noqa: SLF001
