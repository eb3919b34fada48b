"""Refuses a result whose files have been rewritten since they were opened.

A raster's reader checks for itself. But a remembered statistic needs no reader, and polygons,
tables and a product's metadata are read only once.
"""

from collections.abc import Iterable
from weakref import WeakKeyDictionary, WeakValueDictionary

from rasterflow.api.job import nodes_of
from rasterflow.errors import InputError
from rasterflow.graph.leaves import holder_of
from rasterflow.graph.node import walk
from rasterflow.graph.source import LEFT_BY_VIEWERS
from rasterflow.io.gdal import file_version

Version = tuple[int, int] | None


class Opening:
    """The versions that some files had when they were first seen."""

    def __init__(self, files: tuple[str, ...]) -> None:
        self.files = files
        self.versions = {f: file_version(f) for f in files if not f.endswith(LEFT_BY_VIEWERS)}


OPENINGS: WeakKeyDictionary[object, Opening] = WeakKeyDictionary()
"""For each source, polygon map or table."""
# An operator may draw a map afresh, and what it draws holds the very same tuple of files.
_by_files: WeakValueDictionary[int, Opening] = WeakValueDictionary()


def adopt(holder: object, opening: Opening) -> None:
    OPENINGS[holder] = _by_files[id(opening.files)] = opening


def watch(value: object) -> set[tuple[str, Version]]:
    """The files under a value, each with the version that it had when it was first watched."""
    holders = {holder_of(node.op) for node in walk(nodes_of(value))}
    versions: set[tuple[str, Version]] = set()
    for holder in holders:
        if files := getattr(holder, "files", ()):
            if holder not in OPENINGS:
                adopt(holder, _by_files.get(id(files)) or Opening(files))
            versions.update(OPENINGS[holder].versions.items())
    return versions


def check_unchanged(versions: Iterable[tuple[str, Version]]) -> None:
    """A file that has gone contradicts nothing that was read from it."""
    for file, version in versions:
        if file_version(file) not in (version, None):
            raise InputError(f"{file} has changed since it was opened.", "Open it again.")
