"""Writes an image as a VRT over one GeoTIFF for each tile, which any machine can write.

Finished tiles outlive an interrupted run, in a folder named for what they hold, so the same job
resumes from them and no other job can pick them up.
"""

import itertools
import os
import re
import secrets
import shutil
from collections.abc import Sequence
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement

from rasterio.dtypes import dtype_rev, typename_fwd

from rasterflow.errors import OutputError
from rasterflow.graph.fingerprint import digest
from rasterflow.graph.sink import Sink
from rasterflow.graph.storage import Array
from rasterflow.grid.rect import Rect
from rasterflow.io.gdal import GDAL_ERRORS
from rasterflow.io.raster.geotiff_sink import GeoTiffSink, Layout, check_blocks

_MOST_SOURCES = 1024  # beyond this, each row of tiles gets a VRT of its own
_OURS = re.compile(r"[0-9a-f]{32}-[0-9a-f]{8}")
_UNFINISHED = "unfinished"


class MosaicSink(Sink):
    written_by = "any machine"

    def __init__(
        self, draft: Path, target: Path, layout: Layout, tile_shape: tuple[int, int]
    ) -> None:
        self._draft, self._target = draft, target.absolute()
        self._layout, self._tile_shape = layout, tile_shape
        options = sorted(layout.creation_options.items())
        content = digest(layout.content, str(tile_shape), str(options))
        tiles = self._target.with_name(f"{target.name}.tiles")
        interrupted = (marker.parent for marker in tiles.glob(f"{content}-*/{_UNFINISHED}"))
        self.folder = next(interrupted, tiles / f"{content}-{secrets.token_hex(4)}")
        self.folder.mkdir(parents=True, exist_ok=True)
        (self.folder / _UNFINISHED).touch()
        for file in self.folder.glob("*/*.tif"):
            if _is_torn(file, layout):
                file.unlink(missing_ok=True)

    def holds(self, rect: Rect) -> bool:
        return self._file(rect).exists()

    def write(self, rect: Rect, bands: Sequence[Array]) -> None:
        file = self._file(rect)
        file.parent.mkdir(exist_ok=True)
        draft = file.with_suffix(f".{secrets.token_hex(8)}.draft")
        layout = self._layout._replace(grid=self._layout.grid[rect], tags={}, sensor_model={})
        sink = GeoTiffSink(draft, self._target, layout, self._tile_shape, threads=1)
        try:
            sink.write(layout.grid.rect, bands)
            sink.finish()
            draft.replace(file)
        finally:
            sink.abandon()
            draft.unlink(missing_ok=True)

    def finish(self) -> None:
        area = self._layout.grid.rect
        parts = [(tile & area, self._file(tile)) for tile in area.blocks(*self._tile_shape)]
        if not all(file.exists() for _, file in parts):
            raise OutputError(f"Tiles are missing from {self.folder}.", "Run it again to resume.")
        for leftover in self.folder.glob("*/*.draft"):
            leftover.unlink(missing_ok=True)
        if len(parts) > _MOST_SOURCES:
            rows = (list(row) for _, row in itertools.groupby(parts, lambda part: part[0].top))
            parts = [self._row(row) for row in rows]
        self._document(area, parts, self._target.parent).write(self._draft, "utf-8")

    def tidy(self, inputs: Sequence[str]) -> None:
        (self.folder / _UNFINISHED).unlink(missing_ok=True)
        needed = {self.folder.name, *(part for file in inputs for part in Path(file).parts)}
        for folder in self.folder.parent.iterdir():
            if folder.name not in needed and _OURS.fullmatch(folder.name):
                shutil.rmtree(folder, ignore_errors=True)

    def _file(self, tile: Rect) -> Path:
        return self.folder / str(tile.top) / f"{tile.left}.tif"

    def _row(self, tiles: list[tuple[Rect, Path]]) -> tuple[Rect, Path]:
        area, file = tiles[0][0] | tiles[-1][0], self.folder / f"{tiles[0][0].top}.vrt"
        self._document(area, tiles, self.folder).write(file, "utf-8")
        return area, file

    def _document(self, area: Rect, parts: list[tuple[Rect, Path]], beside: Path) -> ElementTree:
        layout, grid = self._layout, self._layout.grid[area]
        dtype = typename_fwd[dtype_rev[layout.storage.dtype.name]]
        root = Element("VRTDataset", rasterXSize=str(grid.width), rasterYSize=str(grid.height))
        if grid.crs:
            SubElement(root, "SRS").text = grid.crs.to_wkt()
        if not layout.grid.is_bare:
            SubElement(root, "GeoTransform").text = ", ".join(map(repr, grid.transform.to_gdal()))
        metadata = SubElement(root, "Metadata")
        for key, text in layout.tags.items():
            SubElement(metadata, "MDI", key=key).text = text
        for number, name in enumerate(layout.names, 1):
            band = SubElement(root, "VRTRasterBand", dataType=dtype, band=str(number))
            SubElement(band, "Description").text = name
            SubElement(band, "NoDataValue").text = repr(layout.storage.nodata)
            for rect, file in parts:
                source = SubElement(band, "SimpleSource")
                relative = Path(os.path.relpath(file, beside)).as_posix()
                SubElement(source, "SourceFilename", relativeToVRT="1").text = relative
                SubElement(source, "SourceBand").text = str(number)
                size = {"xSize": str(rect.width), "ySize": str(rect.height)}
                place = {"xOff": str(rect.left - area.left), "yOff": str(rect.top - area.top)}
                SubElement(source, "SrcRect", size, xOff="0", yOff="0")
                SubElement(source, "DstRect", size | place)
        return ElementTree(root)


def _is_torn(tile: Path, layout: Layout) -> bool:
    """As after a power cut, which may keep a file's name and lose its content."""
    try:
        check_blocks(tile, layout.creation_options)
    except GDAL_ERRORS:
        return True
    return False
