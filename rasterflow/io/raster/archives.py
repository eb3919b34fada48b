"""Paths that are, or lead into, a zip or tar file. An archive counts as a folder."""

import os
from functools import lru_cache
from pathlib import Path, PurePosixPath

from rasterflow.errors import InputError, comma_list
from rasterflow.io.gdal import missing_file

IMAGE_SUFFIXES = (".tif", ".tiff", ".jp2", ".img", ".vrt", ".nc", ".ntf", ".png", ".jpg", ".asc")
ARCHIVE_SUFFIXES = (".zip", ".tar", ".tar.gz", ".tgz")
_PREFIXES = ("/vsizip/", "/vsitar/")


def archive_of(name: str | Path) -> Path | None:
    text = str(name)
    if not any(suffix in text.lower() for suffix in ARCHIVE_SUFFIXES):
        return None
    path = Path(text[len(_PREFIXES[0]) :] if text.startswith(_PREFIXES) else text)
    archives = (p for p in (path, *path.parents) if p.name.lower().endswith(ARCHIVE_SUFFIXES))
    return next((each for each in archives if os.path.isfile(each)), None)


def inside_archive(name: str) -> str:
    """GDAL's name for `a.zip/b.tif`, or for the only image in `a.zip`. Others are unchanged."""
    archive = archive_of(name)
    if archive is None or name.startswith(_PREFIXES):
        return name
    member = _member(archive, Path(name)) or _only_image(archive)
    return f"{_PREFIXES[not _is_zip(archive)]}{archive.absolute().as_posix()}/{member}"


def is_file(path: Path) -> bool:
    archive = _archive_holding(path)
    return _member(archive, path) in _members(archive) if archive else os.path.isfile(path)


def entries(folder: Path) -> list[Path]:
    """What a folder holds, or nothing if it cannot be listed."""
    if archive := _archive_holding(folder):
        inner = PurePosixPath(_member(archive, folder)).parts
        paths = (PurePosixPath(member).parts for member in _members(archive))
        names = {p[len(inner)] for p in paths if p[: len(inner)] == inner and p[len(inner) :]}
        return [folder / name for name in sorted(names)]
    try:
        return [folder / name for name in sorted(os.listdir(folder))]
    except (OSError, ValueError):
        return []


def read_bytes(path: Path, most: int) -> bytes:
    """The start of a file."""
    if not is_file(path):
        raise missing_file(str(path))
    archive = _archive_holding(path)
    try:
        if archive is None:
            with path.open("rb") as file:
                return file.read(most)
        return _read_member(archive, _members(archive)[_member(archive, path)], most)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}.", "Check it.") from error


def _archive_holding(path: Path) -> Path | None:
    return None if str(path).startswith(_PREFIXES) else archive_of(path)


def _is_zip(archive: Path) -> bool:
    return archive.suffix.lower() == ".zip"


def _member(archive: Path, path: Path) -> str:
    return "/".join(path.relative_to(archive).parts)


def _members(archive: Path) -> dict[str, str]:
    status = archive.stat()
    return _listing(archive.absolute(), status.st_size, status.st_mtime_ns)


@lru_cache(maxsize=64)
def _listing(archive: Path, *_version: int) -> dict[str, str]:
    """Each file's name as it is stored, by its plain path."""
    import tarfile
    import zipfile

    try:
        if _is_zip(archive):
            with zipfile.ZipFile(archive) as zipped:
                names = [entry.filename for entry in zipped.infolist() if not entry.is_dir()]
        else:
            with tarfile.open(archive) as tarred:
                names = [entry.name for entry in tarred if entry.isfile()]
    except (OSError, EOFError, zipfile.BadZipFile, tarfile.TarError) as error:
        cause = str(error).splitlines()[0].rstrip(":")
        raise InputError(f"Cannot open {archive}: {cause}.", "Fetch it again.") from error
    return {str(PurePosixPath(name)): name for name in names if not name.startswith("__MACOSX")}


def _read_member(archive: Path, name: str, most: int) -> bytes:
    import tarfile
    import zipfile
    import zlib

    try:
        if _is_zip(archive):
            with zipfile.ZipFile(archive) as zipped, zipped.open(name) as file:
                return file.read(most)
        with tarfile.open(archive) as tarred:
            content = tarred.extractfile(next(entry for entry in tarred if entry.name == name))
            return content.read(most) if content else b""
    except (EOFError, RuntimeError, zlib.error, zipfile.BadZipFile, tarfile.TarError) as error:
        raise OSError(str(error)) from error


def _only_image(archive: Path) -> str:
    members = list(_members(archive))
    images = [name for name in members if name.lower().endswith(IMAGE_SUFFIXES)]
    if len(images) != 1:
        raise InputError(
            f"{archive} does not hold just one image. It has {comma_list(images or members)}.",
            f"Bind one as {archive}/NAME.",
        )
    return images[0]
