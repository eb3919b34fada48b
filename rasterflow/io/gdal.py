"""Opening files through GDAL, with its failures put in the user's terms."""

import os
import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit, urlunsplit

import rasterio
from rasterio._err import CPLE_BaseError
from rasterio.env import get_gdal_config, getenv, hasenv, setenv
from rasterio.errors import NotGeoreferencedWarning, RasterioError

from rasterflow.errors import InputError, suggest
from rasterflow.grid.rect import Rect

GDAL_ERRORS = (RasterioError, CPLE_BaseError, OSError)

_URL = re.compile(r"[a-zA-Z][\w+.-]+://\S+")
_GDAL_NAME = re.compile(r"/vsi|[A-Za-z]\w+:")
_WRAPPER = re.compile(r'(NETCDF|HDF5|ZARR):"?(?P<path>[^"]+?)"?:[^:]+', re.IGNORECASE)
_REFERS_ELSEWHERE = re.compile(
    rb"<(VRTDataset|OGRVRT|GDAL_|GDALTileIndex|MRF_META|WCS_|WMT|WMS|Capabilities|TileMap)|"
    rb'"(stac_version|assets|gdal_streamed_alg)"',
    re.IGNORECASE,
)
_ARCHIVE = re.compile(r"\.(zip|tar|tgz)\b", re.IGNORECASE)
_HEADER_BYTES = 1 << 16
_RETRIES = {
    "GDAL_HTTP_MAX_RETRY": "4",
    "GDAL_HTTP_RETRY_DELAY": "0.2",
    "GDAL_HTTP_LOW_SPEED_TIME": "60",
    "GDAL_HTTP_LOW_SPEED_LIMIT": "1",
}
# These describe a process or its installation, and not how to read.
_NOT_PASSED_ON = ("GDAL_CACHEMAX", "GDAL_DATA", "GDAL_DRIVER_PATH", "PROJ_DATA", "PROJ_LIB")
_HTTP_STATUS = re.compile(r"HTTP (?:response|error) code(?: on \S+)? ?: (\d{3})")
_SERVED = re.compile(r"\b(https?|ftp|s3|gs|az|oss)://|/vsi(curl|s3|gs|az|adls|oss|swift|webhdfs)")
_REMOTE = re.compile(r"(https?|s3|gs|az|oss)://|/vsi(curl(/http|\?)|(s3|gs|az|adls|oss|swift)/)")
_ACCESS = (
    "Check that the URL has not expired, and give any credentials in GDAL's options, such as "
    "GDAL_HTTP_HEADERS: in the environment, or in a rasterio.Env around both opening and reading."
)
_quiet = threading.Lock()


class GdalOptions:
    """Those of a `rasterio.Env`, which by itself reaches neither other threads nor processes."""

    def __init__(self, options: dict[str, Any]) -> None:
        self._options = options

    @classmethod
    def of_this_thread(cls) -> "GdalOptions":
        options = getenv() if hasenv() else {}
        return cls({k: v for k, v in options.items() if k.upper() not in _NOT_PASSED_ON})

    def as_text(self) -> dict[str, str]:
        """As rasterio hands them to GDAL."""
        return {
            name.upper(): ("ON" if value else "OFF") if isinstance(value, bool) else str(value)
            for name, value in self._options.items()
        }

    @contextmanager
    def applied(self) -> Iterator[None]:
        """For a thread of our own: rasterio does not leave a thread quite as it found it."""
        with rasterio.Env.from_defaults() if self._options else nullcontext():
            if self._options:
                setenv(**self._options)  # Env itself refuses the keys that a session has set
            yield


def open_dataset(name: str, mode: str = "r", **options: Any) -> Any:
    """A handle for one thread. Images with no georeferencing are welcome, so GDAL need not warn."""
    with _quiet, warnings.catch_warnings():
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        return rasterio.open(
            os.path.abspath(name) if os.path.exists(name) else name, mode, **options
        )


def open_input(name: str, label: str = "", **options: Any) -> Any:
    if not os.path.exists(name) and not is_gdal_name(name):
        raise missing_file(name)
    try:
        with retrying() if is_gdal_name(name) else nullcontext():
            return open_dataset(name, sharing=False, **options)
    except GDAL_ERRORS as error:
        raise InputError(
            f"Cannot open {label or public_name(name)} as an image: {reason(error)}",
            _server_advice(error)
            or "Check that it is whole, readable and in a raster format that GDAL knows.",
        ) from error


def read_advice(name: str, error: BaseException) -> str:
    """What to do about a failed read. GDAL often reports a refusal as no more than a short read."""
    if advice := _server_advice(error):
        return advice
    if _SERVED.search(name):
        return f"The server refused or failed a request, or sent too little. {_ACCESS}"
    return "The file may be damaged or cut short. Fetch it again."


def _server_advice(error: BaseException | None) -> str | None:
    while error is not None:
        if found := _HTTP_STATUS.search(str(error)):
            return status_advice(found[1])
        error = error.__cause__
    return None


def status_advice(status: str) -> str:
    if status in ("401", "403"):
        return f"The server refused access (HTTP {status}). {_ACCESS}"
    if status in ("404", "410"):
        return f"The server has no such file (HTTP {status}). Check the URL."
    return f"The server did not send it (HTTP {status}). Try again later."


def block_place(dataset: Any, band_index: int, block: Rect) -> tuple[int, int]:
    """The offset and size in bytes of a GeoTIFF's block, or zeros if it was never written."""
    at = f"{block.left // block.width}_{block.top // block.height}"
    start = dataset.get_tag_item(f"BLOCK_OFFSET_{at}", "TIFF", band_index)
    size = dataset.get_tag_item(f"BLOCK_SIZE_{at}", "TIFF", band_index)
    return int(start or 0), int(size or 0)


def retrying() -> AbstractContextManager[object]:
    """Retry a server's passing failures, unless the user has said how."""
    environment: AbstractContextManager[object] = rasterio.Env(**unset_retries())
    return environment


def unset_retries() -> dict[str, str]:
    return {name: value for name, value in _RETRIES.items() if get_gdal_config(name) is None}


def file_version(name: str) -> tuple[int, int] | None:
    """Its size and its modification time, or None if it is not a file on this machine."""
    try:
        status = os.stat(name)
    except (OSError, ValueError):
        return None
    return status.st_size, status.st_mtime_ns


def missing_file(name: str) -> InputError:
    path = Path(name)
    if "*" in name:
        return InputError(f"{name} is a collection, not one image.", "Reduce it, as with median().")
    try:
        neighbours = [entry.name for entry in path.parent.iterdir()]
    except (OSError, ValueError):
        return InputError(f"There is no file {name}.", f"Check the folder, {path.parent}.")
    return InputError(
        f"There is no file {name}.", suggest(path.name, neighbours) or "Check the path."
    )


def is_gdal_name(name: str) -> bool:
    """A URL, a virtual path or a subdataset: something that is not a plain file."""
    return bool(_GDAL_NAME.match(name))


def is_remote(name: str) -> bool:
    """Whether it names a whole file on a server, and not a member of an archive or a variable."""
    return bool(_REMOTE.match(name))


def is_local(name: str) -> bool:
    """Whether a name is surely of data on this machine. A VRT or a service's file may not be."""
    inner = _WRAPPER.fullmatch(name)
    path = Path(inner["path"] if inner else name)
    if is_gdal_name(str(path)) or "://" in name or str(path).startswith(("//", "\\\\")):
        return False
    if _ARCHIVE.search(name):  # what it holds cannot be told without opening it
        return False
    if not path.is_file():
        return not inner
    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
    return not (header.startswith(b"PK") or _REFERS_ELSEWHERE.search(header))


def public_name(name: str) -> str:
    """The text with each URL's password and query removed, as both can hold credentials."""

    def stripped(match: re.Match[str]) -> str:
        try:
            url = urlsplit(match[0])
        except ValueError:
            return match[0].partition("://")[0] + "://…"
        return urlunsplit((url.scheme, url.netloc.rpartition("@")[2], url.path, "", ""))

    return _URL.sub(stripped, name) if "://" in name else name


def reason(error: BaseException) -> str:
    """GDAL's own words, which rasterio chains behind a general message."""
    while error.__cause__ is not None:
        error = error.__cause__
    text = getattr(error, "strerror", None) or str(error)
    return public_name(text).strip().rstrip(".") + "."
