"""Room for spills in nameless temporary files, which close when nothing refers to them."""

import errno
import io
import mmap
import os
import shutil
import tempfile
import threading
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, Generic, TypeVar

import numpy as np
from numpy.typing import DTypeLike

from rasterflow.errors import OutputError
from rasterflow.graph.storage import Array

_SMALL_BYTES = 2 << 20
_UNSHARED_FILES = 24
_GROWTH = 0.5
_ALIGNMENT = 4096

File = TypeVar("File")


class SpillFile:
    """Read and written at given places, by any thread."""

    def __init__(self, file: io.BytesIO | io.FileIO) -> None:
        self._file = file
        self._lock = threading.Lock()
        weakref.finalize(self, file.close)

    def write(self, place: int, pixels: Array) -> None:
        remaining = pixels.data.cast("B")
        with self._lock, needing_space():
            self._file.seek(place)
            while remaining:
                remaining = remaining[self._file.write(remaining) :]

    def read(self, place: int, pixels: Array) -> None:
        with self._lock:
            self._file.seek(place)
            if self._file.readinto(pixels.data.cast("B")) != pixels.nbytes:
                raise OSError("a temporary file was cut short")


class SpillFiles:
    """Those of one run, or of one region algorithm. What is small stays in memory."""

    def __init__(self) -> None:
        self._plain = _Shared(_plain_file)
        self._mapped = _Shared(_mapped_file)

    def stretch(self, size: int) -> tuple[SpillFile, int]:
        """A file, and the place in it where this many bytes may go."""
        return (SpillFile(io.BytesIO()), 0) if is_small(size) else self._plain.take(size)

    def zeros(self, shape: int | tuple[int, ...], dtype: DTypeLike) -> Array:
        count = int(np.prod(shape, dtype=np.int64))
        size = count * np.dtype(dtype).itemsize
        if is_small(size):
            return np.zeros(shape, dtype)
        mapping, start = self._mapped.take(size)
        return np.frombuffer(mapping, dtype, count, start).reshape(shape)


class _Shared(Generic[File]):
    """A file for each spill while they are few, so that its space is freed as soon as can be.

    Beyond that they share files that grow in proportion, so a thousand spills hold few more.
    """

    def __init__(self, make: Callable[[int], File]) -> None:
        self._make = make
        self._unused: weakref.WeakKeyDictionary[File, range] = weakref.WeakKeyDictionary()

    def take(self, size: int) -> tuple[File, int]:
        size += -size % _ALIGNMENT
        files = dict(self._unused)
        file = next((each for each, unused in files.items() if len(unused) >= size), None)
        if file is None:
            held = sum(unused.stop for unused in files.values())
            capacity = max(size, int(held * _GROWTH)) if len(files) >= _UNSHARED_FILES else size
            with needing_space():
                file = self._make(capacity)
            files[file] = range(capacity)
        self._unused[file] = files[file][size:]
        return file, files[file].start


def is_small(size: int) -> bool:
    """Whether so many bytes are best kept in memory."""
    return size <= _SMALL_BYTES


def _plain_file(_: int) -> SpillFile:
    return SpillFile(tempfile.TemporaryFile(buffering=0))


def _mapped_file(size: int) -> mmap.mmap:
    with tempfile.TemporaryFile() as file:
        reserve(file, size, tempfile.gettempdir())
        return mmap.mmap(file.fileno(), size)


def reserve(file: BinaryIO, size: int, folder: str | Path) -> None:
    """A full disk must be an error now, not a bus error when a mapped page is first written."""
    if hasattr(os, "posix_fallocate"):
        os.posix_fallocate(file.fileno(), 0, size)
    elif shutil.disk_usage(folder).free < size:
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
    else:
        file.truncate(size)


@contextmanager
def needing_space(folder: Path | None = None) -> Iterator[None]:
    """`folder` is the one that is written in, if that may not be the temporary one."""
    try:
        yield
    except OSError as error:
        option = ", or --spill-folder (spill_folder= in Python)," if folder else ""
        raise OutputError(
            f"Cannot keep working data in {folder or tempfile.gettempdir()}: "
            f"{error.strerror or error}.",
            f"Free some space there, or point TMPDIR{option} at a larger disk.",
        ) from error
