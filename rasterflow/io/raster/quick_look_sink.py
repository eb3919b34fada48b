"""Writes an image as a PNG, from every nth pixel of its tiles."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from rasterflow.graph.checkpoint import Checkpoint
from rasterflow.graph.sink import Sink
from rasterflow.graph.storage import Array
from rasterflow.grid.rect import Rect
from rasterflow.io.picture import coloured, encoded, shown_bands
from rasterflow.io.raster.geotiff_sink import Layout

LONGEST_SIDE = 2048


class QuickLookSink(Sink):
    written_by = "any thread"

    def __init__(self, draft: Path, layout: Layout, earlier: Array | None) -> None:
        self._draft, self._layout = draft, layout
        step = math.ceil(max(layout.grid.shape) / LONGEST_SIDE)
        self._rows, self._columns = (_centres(side, step) for side in layout.grid.shape)
        self._shown = shown_bands(layout.names)
        shape = len(self._shown), len(self._rows), len(self._columns)
        self._pixels = np.zeros(shape, layout.storage.dtype) if earlier is None else earlier

    def write(self, rect: Rect, bands: Sequence[Array]) -> None:
        rows = slice(*np.searchsorted(self._rows, (rect.top, rect.bottom)))
        columns = slice(*np.searchsorted(self._columns, (rect.left, rect.right)))
        in_tile = np.ix_(self._rows[rows] - rect.top, self._columns[columns] - rect.left)
        for picture, band in zip(self._pixels, self._shown, strict=True):
            picture[rows, columns] = bands[band][in_tile]

    def checkpoint(self) -> Checkpoint:
        return Checkpoint(self._pixels)

    def finish(self) -> None:
        from PIL.PngImagePlugin import PngInfo

        masked = (self._pixels == self._layout.storage.nodata) | ~np.isfinite(self._pixels)
        values = self._pixels == 1 if self._layout.is_boolean else self._pixels
        notes = PngInfo()
        for key, text in self._layout.tags.items():
            notes.add_text(key, text)
        rgba = coloured(np.ma.array(values, mask=masked))
        self._draft.write_bytes(encoded(rgba, pnginfo=notes, compress_level=1))

    def abandon(self) -> None:
        del self._pixels  # a collection's other pictures are yet to come


def _centres(length: int, step: int) -> Array:
    """The pixel at the centre of each of the equal parts, none over `step`, of a row or column."""
    count = math.ceil(length / step)
    return (2 * np.arange(count) + 1) * length // (2 * count)
