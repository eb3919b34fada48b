"""Reads uncompressed GeoTIFFs straight from the file, at twice the speed of GDAL's block cache.

GDAL still says where each block lies, and reads whatever is not exactly as expected, so a sparse
or damaged file gets its handling.
"""

import os
import sys
from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple, Protocol

import numpy as np

from rasterflow.graph.rect import Rect
from rasterflow.graph.source import Reader
from rasterflow.graph.storage import Array
from rasterflow.graph.types import DType
from rasterflow.kernel.native import Native, native_distinct

_OUR_BYTE_ORDER = {"little": b"II", "big": b"MM"}[sys.byteorder]
_FIRST = np.array([0])
_BATCH_BYTES = 2 << 20
LEAST_FILE_BYTES = 16 << 20  # a smaller file is not worth loading a kernel for
_LEAST_BLOCK_BYTES = 128 << 10  # below this, the cost of each call outweighs the gain


class PlainLayout(NamedTuple):
    path: str
    dtype: DType
    block: tuple[int, int]
    samples: int
    """Bands in each block."""


class GdalReader(Reader, Protocol):
    @property
    def dataset(self) -> Any: ...


def plain_layout(path: str, dataset: Any) -> PlainLayout | None:
    if (
        dataset.driver != "GTiff"
        or not os.path.isfile(path)
        or os.path.getsize(path) < LEAST_FILE_BYTES
    ):
        return None
    structure = dataset.tags(ns="IMAGE_STRUCTURE") | dataset.tags(1, ns="IMAGE_STRUCTURE")
    if structure.keys() - {"INTERLEAVE", "LAYOUT"}:  # compression, packed bits, colour spaces…
        return None
    samples = {"PIXEL": dataset.count, "BAND": 1}.get(structure.get("INTERLEAVE"), 0)
    layout = PlainLayout(path, np.dtype(dataset.dtypes[0]), dataset.block_shapes[0], samples)
    if layout.block[0] * layout.block[1] * samples * layout.dtype.itemsize < _LEAST_BLOCK_BYTES:
        return None
    with open(path, "rb") as file:
        return layout if file.read(2) == _OUR_BYTE_ORDER else None


@cache
def _splitter(stride: int) -> Native:
    """With the stride compiled in, the loop vectorises."""

    def split(
        rows: Array, columns: tuple[int, int], samples: Array, out: Array, place: tuple[int, int]
    ) -> None:
        for row in range(len(rows)):
            for band in range(len(samples)):
                source = rows[row, columns[0] * stride + samples[band] :]
                target = out[band, place[0] + row, place[1] :]
                for column in range(columns[1] - columns[0]):
                    target[column] = source[column * stride]

    return native_distinct(split)


class PlainTiffReader:
    def __init__(self, layout: PlainLayout, through_gdal: GdalReader) -> None:
        self._layout = layout
        self._gdal = through_gdal
        self._row_bytes = layout.block[1] * layout.samples * layout.dtype.itemsize
        rows = max(1, _BATCH_BYTES // self._row_bytes)
        self._batch = np.empty((rows, layout.block[1] * layout.samples), layout.dtype)
        self._file: Any = None

    def read(self, bands: Sequence[int], rect: Rect, out: Array) -> None:
        whole = out if out.flags.c_contiguous else np.empty(out.shape, out.dtype)
        for block in rect.blocks(*self._layout.block):
            if self._layout.samples > 1:
                is_read = self._read(block, 0, np.array(bands), rect, whole)
            else:
                planes = zip(bands, whole[:, None], strict=True)
                is_read = all(self._read(block, b, _FIRST, rect, plane) for b, plane in planes)
            if not is_read:
                self._gdal.read(bands, block & rect, whole[:, *(block & rect).slices_in(rect)])
        if whole is not out:
            out[:] = whole

    def close(self) -> None:
        if self._file is not None:
            self._file.close()
        self._gdal.close()

    def _read(self, block: Rect, band: int, samples: Array, rect: Rect, out: Array) -> bool:
        dataset, part = self._gdal.dataset, block & rect
        split = _splitter(self._layout.samples)
        at = f"{block.left // block.width}_{block.top // block.height}"
        start = int(dataset.get_tag_item(f"BLOCK_OFFSET_{at}", "TIFF", band + 1) or 0)
        size = int(dataset.get_tag_item(f"BLOCK_SIZE_{at}", "TIFF", band + 1) or 0)
        rows, columns = part.slices_in(block)
        if not start or not rows.stop * self._row_bytes <= size <= block.height * self._row_bytes:
            return False
        try:
            self._file = self._file or open(self._layout.path, "rb", buffering=0)  # noqa: SIM115
            self._file.seek(start + rows.start * self._row_bytes)
            for top in range(0, part.height, len(self._batch)):
                batch = self._batch[: part.height - top]
                if self._file.readinto(batch.data.cast("B")) != batch.nbytes:
                    return False
                place = (part.top - rect.top + top, part.left - rect.left)
                split(batch, (columns.start, columns.stop), samples, out, place)
        except OSError:
            return False
        return True
