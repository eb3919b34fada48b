"""Opens a remote GeoTIFF, and looks for only those sidecars that can matter.

GDAL by itself tries some 40 names. An .aux.xml or a .msk overrules the file, so those two are
always tried. A file that is no COG may have its overviews or its RPCs beside it too, and one that
does not say where it lies gets the whole search.
"""

import io
import os
import re
import threading
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from typing import Any, NamedTuple

from rasterflow.io.raster.remote_tiff import RemoteTiff
from rasterflow.io.raster.tiff_tags import tags_of_images
from rasterflow.io.remote.connections import CONNECTIONS, awaited
from rasterflow.io.remote.files import RemoteFile, find
from rasterflow.io.remote.libgdal import config_option, libgdal
from rasterflow.io.remote.transport import Options, caller_options, virtual_path

_SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_OVERRULING = (".aux.xml", ".msk")
_AFTER_NAME, _AFTER_STEM = (".ovr", ".aux"), (".aux", ".RPB", ".rpb", "_rpc.txt", "_RPC.TXT")
_COG_MARK = b"LAYOUT=IFDS_BEFORE_DATA"
_LAST_NAME = re.compile(r"(?P<folder>.*(/|%2F))(?P<name>.*)", re.DOTALL)
_FRESH_SECONDS = 120  # for one that was begun, but not opened because of an error

_Probes = dict[str, Future[RemoteFile | None]]


class _Search(NamedTuple):
    """For a file and its sidecars, as the options of the caller's thread say."""

    name: str
    options: Options
    listing: str
    allowed_suffixes: tuple[str, ...]

    @classmethod
    def of(cls, name: str) -> "_Search":
        listing = config_option("GDAL_DISABLE_READDIR_ON_OPEN").upper()
        allowed = config_option("CPL_VSIL_CURL_ALLOWED_EXTENSIONS").lower()
        suffixes = tuple(allowed.replace(",", " ").split())
        return cls(name, caller_options(name), listing, suffixes or ("",))

    @property
    def is_thorough(self) -> bool:
        return self.listing in ("NO", "FALSE", "OFF", "0")

    @property
    def own_name(self) -> str:
        """Its name in its folder."""
        return "signed.tif" if self._has_query else _LAST_NAME.sub(r"\g<name>", self.name)

    @property
    def _has_query(self) -> bool:
        return "?" in self.name.removeprefix("/vsicurl?")

    def begin(self) -> tuple[RemoteFile, _Probes] | None:
        file = find(self.name, self.options)
        if file is None or not file.head.startswith(_SIGNATURES):
            return None
        return file, self.probes(file, _likely_sidecars(self.own_name, file.head))

    def probes(self, file: RemoteFile, names: Iterable[str]) -> _Probes:
        """As in GDAL, a URL with a query has no sidecars: a signature holds for one file."""
        if self.listing == "EMPTY_DIR" or self._has_query:
            return {}
        folder = self.name.removesuffix(self.own_name)
        allowed = (name for name in names if name and name.lower().endswith(self.allowed_suffixes))
        return {name: file.probe(folder + name, self.options) for name in dict.fromkeys(allowed)}


class _Begun(NamedTuple):
    search: _Search
    time: float
    start: Future[tuple[RemoteFile, _Probes] | None]

    def serves(self, search: _Search) -> bool:
        return search == self.search and time.monotonic() - self.time < _FRESH_SECONDS


_begun: dict[str, _Begun] = {}
_lock = threading.Lock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_begun.clear)


def begin_opening(name: str) -> None:
    """Sends the requests for a file that is about to be opened."""
    if libgdal():
        search = _Search.of(name)
        with _lock:
            if not (name in _begun and _begun[name].serves(search)):
                _begun[name] = _Begun(search, time.monotonic(), CONNECTIONS.submit(search.begin))


class FoundTiff(NamedTuple):
    """With those of its likely sidecars that are there."""

    tiff: RemoteTiff
    search: _Search
    tried: set[str]

    def likeness(self) -> tuple[object, ...] | None:
        return None if self.search.is_thorough else self.tiff.likeness()

    @contextmanager
    def opened(self) -> Iterator[tuple[RemoteTiff, Any]]:
        """The file with all its sidecars, and its dataset."""
        tiff, search, tried = self
        while True:
            with tiff.opened() as (dataset, looked_for):
                probes = {}
                is_placed = dataset.crs and not dataset.transform.is_identity
                if search.is_thorough or not is_placed:
                    _ = dataset.files  # makes GDAL look for all that could belong to it
                    names = [name for name in looked_for if name not in tried]
                    probes = search.probes(tiff.files[search.own_name], names)
                    tried.update(names)
                if not (more := _found(probes)):
                    yield tiff, dataset
                    return
            tiff = RemoteTiff({**tiff.files, **more})


def find_tiff(name: str) -> FoundTiff | None:
    """None if it is for GDAL to open by itself, or to say why it cannot."""
    if not libgdal():
        return None
    search, begun = _Search.of(name), _begun.pop(name, None)
    is_begun = begun and begun.serves(search)
    start = begun.start if begun and is_begun else CONNECTIONS.submit(search.begin, is_urgent=True)
    if (found := awaited(start)) is None:
        libgdal().VSICurlPartialClearCache(virtual_path(name).encode())  # of an earlier version
        return None
    file, probes = found
    return FoundTiff(RemoteTiff({search.own_name: file} | _found(probes)), search, set(probes))


def _likely_sidecars(name: str, head: bytes) -> list[str]:
    names = [name + ending for ending in _OVERRULING]
    # Only GDAL's own COGs say what they are. Any other has its overviews listed at its start.
    if _COG_MARK in head or len({tags.width for tags in tags_of_images(io.BytesIO(head))}) > 1:
        return names
    stem = os.path.splitext(name)[0]
    return [*names, *(name + end for end in _AFTER_NAME), *(stem + end for end in _AFTER_STEM)]


def _found(probes: _Probes) -> dict[str, RemoteFile]:
    return {name: file for name, probe in probes.items() if (file := awaited(probe))}
