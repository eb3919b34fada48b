"""Reads uncompressed and deflated GeoTIFFs straight from the file, without opening them in GDAL.

GDAL reads whatever is not exactly as expected, so a sparse or short file gets its handling.
"""

import itertools
import math
import struct
import threading
import zlib
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import BinaryIO, NamedTuple

import deflate
import numpy as np

from rasterflow.errors import InputError
from rasterflow.graph.source import Reader
from rasterflow.graph.storage import Array
from rasterflow.graph.types import DType
from rasterflow.grid.rect import Rect
from rasterflow.io.raster.tiff_rows import SCRATCH_LENGTH, splitter
from rasterflow.io.raster.tiff_tags import Numbers, TiffTags, read_tags

_thread = threading.local()
_FIRST = np.array([0])
_BATCH_BYTES = 2 << 20
_GROUP_BYTES = 512 << 10  # of blocks, which still stay in the processor's cache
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


_Place = tuple[int, int]
"""Where a block starts in its file, and its size there."""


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
    if out.dtype != layout.dtype:  # bits are copied here, never converted
        return False
    contiguous = out if out.flags.c_contiguous else np.empty(out.shape, out.dtype)
    bits = contiguous.view(f"u{out.itemsize}")
    try:
        if layout.samples > 1:
            _read_plane(layout, file, 0, np.array(bands), rect, bits)
        else:
            for at, band in enumerate(bands):
                _read_plane(layout, file, band, _FIRST, rect, bits[at : at + 1])
    except (_IrregularError, deflate.DeflateError, OSError, OverflowError, struct.error):
        return False
    if contiguous is not out:
        out[:] = contiguous
    return True


def _read_plane(
    layout: TiffLayout, file: BinaryIO, band: int, samples: Array, rect: Rect, out: Array
) -> None:
    """Small blocks go to the kernel together, as each call has its cost."""
    (height, width), across = layout.block, layout.blocks_across
    rows = range(rect.top // height, (rect.bottom - 1) // height + 1)
    columns = range(rect.left // width, (rect.right - 1) // width + 1)
    first = (band * layout.blocks_down + rows[0]) * across + columns[0]
    count = (len(rows) - 1) * across + len(columns)
    starts, sizes = layout.offsets.read(file, first, count), layout.sizes.read(file, first, count)
    most = max(1, _GROUP_BYTES // layout.block_bytes) if layout.is_deflated or across == 1 else 1
    wide = min(most, len(columns))
    split = splitter(layout.samples, layout.holds_differences)
    scratch = np.empty(SCRATCH_LENGTH, out.dtype)
    for row in range(0, len(rows), most // wide):
        for column in range(0, len(columns), wide):
            own = range(column, min(column + wide, len(columns)))
            group = range(row, min(row + most // wide, len(rows)))
            places = [(starts[r * across + c], sizes[r * across + c]) for r in group for c in own]
            if not all(start and 0 < size <= layout.most_stored_bytes for start, size in places):
                raise _IrregularError
            top, left = rows[row] * height - rect.top, columns[column] * width - rect.left
            wanted = range(max(0, -top), min(len(group) * height, rect.height - top))
            stored = _inflated if layout.is_deflated else _plain
            for skipped, blocks in stored(layout, file, places, wanted):
                split(
                    blocks.view(out.dtype), len(own), (top + skipped, left), samples, out, scratch
                )


def _plain(
    layout: TiffLayout, file: BinaryIO, places: Sequence[_Place], wanted: range
) -> Iterator[tuple[int, Array]]:
    """Only the wanted rows of blocks that lie one below another, each batch after its first row."""
    height, row_bytes = layout.block[0], layout.row_bytes
    step, top = max(1, _BATCH_BYTES // row_bytes), 0
    for run in _runs(places, gap=0):
        rows = range(max(top, wanted.start), min(top + len(run) * height, wanted.stop))
        sizes = [size for _, size in run]
        if set(sizes[:-1]) - {layout.block_bytes} or sum(sizes) < (rows.stop - top) * row_bytes:
            raise _IrregularError
        file.seek(run[0][0] + (rows.start - top) * row_bytes)
        for row in rows[::step]:
            batch = _batch(min(step, rows.stop - row) * row_bytes)
            if file.readinto(batch.data) != batch.nbytes:  # type: ignore[attr-defined]
                raise _IrregularError
            yield row, batch.reshape(1, -1, row_bytes)
        top += len(run) * height


def _inflated(
    layout: TiffLayout, file: BinaryIO, places: Sequence[_Place], wanted: range
) -> Iterator[tuple[int, Array]]:
    blocks, size = [], layout.block_bytes
    for run in _runs(places, gap=_BETWEEN_BLOCKS):
        base = file.seek(run[0][0])
        stored = memoryview(file.read(sum(run[-1]) - base))
        for start, length in run:
            block = stored[start - base : start - base + length]
            try:
                blocks.append(deflate.zlib_decompress(block, size))
            except deflate.DeflateError:
                _check_intact(layout, block)
                raise
    content = b"".join(blocks) if blocks[1:] else blocks[0]
    if len(content) == len(blocks) * size:
        yield 0, np.ndarray((len(blocks), layout.block[0], layout.row_bytes), np.uint8, content)
        return
    rows, rest = divmod(len(content), layout.row_bytes)  # the last strip may be short
    is_last_short = len(content) == (len(blocks) - 1) * size + len(blocks[-1])
    if layout.blocks_across > 1 or rest or not is_last_short or rows < wanted.stop:
        raise _IrregularError
    yield 0, np.ndarray((1, rows, layout.row_bytes), np.uint8, content)


def _runs(places: Sequence[_Place], gap: int) -> list[list[_Place]]:
    """Blocks that follow one another in the file, and so take one read."""
    runs: list[list[_Place]] = []
    end = -gap - 1
    for start, size in places:
        if not end <= start <= end + gap:
            runs.append([])
        runs[-1].append((start, size))
        end = start + size
    return runs


def _check_intact(layout: TiffLayout, stored: memoryview) -> None:
    """GDAL never reaches the checksum of a block that inflates to too much, and gives garbage."""
    try:
        zlib.decompressobj().decompress(stored, _MOST_BLOCK_BYTES + layout.block_bytes)
    except zlib.error as error:
        raise InputError(
            f"Cannot read {layout.path}: a block does not decompress ({error}).",
            "The file is damaged. Fetch it again.",
        ) from error


def _batch(size: int) -> Array:
    """This thread's own, as fresh memory costs page faults."""
    if len(getattr(_thread, "batch", ())) < size:
        _thread.batch = np.empty(size, np.uint8)
    batch: Array = _thread.batch[:size]
    return batch
