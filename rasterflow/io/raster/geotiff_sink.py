"""Writes an image to a GeoTIFF, tile by tile."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from rasterio.windows import Window

from rasterflow.errors import OutputError
from rasterflow.graph.checkpoint import Checkpoint, Stretch
from rasterflow.graph.sink import Sink
from rasterflow.graph.storage import Array, Storage
from rasterflow.grid.grid import Grid
from rasterflow.grid.rect import Rect
from rasterflow.io.gdal import GDAL_ERRORS, block_place, open_dataset, reason
from rasterflow.io.picture import CHANGE_COLOURS
from rasterflow.io.raster.tile_log import TileLog

if TYPE_CHECKING:
    from rasterflow.io.raster.tiff_writer import TiffWriter

_CLASSIC_TIFF_BYTES = 3 << 30  # under 4 GB by what incompressible data and overviews can add
LEAST_DIRECT_BYTES = 16 << 20  # a smaller image is not worth importing the direct writer for
_SPARE_BYTES = 4096  # one block of a disk
_BLOCK_MULTIPLE, _LARGEST_BLOCK, _DEFAULT_BLOCK = 16, 2048, 256


class Layout(NamedTuple):
    """Everything about a file but its pixels."""

    grid: Grid
    storage: Storage
    names: Sequence[str | None]
    is_boolean: bool
    creation_options: Mapping[str, str]
    tags: Mapping[str, str]
    sensor_model: Mapping[str, Any]
    content: str
    """Equal only for equal pixels."""

    @property
    def pixel_bytes(self) -> int:
        return math.prod(self.grid.shape) * len(self.names) * self.storage.dtype.itemsize


class GeoTiffSink(Sink):
    """`shown_as` is the file's name in messages, as `path` is only a draft.

    It takes checkpoints only if it is `resumable`. `earlier` is the state of one, to go on from.
    """

    def __init__(
        self,
        path: Path,
        shown_as: Path,
        layout: Layout,
        tile_shape: tuple[int, int],
        threads: int,
        *,
        resumable: bool = False,
        earlier: Any = None,
    ) -> None:
        self._path = path
        self._shown_as = shown_as
        self._profile = _profile(layout, tile_shape, threads)
        self._direct: TiffWriter | None = None
        self._log: TileLog | None = None
        with self._writing():
            if _suits_direct_writing(layout, tile_shape):
                from rasterflow.io.raster import tiff_writer

                if not earlier:
                    self._create(layout, SPARSE_OK="YES").close()
                    open_dataset(str(path)).close()  # raises if the header did not reach the disk
                self._direct = tiff_writer.TiffWriter(path, self._profile, threads, earlier)
                return
            self._dataset = self._create(layout)
            if resumable:  # a file that GDAL was writing when it was killed cannot be trusted
                self._log = TileLog(path.with_name(f"{path.name}.log"), earlier)
                self.scraps = [self._log.path]
                for _, rect, pixels in self._log.replayed(layout.storage.dtype):
                    self._write_through_gdal(rect, pixels)

    def write(self, rect: Rect, bands: Sequence[Array]) -> None:
        with self._writing():
            if self._direct:
                for band, pixels in enumerate(bands):
                    self._direct.write(band, rect, pixels)
                return
            stacked = np.stack(bands) if bands[1:] else bands[0][None]
            self._write_through_gdal(rect, stacked)
            if self._log:
                self._log.append(rect, stacked)

    def checkpoint(self) -> Checkpoint:
        with self._writing():
            if self._direct:
                state, written = self._direct.checkpoint()
                return Checkpoint(state, [*written, *map(Stretch.of, sidecars_of(self._path))])
            assert self._log, "it must be resumable"
            return self._log.checkpoint()

    def finish(self) -> None:
        with self._writing():
            if self._direct:
                self._direct.finish()
            else:
                self._dataset.close()
            check_whole(self._path, self._profile)

    def abandon(self) -> None:
        with suppress(*GDAL_ERRORS):
            (self._direct or self._dataset).close()

    def _create(self, layout: Layout, **options: str) -> Any:
        dataset = open_dataset(str(self._path), "w", **self._profile, **options)
        _describe(dataset, layout)
        return dataset

    def _write_through_gdal(self, rect: Rect, pixels: Array) -> None:
        self._dataset.write(pixels, window=Window(rect.left, rect.top, rect.width, rect.height))

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except GDAL_ERRORS as error:
            raise OutputError(
                f"Cannot write {self._shown_as}: {reason(error)}",
                "Check the free space on its disk, and any creation options.",
            ) from error


def sidecars_of(draft: Path) -> list[Path]:
    """What GDAL has written beside a file: a CRS that TIFF cannot hold, a world file, RPCs."""
    beside = Path(f"{draft}.aux.xml"), draft.with_suffix(".tfw"), draft.with_suffix(".RPB")
    return [file for file in beside if file.exists()]


def _profile(layout: Layout, tile_shape: tuple[int, int], threads: int) -> dict[str, Any]:
    grid, (dtype, nodata) = layout.grid, layout.storage
    block = [_block(min(tile_shape), length) for length in grid.shape]
    padded = (math.ceil(n / side) * side for n, side in zip(grid.shape, block, strict=True))
    stored_bytes = math.prod(padded) * len(layout.names) * dtype.itemsize
    options = {
        "TILED": "YES",
        "COMPRESS": "DEFLATE",
        "INTERLEAVE": "BAND",
        "BIGTIFF": "YES" if stored_bytes > _CLASSIC_TIFF_BYTES else "NO",
    } | dict(layout.creation_options)
    defaults: dict[str, Any] = {}
    if options["TILED"].upper() in ("YES", "TRUE", "ON", "1"):
        defaults |= {"BLOCKYSIZE": block[0], "BLOCKXSIZE": block[1]}
    if not _has_palette(layout):
        defaults["PHOTOMETRIC"] = "MINISBLACK"  # or GDAL takes a fourth band of bytes for alpha
    compression = options["COMPRESS"].upper()
    if compression != "NONE":
        defaults["NUM_THREADS"] = threads
    if compression == "DEFLATE":
        defaults["ZLEVEL"] = 1
    if compression in ("DEFLATE", "LZW", "ZSTD") and not layout.is_boolean:
        defaults["PREDICTOR"] = 3 if dtype.kind == "f" else 2
    placement = {} if grid.is_bare else {"crs": grid.crs, "transform": grid.transform}
    return {
        **defaults,
        **options,
        **placement,
        "driver": "GTiff",
        "width": grid.width,
        "height": grid.height,
        "count": len(layout.names),
        "dtype": dtype.name,
        "nodata": nodata,
    }


def _suits_direct_writing(layout: Layout, tile_shape: tuple[int, int]) -> bool:
    options = {name: value.upper() for name, value in layout.creation_options.items()}
    side = min(tile_shape)
    return (
        layout.pixel_bytes >= LEAST_DIRECT_BYTES
        and options in ({}, {"COMPRESS": "DEFLATE"}, {"COMPRESS": "NONE"})
        and all(
            tile >= length or tile % _block(side, length) == 0
            for tile, length in zip(tile_shape, layout.grid.shape, strict=True)
        )
    )


def _block(tile: int, length: int) -> int:
    """Tiles that are whole blocks go straight to the file."""
    side = tile if tile % _BLOCK_MULTIPLE == 0 and tile <= _LARGEST_BLOCK else _DEFAULT_BLOCK
    return min(side, math.ceil(length / _BLOCK_MULTIPLE) * _BLOCK_MULTIPLE)


def _has_palette(layout: Layout) -> bool:
    return layout.is_boolean and len(layout.names) == 1 and layout.storage.dtype == np.uint8


def _describe(dataset: Any, layout: Layout) -> None:
    for index, name in enumerate(layout.names, 1):
        if name:
            dataset.set_band_description(index, name)
    if layout.tags:
        dataset.update_tags(**layout.tags)
    if _has_palette(layout):
        dataset.write_colormap(1, CHANGE_COLOURS)
    for kind, model in layout.sensor_model.items():
        setattr(dataset, kind, model)


def check_whole(path: Path, options: Mapping[str, Any]) -> None:
    """GDAL does not report every failed write, so see that each block is in the file.

    A lost header, sidecar or sparse block shows only in that the disk has no room left.
    """
    size = path.stat().st_size
    with path.open("ab") as file:
        file.write(bytes(_SPARE_BYTES))
        file.flush()
        file.truncate(size)
    check_blocks(path, options)


def check_blocks(path: Path, options: Mapping[str, Any]) -> None:
    size = path.stat().st_size
    with open_dataset(str(path)) as dataset:
        for band in dataset.indexes:
            for block in Rect(0, 0, *dataset.shape).blocks(*dataset.block_shapes[0]):
                start, length = block_place(dataset, band, block)
                if start + length > size or not (length or "SPARSE_OK" in options):
                    raise OSError("part of it did not reach the disk")
