"""The parts of GDAL's C interface that rasterio does not wrap, in the GDAL that rasterio loaded."""

import ctypes
import itertools
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from ctypes import POINTER, c_char_p, c_int, c_size_t, c_uint64, c_void_p
from functools import cache
from typing import Any

from rasterio import _base

Strings = POINTER(c_char_p)


class HttpResult(ctypes.Structure):
    """The start of CPLHTTPResult."""

    _fields_ = (
        ("curl_code", c_int),
        ("content_type", c_char_p),
        ("error", c_char_p),
        ("length", c_int),
        ("allocated", c_int),
        ("content", c_void_p),
        ("headers", Strings),
    )


_SIGNATURES: dict[str, tuple[Any, ...]] = {  # the result, and then the arguments
    "CPLHTTPFetch": (POINTER(HttpResult), c_char_p, Strings),
    "CPLHTTPDestroyResult": (None, POINTER(HttpResult)),
    "CPLPushErrorHandler": (None, c_void_p),
    "CPLPopErrorHandler": (None,),
    "CPLQuietErrorHandler": (None,),
    "CPLErrorReset": (None,),
    "CPLGetLastErrorMsg": (c_char_p,),
    "CPLGetConfigOption": (c_char_p, c_char_p, c_char_p),
    "CPLSetThreadLocalConfigOptions": (None, Strings),
    "CSLDestroy": (None, Strings),
    "VSIAllocFilesystemPluginCallbacksStruct": (c_void_p,),
    "VSIInstallPluginHandler": (c_int, c_char_p, c_void_p),
    "VSICurlPartialClearCache": (None, c_char_p),
    "VSIGetFileMetadata": (Strings, c_char_p, c_char_p, Strings),
    "VSIStatExL": (c_int, c_char_p, c_void_p, c_int),
    "VSIFOpenL": (c_void_p, c_char_p, c_char_p),
    "VSIFSeekL": (c_int, c_void_p, c_uint64, c_int),
    "VSIFTellL": (c_uint64, c_void_p),
    "VSIFReadL": (c_size_t, c_void_p, c_size_t, c_size_t, c_void_p),
    "VSIFCloseL": (c_int, c_void_p),
}


@cache
def libgdal() -> Any:
    """None where a module does not lead to the libraries that it links to, as on Windows."""
    try:
        library = ctypes.CDLL(_base.__file__)
        for name, (result, *arguments) in _SIGNATURES.items():
            function = getattr(library, name)
            function.restype, function.argtypes = result, arguments
    except (OSError, AttributeError):
        return None
    return library


def as_strings(values: Mapping[str, str]) -> Any:
    """GDAL's list of NAME=VALUE."""
    lines = [f"{name}={value}".encode() for name, value in values.items()]
    return (c_char_p * (len(lines) + 1))(*lines)


def from_strings(strings: Any) -> dict[str, str]:
    """With the names in lower case."""
    lines = itertools.takewhile(bool, strings) if strings else ()
    pairs = (line.decode(errors="replace").partition("=") for line in lines)
    return {name.lower(): value.strip() for name, _, value in pairs}


def config_option(name: str) -> str:
    return (libgdal().CPLGetConfigOption(name.encode(), b"") or b"").decode(errors="replace")


@contextmanager
def configured(options: Mapping[str, str]) -> Iterator[Any]:
    """GDAL, with these options and printing no errors, for a thread that has no others."""
    gdal = libgdal()
    gdal.CPLSetThreadLocalConfigOptions(as_strings(options))
    gdal.CPLPushErrorHandler(gdal.CPLQuietErrorHandler)
    gdal.CPLErrorReset()
    try:
        yield gdal
    finally:
        gdal.CPLPopErrorHandler()
        gdal.CPLSetThreadLocalConfigOptions(None)
