"""Reads uncompressed and deflated GeoTIFFs straight from the file, without opening them in GDAL.

GDAL reads whatever is not exactly as expected, so a sparse or damaged file gets its handling.
"""

import itertools
import math
import struct
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import deflate
import numpy as np

from rasterflow.graph.source import Reader
from rasterflow.graph.storage import Array
from rasterflow.graph.types import DType
from rasterflow.grid.rect import Rect
from rasterflow.io.raster.tiff_rows import SCRATCH_LENGTH, splitter
from rasterflow.io.raster.tiff_tags import Numbers, read_tags

_FIRST = np.array([0])
_BATCH_BYTES = 2 << 20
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

    @property
    def row_bytes(self) -> int:
        return self.block[1] * self.samples * self.dtype.itemsize

    def number(self, band: int, row: int, column: int) -> int:
        """Of the block that holds a pixel."""
        rows = band * self.blocks_down + row // self.block[0]
        return rows * self.blocks_across + column // self.block[1]


def direct_layout(path: str, dtype: str, shape: tuple[int, int, int]) -> TiffLayout | None:
    """None if it is a file for GDAL to read. GDAL has given its type, bands, rows and columns."""
    tags = read_tags(path)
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
    layout = TiffLayout(
        path,
        np.dtype(dtype),
        tags.block,
        samples=shape[0] if tags.planar_configuration == _BY_PIXEL else 1,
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
    is_huge = layout.is_deflated and layout.block[0] * layout.row_bytes > _MOST_BLOCK_BYTES
    return layout if is_listed and not is_huge else None


class _IrregularError(Exception):
    """A block is not stored as its layout says."""


class _Run(NamedTuple):
    """Blocks one below another, which also follow one another in the file."""

    first: Rect
    start: int
    sizes: list[int]

    @property
    def area(self) -> Rect:
        top, left, _, right = self.first
        return Rect(top, left, top + self.first.height * len(self.sizes), right)


class TiffReader:
    def __init__(self, layout: TiffLayout, through_gdal: Reader) -> None:
        self._layout = layout
        self._gdal = through_gdal
        self._bits = np.dtype(f"u{layout.dtype.itemsize}")
        self._split = splitter(layout.samples, layout.holds_differences)
        self._scratch = np.empty(SCRATCH_LENGTH, self._bits)
        self._batch: Array | None = None
        self._file: Any = None

    def read(self, bands: Sequence[int], rect: Rect, out: Array) -> None:
        if out.dtype != self._layout.dtype:  # bits are copied here, never converted
            self._gdal.read(bands, rect, out)
            return
        contiguous = out if out.flags.c_contiguous else np.empty(out.shape, out.dtype)
        bits = contiguous.view(self._bits)
        try:
            self._file = self._file or open(self._layout.path, "rb", buffering=0)  # noqa: SIM115
            if self._layout.samples > 1:
                self._read(0, np.array(bands), rect, bits)
            else:
                for band, plane in zip(bands, bits[:, None], strict=True):
                    self._read(band, _FIRST, rect, plane)
        except (_IrregularError, deflate.DeflateError, OSError, OverflowError, struct.error):
            self._gdal.read(bands, rect, contiguous)
        if contiguous is not out:
            out[:] = contiguous

    def close(self) -> None:
        if self._file is not None:
            self._file.close()
        self._gdal.close()

    def _read(self, band: int, samples: Array, rect: Rect, out: Array) -> None:
        stored_rows = self._inflated if self._layout.is_deflated else self._plain
        for run in self._runs(band, rect):
            part = run.area & rect
            rows, columns = part.slices_in(run.area)
            span = columns.start, columns.stop
            top, left = part.top - rect.top, part.left - rect.left
            for batch in stored_rows(run, rows):
                self._split(batch, span, samples, out, (top, left), self._scratch)
                top += len(batch)

    def _runs(self, band: int, rect: Rect) -> list[_Run]:
        """The blocks under `rect`. Small strips are taken together, as each call has its cost."""
        layout, runs = self._layout, list[_Run]()
        first, last = (
            layout.number(band, *corner) for corner in (rect[:2], (rect.bottom - 1, rect.right - 1))
        )
        starts = layout.offsets.read(self._file, first, last + 1 - first)
        sizes = layout.sizes.read(self._file, first, last + 1 - first)
        block_bytes = layout.block[0] * layout.row_bytes
        most = _BATCH_BYTES // block_bytes if layout.blocks_across == 1 else 1
        follows = 0
        for block in rect.blocks(*layout.block):
            at = layout.number(band, block.top, block.left) - first
            start, size = starts[at], sizes[at]
            if not start or not size or size > block_bytes * (1 + layout.is_deflated):
                raise _IrregularError
            if start == follows and len(runs[-1].sizes) < most:
                runs[-1].sizes.append(size)
            else:
                runs.append(_Run(block, start, [size]))
            follows = start + size
        return runs

    def _plain(self, run: _Run, rows: slice) -> Iterator[Array]:
        layout = self._layout
        is_full = all(size == layout.block[0] * layout.row_bytes for size in run.sizes[:-1])
        if not is_full or sum(run.sizes) < rows.stop * layout.row_bytes:
            raise _IrregularError
        if self._batch is None:
            shape = max(1, _BATCH_BYTES // layout.row_bytes), layout.block[1] * layout.samples
            self._batch = np.empty(shape, self._bits)
        self._file.seek(run.start + rows.start * layout.row_bytes)
        for top in range(rows.start, rows.stop, len(self._batch)):
            batch = self._batch[: rows.stop - top]
            if self._file.readinto(batch.data.cast("B")) != batch.nbytes:
                raise _IrregularError
            yield batch

    def _inflated(self, run: _Run, rows: slice) -> Iterator[Array]:
        row_bytes = self._layout.row_bytes
        block_bytes = self._layout.block[0] * row_bytes
        self._file.seek(run.start)
        stored = memoryview(self._file.read(sum(run.sizes)))
        ends = itertools.pairwise(itertools.accumulate(run.sizes, initial=0))
        *full, last = (deflate.zlib_decompress(stored[a:b], block_bytes) for a, b in ends)
        content = b"".join([*full, last]) if full else last
        is_whole = len(content) == len(full) * block_bytes + len(last)
        if not is_whole or len(content) < rows.stop * row_bytes or len(content) % row_bytes:
            raise _IrregularError
        yield np.frombuffer(content, self._bits).reshape(len(content) // row_bytes, -1)[rows]
