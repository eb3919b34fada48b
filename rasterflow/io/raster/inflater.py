"""libdeflate's `libdeflate_zlib_decompress`, for a kernel to call with no return to Python."""

import ctypes
import threading
import weakref
from ctypes import POINTER, c_int, c_size_t, c_void_p
from typing import Any

import deflate

_Function = ctypes.CFUNCTYPE(
    c_int, c_void_p, c_void_p, c_size_t, c_void_p, c_size_t, POINTER(c_size_t)
)
_SUCCESS, _BAD_DATA = 0, 1
_thread = threading.local()


def inflater() -> tuple[int, int]:
    """The function's address, and that of this thread's decompressor, its first argument."""
    if not hasattr(_thread, "inflater"):
        _thread.inflater = _Inflater()
    own: _Inflater = _thread.inflater
    return own.addresses


class _Inflater:
    def __init__(self) -> None:
        function: Any
        if library := _library():
            function = library.libdeflate_zlib_decompress
            library.libdeflate_alloc_decompressor.restype = c_void_p
            if not (state := library.libdeflate_alloc_decompressor()):
                raise MemoryError
            free = weakref.finalize(self, library.libdeflate_free_decompressor, c_void_p(state))
            free.atexit = False  # a thread that was left behind may still be using it
        else:
            function, state = _CALLBACK, 0
        self.addresses = ctypes.cast(function, c_void_p).value or 0, state


def _library() -> ctypes.PyDLL | None:
    """None if the package's extension keeps libdeflate's functions to itself, as on Windows."""
    try:
        library = ctypes.PyDLL(deflate._deflate.__file__)  # noqa: SLF001
    except (AttributeError, OSError):
        return None
    return library if hasattr(library, "libdeflate_zlib_decompress") else None


def _through_python(_: None, stored: int, size: int, out: int, room: int, filled: Any) -> int:
    filled[0] = 0  # ctypes swallows an exception, and the block then counts as short
    try:
        content = deflate.zlib_decompress(ctypes.string_at(stored, size), room)
    except deflate.DeflateError:
        return _BAD_DATA
    ctypes.memmove(out, bytes(content), len(content))
    filled[0] = len(content)
    return _SUCCESS


_CALLBACK = _Function(_through_python)
