"""Paths as users give them. After `NAME=` they may stack files, and name their bands."""

import os
import re
from pathlib import Path
from typing import NamedTuple

from rasterflow.errors import ArgumentError
from rasterflow.io.gdal import is_gdal_name

METADATA_OPTION = "metadata="

_METADATA_PATH = re.compile(rf"#(?P<names>([^#/\\]*,)?\s*){METADATA_OPTION}(?P<path>.+)", re.DOTALL)
# The colon of a Windows drive does not end the file's name.
_SUBDATASET_FILE = re.compile(r'(?<=[:"])([A-Za-z]:(?=[\\/]))?[^:"]*\.\w+(?=[:"]|$)')
_RELATIVE_ARCHIVE = re.compile(r"(/vsi(zip|gzip|tar)/|(zip|gzip|tar)://)(?P<first>[^/!]+)")


class Location(NamedTuple):
    files: list[str]
    band_names: list[str] | None
    """All that follows the `#`."""

    def absolute(self) -> "Location":
        """One that names the same files from any folder."""
        selectors = self.band_names and list(map(_absolute_selector, self.band_names))
        return Location(list(map(absolute_name, self.files)), selectors)


def _absolute_selector(word: str) -> str:
    path = word.removeprefix(METADATA_OPTION)
    return word if path == word else METADATA_OPTION + os.path.abspath(path)


def absolute_name(name: str) -> str:
    if not is_gdal_name(name) or os.path.exists(name):
        return os.path.abspath(name)
    if (archive := _RELATIVE_ARCHIVE.match(name)) and os.path.exists(archive["first"]):
        return archive[1] + os.path.abspath(archive["first"]) + name[archive.end() :]
    return _SUBDATASET_FILE.sub(lambda file: _absolute_file(file[0]), name)


def files_in_name(name: str) -> list[str]:
    """What may be files in the name of a subdataset, as in NETCDF:"a.nc":rain."""
    return [file[0] for file in _SUBDATASET_FILE.finditer(name)]


def _absolute_file(name: str) -> str:
    is_relative = not name.startswith(("/", "\\")) and name[1:2] != ":"
    return os.path.abspath(name) if is_relative and os.path.isfile(name) else name


def as_path(value: object) -> Path:
    if not isinstance(value, str | os.PathLike):
        raise ArgumentError(f"{value!r:.80} is not a path.", "Give text, or a pathlib.Path.")
    return Path(value)


def parse_location(text: str) -> Location:
    """`red.tif,nir.tif#red,nir`. A comma or `#` that is part of an existing path stays in it."""
    files = _split(text)
    if "#" in text and not all(map(os.path.exists, files)):
        if attached := _METADATA_PATH.search(text):  # it comes last, as a path may hold anything
            selectors = [name.strip() for name in attached["names"].split(",")[:-1]]
            selectors.append(METADATA_OPTION + os.path.expanduser(attached["path"]))
            return Location(_split(text[: attached.start()]), selectors)
        paths, _, names = text.rpartition("#")
        if "/" not in names:
            return Location(_split(paths), [name.strip() for name in names.split(",")])
    return Location(files, None)


def _split(text: str) -> list[str]:
    pieces = [os.path.expanduser(piece) for piece in text.split(",")]
    files: list[str] = []
    while pieces:
        runs = range(len(pieces), 0, -1)
        length = next((n for n in runs if os.path.exists(",".join(pieces[:n]))), 0)
        if not length and files and _continues(files[-1], pieces[0]):
            files[-1] += "," + pieces.pop(0)
        else:
            files.append(",".join(pieces[: length or 1]))
            del pieces[: length or 1]
    return files


def _continues(previous: str, piece: str) -> bool:
    """A URL may hold commas too, but cannot be checked for."""
    return is_gdal_name(previous) and not os.path.exists(previous) and not is_gdal_name(piece)
