"""How a TIFF is stored, by its own tags.

GDAL does not report all of this, and what it does report can come from a stale sidecar. tifffile
would tell, but importing it would slow the start of every large job.
"""

import struct
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import lru_cache
from typing import BinaryIO, NamedTuple

_OUR_BYTE_ORDER = {"little": b"II", "big": b"MM"}[sys.byteorder]
_CODES_BY_VERSION = {42: ("H", "I"), 43: ("Q", "Q")}  # of a count of tags, and of an offset
_CODES_BY_TYPE = {1: "B", 3: "H", 4: "I", 16: "Q"}
_BYTES_BY_TYPE = (0, 1, 1, 2, 4, 8, 1, 1, 2, 4, 8, 4, 8, 4, 0, 0, 8, 8, 8)
_MOST_TAGS, _MOST_IMAGES, _MOST_TAG_BYTES = 4096, 32, 1 << 20
_FEW_BLOCKS = 32
_STRIP_OFFSETS, _STRIP_SIZES, _TILE_OFFSETS, _TILE_SIZES = 273, 279, 324, 325
_OF_BLOCKS = (_STRIP_OFFSETS, _STRIP_SIZES, _TILE_OFFSETS, _TILE_SIZES)
_UNSOUND = (KeyError, IndexError, OSError, ValueError, OverflowError, struct.error)


class Numbers(NamedTuple):
    """A tag's values, which are left in the file if they are many."""

    place: int
    code: str
    length: int
    values: tuple[int, ...] = ()

    def read(self, file: BinaryIO, start: int, count: int) -> tuple[int, ...]:
        if self.values:
            return self.values[start : start + count]
        size = struct.calcsize(self.code)
        file.seek(self.place + start * size)
        return struct.unpack(f"={count}{self.code}", file.read(count * size))


class TiffTags(NamedTuple):
    """Of one image. Defaults are TIFF 6.0's, and a tag for each sample gives the first."""

    offsets: Numbers
    sizes: Numbers
    width: int = 0
    height: int = 0
    bits_per_sample: int = 1
    compression: int = 1
    photometric: int | None = None
    fill_order: int = 1
    samples_per_pixel: int = 1
    rows_per_strip: int = 2**32 - 1
    planar_configuration: int = 1
    predictor: int = 1
    tile_width: int = 0
    tile_height: int = 0
    sample_format: int = 1
    image_depth: int = 1

    @property
    def block(self) -> tuple[int, int]:
        strip = min(self.rows_per_strip, self.height), self.width
        return (self.tile_height, self.tile_width) if self.tile_width else strip


_NUMBERS = (256, 257, 258, 259, 262, 266, 277, 278, 284, 317, 322, 323, 339, 32997)
_NAMES = dict(zip(_NUMBERS, TiffTags._fields[2:], strict=True))
_OF_ONE_VALUE = set(_NUMBERS) - {258, 259, 339}  # which may have one for each sample


class _Entry(NamedTuple):
    kind: int
    length: int
    place: int
    inline: bytes | None
    """Its values, if they fit in the entry itself."""

    def content(self, file: BinaryIO) -> bytes:
        if self.inline is not None:
            return self.inline
        if (size := self.length * _BYTES_BY_TYPE[self.kind]) > _MOST_TAG_BYTES:
            raise ValueError("a tag is too long")
        file.seek(self.place)
        return file.read(size)

    def numbers(self, file: BinaryIO) -> Numbers:
        listed = Numbers(self.place, _CODES_BY_TYPE[self.kind], self.length)
        is_short = self.length <= _FEW_BLOCKS
        return listed._replace(values=listed.read(file, 0, self.length)) if is_short else listed


_Directory = Mapping[int, _Entry]
"""By tag."""


def read_tags(path: str) -> TiffTags | None:
    """None unless the file is a well-formed TIFF in this machine's byte order."""
    try:
        with open(path, "rb") as file:
            return _tags(file, next(_directories(file)))
    except _UNSOUND:
        return None


def tags_of_images(file: BinaryIO) -> list[TiffTags]:
    """Of the image, its overviews and their masks, as far as they are well-formed."""
    found = []
    with suppress(*_UNSOUND):
        for entries in _directories(file):
            found.append(_tags(file, entries))
    return found


def _tags(file: BinaryIO, entries: _Directory) -> TiffTags:
    offsets, sizes = _OF_BLOCKS[2:] if _TILE_OFFSETS in entries else _OF_BLOCKS[:2]
    if any(entries[tag].length != 1 for tag in _OF_ONE_VALUE if tag in entries):
        raise ValueError("libtiff may ignore a tag of the wrong length")
    found = {
        _NAMES[tag]: struct.unpack_from(_CODES_BY_TYPE[each.kind], each.content(file))[0]
        for tag, each in entries.items()
        if tag in _NAMES
    }
    return TiffTags(entries[offsets].numbers(file), entries[sizes].numbers(file), **found)


def all_but_pixels(tiff: str | BinaryIO) -> tuple[tuple[int, int, bytes], ...] | None:
    """The number, type and content of each tag of each image, but for where the blocks lie."""
    try:
        with open(tiff, "rb") if isinstance(tiff, str) else tiff as file:
            return tuple(
                (tag, entry.kind, entry.content(file))
                for entries in _directories(file)
                for tag, entry in entries.items()
                if tag not in _OF_BLOCKS
            )
    except _UNSOUND:
        return None


def _directories(file: BinaryIO) -> Iterator[_Directory]:
    if file.read(2) != _OUR_BYTE_ORDER:
        raise ValueError("not a TIFF in this machine's byte order")
    count_code, offset_code = _CODES_BY_VERSION[_number(file, "H")]
    width = struct.calcsize(offset_code)
    file.seek(width)
    start = _number(file, offset_code)
    for _ in range(_MOST_IMAGES):
        file.seek(start)
        content = file.read(min(_number(file, count_code), _MOST_TAGS) * (4 + 2 * width))
        following = _number(file, offset_code)
        yield _directory(content, start + struct.calcsize(count_code), offset_code)
        if not (start := following):
            return
    raise ValueError("too many images")


@lru_cache(_MOST_IMAGES)
def _directory(content: bytes, start: int, offset_code: str) -> _Directory:
    """Remembered, as the files of a series have the very same bytes here."""
    width = struct.calcsize(offset_code)
    layout = struct.Struct(f"=HH{offset_code}{width}s")
    entries: dict[int, _Entry] = {}
    for number, (tag, kind, length, value) in enumerate(layout.iter_unpack(content), 1):
        if (size := length * _BYTES_BY_TYPE[kind]) <= width:
            entry = _Entry(kind, length, start + number * layout.size - width, value[:size])
        else:
            entry = _Entry(kind, length, int.from_bytes(value, sys.byteorder), None)
        entries.setdefault(tag, entry)
    return entries


def _number(file: BinaryIO, code: str) -> int:
    number: int = struct.unpack(code, file.read(struct.calcsize(code)))[0]
    return number
