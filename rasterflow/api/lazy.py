"""What images and other lazy results have in common."""

import os
from collections.abc import Callable, Mapping
from functools import cached_property
from pathlib import Path
from types import MappingProxyType
from typing import Any, NamedTuple, Unpack

from rasterflow.api import provenance
from rasterflow.api.encoding import Encoding
from rasterflow.api.files import check_suffix, input_files, plain, write_images, write_value
from rasterflow.api.job import Job, sources_of
from rasterflow.api.settings import Options, Settings, WriteOptions, settings_from
from rasterflow.errors import OutputError
from rasterflow.graph.node import Node
from rasterflow.graph.rect import Rect
from rasterflow.io.gdal import public_name
from rasterflow.io.locations import Location
from rasterflow.io.staging import Staging
from rasterflow.limits import DEFAULT_LIMITS, Limits

RESULT = "the result"


class Origin(NamedTuple):
    """How a result was made, if it was made from text."""

    text: str | None = None
    inputs: Mapping[str, object] = MappingProxyType({})
    locations: Mapping[str, Location | None] = MappingProxyType({})
    limits: Limits = DEFAULT_LIMITS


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
        return Job({RESULT: self._result}, self._settings(options)).explain(graphviz=graphviz)

    def write(self, path: str | os.PathLike[str], **options: Unpack[WriteOptions]) -> Path:
        """Write a file, whose extension picks the format. It appears whole or not at all."""
        if not isinstance(path, str | os.PathLike):
            raise OutputError(f"{path!r} is not a path.", 'Give one such as "out.tif".')
        target = Path(path)
        get: Callable[..., Any] = options.get
        encoding = Encoding(get("dtype"), get("nodata"), get("creation_options"))
        settings = self._settings(options, WriteOptions)
        job = Job({RESULT: self._result}, settings, {RESULT: encoding})
        if not job.images:
            check_suffix(target, (".csv", ".json"))
        inputs = input_files(self._result, *self._origin.inputs.values(), *settings.alignment.like)
        overwrite = get("overwrite", False)
        with Staging(target.parent, [target.name], inputs, overwrite=overwrite) as staging:
            tags = provenance.as_tags(self._provenance(options, settings))
            values = write_images(job, {RESULT: target}, staging, tags)
            if not job.images:
                write_value(values[RESULT], staging.drafts / target.name)
        return target

    @cached_property
    def _remembered(self) -> dict[Node, Any] | None:
        """Statistics are kept between reads, so that each window does not repeat them."""
        return None if any(source.can_change for source in sources_of(self._result)) else {}

    def _settings(self, options: Mapping[str, Any], allowed: type = Options) -> Settings:
        return settings_from(options, self._origin.inputs, allowed, self._origin.limits)

    def _job(self, options: Mapping[str, Any], window: Rect | None = None) -> Job:
        return Job({RESULT: self._result}, self._settings(options), None, window, self._remembered)

    def _provenance(self, options: Mapping[str, Any], settings: Settings) -> dict[str, Any]:
        text, inputs, locations, _ = self._origin
        return {
            "expression": text and public_name(text),
            "inputs": {
                name: provenance.describe_input(value, locations.get(name))
                for name, value in (inputs or {"image": self._result}).items()
            },
            "options": provenance.describe_options(options, settings),
            "versions": provenance.versions(),
        }


class LazyValue(Lazy):
    """A lazy result that has no bands, such as a table."""

    def __init__(self, value: object) -> None:
        self._value = value

    @property
    def _result(self) -> object:
        return self._value
