"""When inputs last changed, by a clock that neither a copy nor an archive can set back."""

import os
from collections.abc import Iterator, Sequence
from contextlib import suppress

from rasterflow.graph.source import LEFT_BY_VIEWERS

_SIDECARS = (".aux.xml", ".ovr", ".msk", ".hdr")


def last_changes(files: Sequence[str]) -> Iterator[tuple[str, int]]:
    """Of each file that can decide their pixels."""
    for file in _deciding(files):
        with suppress(OSError):
            yield file, os.stat(file).st_ctime_ns


def _deciding(files: Sequence[str]) -> Iterator[str]:
    has_vrt = any(file.lower().endswith(".vrt") for file in files)
    for file in files:
        if os.path.isdir(file):  # a store, whose chunks may be rewritten in place
            yield from sorted(
                os.path.join(folder, name) for folder, _, names in os.walk(file) for name in names
            )
        elif not file.endswith(LEFT_BY_VIEWERS):
            yield file
            if has_vrt:  # GDAL heeds the sidecars of its sources, but does not list them
                yield from (file + ending for ending in _SIDECARS)
                yield f"{os.path.splitext(file)[0]}.hdr"
