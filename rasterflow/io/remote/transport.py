"""One request for a range of bytes, which GDAL makes with the user's options.

A plain URL goes through GDAL's HTTP client, which shows each reply's headers: so no HEAD is needed,
and a file that changes is noticed. Buckets and redirects need its virtual file systems.
"""

import ctypes
import os
import re
import time
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from rasterio.env import ensure_env_with_credentials

from rasterflow.errors import InputError
from rasterflow.io.gdal import GdalOptions, public_name, status_advice, unset_retries
from rasterflow.io.remote.connections import SESSION
from rasterflow.io.remote.libgdal import as_strings, config_option, configured, from_strings

Options = Mapping[str, str]

_BUCKET = re.compile(r"(s3|gs|az|oss)://")
_STATUS = re.compile(r"HTTP error code : (\d{3})")
_RANGE = re.compile(r"bytes (\d+)-(\d+)/(\d+)")
_CUT_SHORT = (18, 52, 55, 56, 92)  # libcurl's codes for a connection that broke in mid-reply
_TOO_LONG = (23, 63)
_LONGEST_PAGE = 1 << 20  # that a server may send in place of a range
_PASSING = (408, 429)


class Version(NamedTuple):
    size: int
    etag: str = ""
    modified: str = ""

    def contradicts(self, other: "Version") -> bool:
        """The servers behind one name may differ in their times, so an ETag has the last word."""
        if self.etag and other.etag:
            return self[:2] != other[:2]
        return self.size != other.size or len({self.modified, other.modified} - {""}) > 1


class Reply(NamedTuple):
    content: bytes
    version: Version


class RefusedError(InputError):
    """The server has answered that it will not send this."""


class IndirectError(InputError):
    """The server redirects, or does not answer with the range."""


class _CutShortError(InputError):
    pass


def caller_options(name: str) -> Options:
    """This thread's options for GDAL, with the credentials that rasterio would find for a file."""

    def in_force(_: str) -> Options:
        return {**unset_retries(), **GdalOptions.of_this_thread().as_text()}

    with_credentials: Callable[[str], Options] = ensure_env_with_credentials(in_force)
    return with_credentials(name) if _BUCKET.match(name) else in_force(name)


def is_plain_url(name: str) -> bool:
    return name.removeprefix("/vsicurl/").startswith(("http://", "https://"))


def virtual_path(name: str) -> str:
    if bucket := _BUCKET.match(name):
        return f"/vsi{bucket[1]}/{name[bucket.end() :]}"
    return name if name.startswith("/vsi") else f"/vsicurl/{name}"


def by_http(name: str, wanted: range, options: Options) -> Reply:
    """The range may reach beyond the end of the file, and the first may bring all of it.

    Only for the threads of `CONNECTIONS`.
    """
    session = SESSION.with_options(options)
    with configured({**options, "CPL_CURL_GZIP": "NO"}) as gdal:
        return _whole(lambda: _get(gdal, name, wanted, session))


def by_file_system(name: str, wanted: range, options: Options) -> Reply:
    """As `by_http`. Only a range at the start of the file asks the server for its version."""
    with configured({**options, "GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR"}) as gdal:
        return _whole(lambda: _read(gdal, name, wanted))


def _whole(request: Callable[[], Reply]) -> Reply:
    """GDAL tries again after a server's error, but not after a reply that breaks off."""
    retries, delay = map(_number, ("GDAL_HTTP_MAX_RETRY", "GDAL_HTTP_RETRY_DELAY"))
    for attempt in range(int(retries)):
        try:
            return request()
        except _CutShortError:
            time.sleep(delay * 2**attempt)
    return request()


def _number(option: str) -> float:
    found = re.match(r"\s*\d*\.?\d+", config_option(option))
    return float(found[0]) if found else 0


def _get(gdal: Any, name: str, wanted: range, session: str) -> Reply:
    request = {
        "PERSISTENT": session,
        "HEADERS": _with_users_headers(f"Range: bytes={wanted.start}-{wanted.stop - 1}"),
        "MAX_FILE_SIZE": str(len(wanted) + _LONGEST_PAGE),
    }
    pointer = gdal.CPLHTTPFetch(name.removeprefix("/vsicurl/").encode(), as_strings(request))
    if not pointer:
        raise IndirectError(_cannot(name, "GDAL made no request"))
    try:
        result = pointer.contents
        headers, code = from_strings(result.headers), result.curl_code
        error = (result.error or b"").decode(errors="replace")
        content = ctypes.string_at(result.content, result.length) if result.content else b""
    finally:
        gdal.CPLHTTPDestroyResult(pointer)
    if status := _STATUS.search(error):
        is_final = status[1] < "500" and int(status[1]) not in _PASSING
        kind = RefusedError if is_final else InputError
        raise kind(_cannot(name, f"HTTP {status[1]}"), status_advice(status[1]))
    if code and code not in _TOO_LONG:
        failure = _CutShortError if code in _CUT_SHORT else InputError
        raise failure(_cannot(name, error), "Check the URL and the network, and try again.")
    # A file system remembers where a file has moved to, but can take over only at its start.
    if not (code or ("location" in headers and wanted.start == 0)):
        sent = _RANGE.fullmatch(headers.get("content-range", ""))
        if sent and int(sent[1]) == wanted.start:
            return _reply(name, wanted, content, int(sent[3]), headers)
        if "content-range" not in headers and wanted.start == 0:  # a small file may come whole
            return _reply(name, range(len(content)), content, len(content), headers)
    raise IndirectError(_cannot(name, "the server did not send the range"), "Download it.")


def _with_users_headers(header: str) -> str:
    """They are parted by commas or by line ends, and GDAL takes `Accept: a, b` for one."""
    theirs = config_option("GDAL_HTTP_HEADERS")
    has_commas = "\r\n" not in theirs and ":" in theirs.partition(",")[2]
    return f"{header},{theirs}" if has_commas else f"{header}\r\n{theirs}"


def _read(gdal: Any, name: str, wanted: range) -> Reply:
    path, headers = virtual_path(name).encode(), {}
    if wanted.start == 0:
        gdal.VSICurlPartialClearCache(path)
        listed = gdal.VSIGetFileMetadata(path, b"HEADERS", None)
        headers = from_strings(listed)
        gdal.CSLDestroy(listed)
    if not (file := gdal.VSIFOpenL(path, b"rb")):
        raise RefusedError(_cannot(name, "the server has no such file, or refused it"))
    try:
        gdal.VSIFSeekL(file, 0, os.SEEK_END)
        size, buffer = gdal.VSIFTellL(file), ctypes.create_string_buffer(len(wanted))
        gdal.VSIFSeekL(file, wanted.start, os.SEEK_SET)
        gdal.CPLErrorReset()
        length = gdal.VSIFReadL(buffer, 1, len(wanted), file)
        complaint = gdal.CPLGetLastErrorMsg().decode(errors="replace")
    finally:
        gdal.VSIFCloseL(file)
    try:
        return _reply(name, wanted, buffer.raw[:length], size, headers)
    except _CutShortError:
        gdal.VSICurlPartialClearCache(path)  # which may hold the stump
        if complaint:  # it has tried again by itself, if that was of any use
            raise InputError(_cannot(name, complaint), "Try again, or download it.") from None
        raise


def _reply(name: str, wanted: range, content: bytes, size: int, headers: Options) -> Reply:
    if len(content) != (expected := max(0, min(wanted.stop, size) - wanted.start)):
        raise _CutShortError(
            _cannot(name, f"the server sent {len(content):,} of {expected:,} bytes"),
            "It refused or failed the request. Check that the URL has not expired, and try again.",
        )
    etag = headers.get("etag", "").removeprefix("W/")
    return Reply(content, Version(size, etag, headers.get("last-modified", "")))


def _cannot(name: str, cause: str) -> str:
    return f"Cannot fetch {public_name(name)}: {public_name(cause).strip().rstrip('.')}."
