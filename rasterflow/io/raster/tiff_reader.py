"""Reads uncompressed and deflated GeoTIFFs straight from the file, without opening them in GDAL.

GDAL reads whatever is not exactly as expected, so a sparse or short file gets its handling.
"""

import itertools
import math
import struct
import threading
import zlib
from collections.abc import Sequence
from contextlib import suppress
from typing import BinaryIO, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided

from rasterflow.errors import InputError
from rasterflow.graph.source import Reader
from rasterflow.graph.storage import Array
from rasterflow.graph.types import DType
from rasterflow.grid.rect import Rect
from rasterflow.io.raster.inflater import inflater
from rasterflow.io.raster.tiff_rows import OVERRUN, SCRATCH_LENGTH, decoder, splitter
from rasterflow.io.raster.tiff_tags import Numbers, TiffTags, read_tags

_thread = threading.local()
_FIRST = np.array([0])
_UNSIGNED = {size: np.dtype(f"u{size}") for size in (1, 2, 4, 8)}
_BATCH_BYTES = 2 << 20
_MOST_KEPT_BYTES = 8 << 20
_BETWEEN_BLOCKS = 8  # bytes, in a COG
_MOST_BLOCK_BYTES = 64 << 20
LEAST_FILE_BYTES = 16 << 20  # a smaller file is not worth loading a kernel for

# The layouts that are known, by the values of their tags.
_DTYPES = {  # not uint64 or float16, which GDAL must convert to types that kernels have
    (1, 8): "uint8",
    (1, 16): "uint16",
    (1, 32): "uint32",
    (2, 8): "int8",
    (2, 16): "int16",
    (2, 32): "int32",
    (2, 64): "int64",
    (3, 32): "float32",
    (3, 64): "float64",
}
_UNCOMPRESSED, _DEFLATE, _OLD_DEFLATE = 1, 8, 32946
_NO_PREDICTOR, _DIFFERENCES = 1, 2
_ENCODINGS = {
    (_UNCOMPRESSED, _NO_PREDICTOR),
    *itertools.product((_DEFLATE, _OLD_DEFLATE), (_NO_PREDICTOR, _DIFFERENCES)),
}
_GREY_RGB_OR_PALETTE = (1, 2, 3)
_BY_PIXEL = 1


_Block = tuple[int, int, int, int]
"""Its start and its size in the file, and the row and column of its corner in what is read."""
_Target = tuple[Array, Array, tuple[int, int]]
"""The wanted samples, an array for them, and how many of its rows and columns are to be filled."""


class TiffLayout(NamedTuple):
    path: str
    dtype: DType
    block: tuple[int, int]
    samples: int
    """Bands in each block."""
    is_deflated: bool
    holds_differences: bool
    """Each pixel is stored less the one to its left: TIFF's predictor 2."""
    blocks_down: int
    blocks_across: int
    offsets: Numbers
    sizes: Numbers
    row_bytes: int
    block_bytes: int

    @property
    def most_stored_bytes(self) -> int:
        return self.block_bytes * (2 if self.is_deflated else 1)


def direct_layout(
    path: str, dtype: str, shape: tuple[int, int, int], tags: TiffTags | None = None
) -> TiffLayout | None:
    """None if it is a file for GDAL to read. GDAL has given its type, bands, rows and columns."""
    tags = tags or read_tags(path)
    if (
        tags is None
        or _DTYPES.get((tags.sample_format, tags.bits_per_sample)) != dtype
        or (tags.compression, tags.predictor) not in _ENCODINGS
        or tags.photometric not in _GREY_RGB_OR_PALETTE
        or (tags.samples_per_pixel, tags.height, tags.width) != shape
        or (tags.fill_order, tags.image_depth) != (1, 1)
        or not all(tags.block)
    ):
        return None
    down, across = (math.ceil(n / side) for n, side in zip(shape[1:], tags.block, strict=True))
    samples = shape[0] if tags.planar_configuration == _BY_PIXEL else 1
    row_bytes = tags.block[1] * samples * tags.bits_per_sample // 8
    layout = TiffLayout(
        path,
        np.dtype(dtype),
        tags.block,
        samples=samples,
        row_bytes=row_bytes,
        block_bytes=tags.block[0] * row_bytes,
        is_deflated=tags.compression != _UNCOMPRESSED,
        holds_differences=tags.predictor == _DIFFERENCES,
        blocks_down=down,
        blocks_across=across,
        offsets=tags.offsets,
        sizes=tags.sizes,
    )
    count = down * across * shape[0] // layout.samples
    is_listed = tags.offsets.length == tags.sizes.length == count
    # GDAL inflates one huge strip a row at a time.
    is_huge = layout.is_deflated and layout.block_bytes > _MOST_BLOCK_BYTES
    return layout if is_listed and not is_huge else None


class _IrregularError(Exception):
    """A block is not stored as its layout says."""


class TiffReader:
    def __init__(self, layout: TiffLayout, through_gdal: Reader) -> None:
        self._layout = layout
        self._gdal = through_gdal
        self._file: BinaryIO | None = None

    def read(self, bands: Sequence[int], rect: Rect, out: Array) -> None:
        with suppress(OSError):
            self._file = self._file or open(self._layout.path, "rb", buffering=0)  # noqa: SIM115
        if not (self._file and read_blocks(self._layout, self._file, bands, rect, out)):
            self._gdal.read(bands, rect, out)

    def close(self) -> None:
        if self._file is not None:
            self._file.close()
        self._gdal.close()


def read_blocks(
    layout: TiffLayout, file: BinaryIO, bands: Sequence[int], rect: Rect, out: Array
) -> bool:
    """Fill `out` from `rect`. False if that must be left to GDAL."""
    whole = out if out.flags.c_contiguous else _stretched(out)
    if whole is None or out.dtype != layout.dtype:  # bits are copied here, never converted
        return False
    bits, shape = whole.view(_UNSIGNED[out.itemsize]), (out.shape[1], out.shape[2])
    read = _read_deflated if layout.is_deflated else _read_plain
    try:
        if layout.samples > 1:
            for run in _runs(layout, file, 0, rect):
                read(layout, file, run, (np.array(bands), bits, shape))
        else:
            for at, band in enumerate(bands):
                for run in _runs(layout, file, band, rect):
                    read(layout, file, run, (_FIRST, bits[at : at + 1], shape))
    except (_IrregularError, OSError, OverflowError, struct.error):
        return False
    return True


def _stretched(window: Array) -> Array | None:
    """A window of a larger array, as a contiguous one whose rows and planes go on to the next."""
    plane, row, pixel = window.strides
    if pixel != window.itemsize or row < pixel * window.shape[2] or row % pixel:
        return None
    if plane < row * window.shape[1] or plane % row:
        return None
    return as_strided(window, (len(window), plane // row, row // pixel))


def _runs(layout: TiffLayout, file: BinaryIO, band: int, rect: Rect) -> list[list[_Block]]:
    """The blocks under `rect`, in runs that follow one another in the file and so take one read."""
    (height, width), across = layout.block, layout.blocks_across
    tops = range(-(rect.top % height), rect.height, height)
    lefts = range(-(rect.left % width), rect.width, width)
    first = (band * layout.blocks_down + rect.top // height) * across + rect.left // width
    count = (len(tops) - 1) * across + len(lefts)
    starts, sizes = layout.offsets.read(file, first, count), layout.sizes.read(file, first, count)
    gap = _BETWEEN_BLOCKS if layout.is_deflated else 0
    most = _BATCH_BYTES if layout.is_deflated or across == 1 else 0  # plain tiles are read in part
    runs: list[list[_Block]] = []
    end, limit, largest = 0, 0, layout.most_stored_bytes
    for row, top in enumerate(tops):
        for at, left in enumerate(lefts, row * across):
            start, size = starts[at], sizes[at]
            if not (start and 0 < size <= largest):
                raise _IrregularError
            if start + size > limit or not end <= start <= end + gap:
                runs.append([])
                limit = start + most
            runs[-1].append((start, size, top, left))
            end = start + size
    return runs


def _read_plain(layout: TiffLayout, file: BinaryIO, run: Sequence[_Block], to: _Target) -> None:
    """Only the wanted rows of blocks that lie one below another."""
    samples, out, shape = to
    (start, _, top, left), row_bytes = run[0], layout.row_bytes
    rows = range(max(0, -top), min(len(run) * layout.block[0], shape[0] - top))
    sizes = [block[1] for block in run]
    if set(sizes[:-1]) - {layout.block_bytes} or sum(sizes) < rows.stop * row_bytes:
        raise _IrregularError
    split, scratch = splitter(layout.samples), np.empty(SCRATCH_LENGTH, out.dtype)
    step = max(1, _BATCH_BYTES // row_bytes)
    for row in rows[::step]:
        batch = _stored(file, start + row * row_bytes, min(step, rows.stop - row) * row_bytes)
        split(
            batch.reshape(-1, row_bytes).view(out.dtype),
            (top + row, left),
            samples,
            out,
            shape,
            scratch,
        )


def _read_deflated(layout: TiffLayout, file: BinaryIO, run: Sequence[_Block], to: _Target) -> None:
    (samples, out, shape), base = to, run[0][0]
    stored = _stored(file, base, run[-1][0] + run[-1][1] - base)
    memory = _memory("block", layout.block_bytes + OVERRUN * out.itemsize)
    block = np.ndarray((layout.block[0], layout.row_bytes // out.itemsize), out.dtype, memory.data)
    done = decoder(layout.samples, layout.holds_differences)(
        inflater(),
        stored,
        np.array(run, np.int64),
        int(layout.blocks_across == 1),
        block,
        samples,
        out,
        *shape,
        np.empty(SCRATCH_LENGTH, out.dtype),
    )
    if done < len(run):
        start, size, _, _ = run[done]
        _check_intact(layout, stored[start - base :][:size].data)
        raise _IrregularError


def _stored(file: BinaryIO, start: int, size: int) -> Array:
    content = _memory("stored", size)
    file.seek(start)
    if file.readinto(content.data) != size:  # type: ignore[attr-defined]
        raise _IrregularError
    return content


def _check_intact(layout: TiffLayout, stored: memoryview) -> None:
    """GDAL never reaches the checksum of a block that inflates to too much, and gives garbage."""
    try:
        zlib.decompressobj().decompress(stored, _MOST_BLOCK_BYTES + layout.block_bytes)
    except zlib.error as error:
        raise InputError(
            f"Cannot read {layout.path}: a block does not decompress ({error}).",
            "The file is damaged. Fetch it again.",
        ) from error


def _memory(use: str, size: int) -> Array:
    """This thread's own unless it is huge, as fresh memory costs page faults."""
    if size > _MOST_KEPT_BYTES:
        return np.empty(size, np.uint8)
    kept: dict[str, Array] = vars(_thread)
    if len(kept.get(use, ())) < size:
        kept[use] = np.empty(size, np.uint8)
    return kept[use][:size]
