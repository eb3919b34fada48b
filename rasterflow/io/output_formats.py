"""The formats that an image can be written in. Some are made from a GeoTIFF, once that is whole."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import rasterio.shutil
from rasterio.env import get_gdal_config

from rasterflow.errors import OutputError, comma_list, suggest
from rasterflow.graph.sink import Sink
from rasterflow.io.raster.geotiff_sink import GeoTiffSink, Layout, check_whole, sidecars_of
from rasterflow.io.staging import ZARR_SUFFIX
from rasterflow.io.stopping import CheckCancelled, read_stoppably
from rasterflow.io.vector.writing import VECTOR_SUFFIXES

_COG_CACHED_ROWS = 1024  # two rows of its blocks
_LEAST_COG_CACHE, _MOST_COG_CACHE = 64 << 20, 512 << 20
_CUBE_SUFFIXES = (".nc", ZARR_SUFFIX)
_SUFFIXES = (".tif", ".tiff", ".cog", ".vrt", ".png", *VECTOR_SUFFIXES, *_CUBE_SUFFIXES)
_LOSSLESS = (
    "NONE",
    "DEFLATE",
    "LZW",
    "ZSTD",
    "LZMA",
    "PACKBITS",
    "LERC",
    "LERC_DEFLATE",
    "LERC_ZSTD",
)
_CREATION_OPTIONS = {
    *("COMPRESS", "PREDICTOR", "LEVEL", "ZLEVEL", "ZSTD_LEVEL", "LZMA_PRESET", "MAX_Z_ERROR"),
    *("TILED", "BLOCKXSIZE", "BLOCKYSIZE", "BLOCKSIZE", "INTERLEAVE", "BIGTIFF", "SPARSE_OK"),
    *("LAYOUT", "OVERVIEWS", "OVERVIEW_COUNT", "OVERVIEW_RESAMPLING", "RESAMPLING", "STATISTICS"),
    *("NUM_THREADS", "PHOTOMETRIC", "ENDIANNESS", "GEOTIFF_VERSION", "TFW"),
}

_Converter = Callable[[Path, Path, Layout, CheckCancelled], None]


def check_suffix(target: Path, known: Sequence[str], content: str) -> None:
    if target.suffix.lower() not in known:
        raise OutputError(
            f"The extension of {target} picks no format for {content}.",
            f"End the name with {comma_list(known)}.",
        )


def is_cube(target: Path) -> bool:
    return target.suffix.lower() in _CUBE_SUFFIXES


def check_image_fits(target: Path, band_count: int, *, is_integer: bool) -> None:
    check_suffix(target, _SUFFIXES, "an image")
    if target.suffix.lower() in VECTOR_SUFFIXES and (band_count > 1 or not is_integer):
        raise OutputError(
            "Polygons are made from one band of booleans or whole numbers.",
            "Select a band and threshold it, as in x[0] > 0.2, or write a .tif.",
        )


def check_creation_options(options: Mapping[str, str]) -> None:
    """GDAL takes most mistakes here in silence."""
    for name in options.keys() - _CREATION_OPTIONS:
        if name in ("NBITS", "PIXELTYPE", "DISCARD_LSB"):
            raise OutputError(
                f"{name} could change values or masks.", "Choose a type with --dtype."
            )
        raise OutputError(
            f"The creation option {name} is not known.",
            suggest(
                name, _CREATION_OPTIONS, f"They are {comma_list(sorted(_CREATION_OPTIONS), 30)}."
            ),
        )
    compression = options.get("COMPRESS", "NONE").upper()
    if compression not in _LOSSLESS:
        raise OutputError(
            f"COMPRESS={compression} is unknown, or would change values and masks.",
            f"Choose {comma_list(_LOSSLESS)}. For a picture, write a .png.",
        )


def open_sink(
    draft: Path,
    target: Path,
    layout: Layout,
    tile_shape: tuple[int, int],
    threads: int,
    check: CheckCancelled,
    *,
    resumable: bool,
    earlier: Any,
) -> Sink:
    """`earlier` is None, or the state of a checkpoint to go on from."""
    suffixes = [suffix.lower() for suffix in target.suffixes[-2:]]
    if suffixes[-1] == ".vrt":
        from rasterflow.io.raster.vrt_sink import MosaicSink

        return MosaicSink(draft, target, layout, tile_shape)
    if suffixes[-1] == ".png":
        from rasterflow.io.raster.quick_look_sink import QuickLookSink

        return QuickLookSink(draft, layout, earlier)
    resuming = {"resumable": resumable, "earlier": earlier}
    if suffixes[-1] in VECTOR_SUFFIXES:
        return _Converted(
            _to_polygons, draft, target, layout, tile_shape, threads, check, **resuming
        )
    if ".cog" in suffixes or layout.creation_options.get("LAYOUT", "").upper() == "COG":
        return _Converted(_to_cog, draft, target, layout, tile_shape, threads, check, **resuming)
    return GeoTiffSink(draft, target, layout, tile_shape, threads, **resuming)


class _Converted(GeoTiffSink):
    def __init__(
        self,
        convert: _Converter,
        draft: Path,
        target: Path,
        layout: Layout,
        tile_shape: tuple[int, int],
        threads: int,
        check: CheckCancelled,
        **resuming: Any,
    ) -> None:
        first = draft.with_name(f"{draft.name}.first.tif")
        self._convert = partial(convert, first, draft, layout, check)
        plain = layout._replace(creation_options={})
        super().__init__(first, target, plain, tile_shape, threads, **resuming)

    def finish(self) -> None:
        super().finish()
        with self._writing():
            self._convert()
        self.scraps = [*self.scraps, self._path, *sidecars_of(self._path)]


def _to_cog(geotiff: Path, draft: Path, layout: Layout, check: CheckCancelled) -> None:
    options = {
        "COMPRESS": "DEFLATE",
        "BIGTIFF": "IF_SAFER",
        "NUM_THREADS": "ALL_CPUS",
        # Whole numbers may be classes, which must not be averaged.
        "OVERVIEW_RESAMPLING": "AVERAGE" if layout.storage.dtype.kind == "f" else "NEAREST",
    } | dict(layout.creation_options)
    options.pop("LAYOUT", None)
    if options["COMPRESS"].upper() == "DEFLATE":
        options.setdefault("LEVEL", "1")  # as for a plain GeoTIFF
    # In a small cache, GDAL compresses the blocks of its draft overviews over and over.
    wanted = layout.pixel_bytes // layout.grid.height * _COG_CACHED_ROWS
    cache = max(get_gdal_config("GDAL_CACHEMAX"), _LEAST_COG_CACHE, min(wanted, _MOST_COG_CACHE))

    def copy(dataset: Any) -> None:
        with rasterio.Env(GDAL_CACHEMAX=cache, ZSTD_LEVEL_OVERVIEW=1):
            rasterio.shutil.copy(dataset, draft, driver="COG", **options)

    read_stoppably(geotiff, copy, check)
    check_whole(draft, options)


def _to_polygons(geotiff: Path, draft: Path, layout: Layout, check: CheckCancelled) -> None:
    from rasterflow.io.vector.tracing import write_polygons

    write_polygons(geotiff, draft, layout.tags, check)
