"""Shows downloads to GDAL as a folder, so that it decodes them and makes no request of its own.

rasterio's `opener=` would install and remove a file system for each handle, which GDAL cannot bear
while other threads read, and its handles must be closed by the thread that opened them.
"""

import ctypes
import itertools
import os
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from ctypes import CFUNCTYPE, c_char_p, c_int, c_size_t, c_uint64, c_void_p
from typing import Any
from weakref import WeakValueDictionary

from rasterflow.io.remote.download import Download, Stream
from rasterflow.io.remote.libgdal import libgdal
from rasterflow.io.remote.signals import interruptions_deferred

_PREFIX = b"/vsirasterflow/"
_WRITABLE = 0x200  # PyBUF_WRITE
_memory_at = ctypes.PYFUNCTYPE(ctypes.py_object, c_void_p, ctypes.c_ssize_t, c_int)(
    ("PyMemoryView_FromMemory", ctypes.pythonapi)
)
_numbers = itertools.count(1)
_mounts: WeakValueDictionary[str, "Mount"] = WeakValueDictionary()
_handles: dict[int, "_Handle"] = {}
_installed: list[Any] = []  # GDAL holds on to the callbacks
_installing = threading.Lock()


class Mount:
    """`downloads` go by their names in the folder. The first is the image."""

    def __init__(self, downloads: Mapping[str, Download]) -> None:
        _install()
        self.downloads = downloads
        self.missed: dict[str, None] = {}
        """The other names that GDAL has looked for."""
        self.failure: BaseException | None = None
        _mounts[folder := str(next(_numbers))] = self
        self.path = f"{_PREFIX.decode()}{folder}/{next(iter(downloads))}"

    @contextmanager
    def checked(self) -> Iterator[None]:
        """For calls to GDAL, which takes a failed request for the end of a file, or for no mask."""
        with interruptions_deferred():
            try:
                yield
            finally:
                if self.failure:
                    raise self.failure from None


class _Handle:
    def __init__(self, mount: Mount, download: Download) -> None:
        self.mount, self.stream, self.is_at_end = mount, Stream(download), False


def _located(path: bytes) -> _Handle | None:
    folder, _, name = os.fsdecode(path).partition("/")
    if (mount := _mounts.get(folder)) is None:
        return None
    if name not in mount.downloads:
        mount.missed[name] = None
        return None
    return _Handle(mount, mount.downloads[name])


def _stat(_: int, path: bytes, status: int, flags: int) -> int:
    """GDAL asks only whether it is a file, so any file's answer does, in this system's layout."""
    return int(
        libgdal().VSIStatExL(os.fsencode(os.__file__), status, flags) if _located(path) else -1
    )


def _open(_: int, path: bytes, access: bytes) -> int | None:
    if access not in (b"r", b"rb") or not (handle := _located(path)):
        return None
    _handles[number := next(_numbers)] = handle
    return number


def _tell(number: int) -> int:
    return _handles[number].stream.tell()


def _seek(number: int, offset: int, whence: int) -> int:
    _handles[number].stream.seek(offset, whence)
    _handles[number].is_at_end = False
    return 0


def _read(number: int, buffer: int, size: int, count: int) -> int:
    handle, length = _handles[number], 0
    try:
        if size * count and not handle.mount.failure:
            length = handle.stream.readinto(_memory_at(buffer, size * count, _WRITABLE))
    except BaseException as error:  # noqa: BLE001  it cannot pass through GDAL
        handle.mount.failure = error
    handle.is_at_end = length < size * count
    return length // max(size, 1)


def _is_at_end(number: int) -> int:
    return _handles[number].is_at_end


def _close(number: int) -> int:
    del _handles[number]
    return 0


def _install() -> None:
    with _installing:
        if _installed:
            return
        callbacks = {  # by their places in VSIFilesystemPluginCallbacksStruct
            1: CFUNCTYPE(c_int, c_void_p, c_char_p, c_void_p, c_int)(_stat),
            7: CFUNCTYPE(c_void_p, c_void_p, c_char_p, c_char_p)(_open),
            8: CFUNCTYPE(c_uint64, c_void_p)(_tell),
            9: CFUNCTYPE(c_int, c_void_p, c_uint64, c_int)(_seek),
            10: CFUNCTYPE(c_size_t, c_void_p, c_void_p, c_size_t, c_size_t)(_read),
            13: CFUNCTYPE(c_int, c_void_p)(_is_at_end),
            17: CFUNCTYPE(c_int, c_void_p)(_close),
        }
        table = libgdal().VSIAllocFilesystemPluginCallbacksStruct()
        for place, callback in callbacks.items():
            ctypes.cast(table, ctypes.POINTER(c_void_p))[place] = ctypes.cast(callback, c_void_p)
        libgdal().VSIInstallPluginHandler(_PREFIX, table)
        _installed.append(callbacks)
