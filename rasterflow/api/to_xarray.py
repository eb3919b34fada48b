"""Images and collections as xarray DataArrays."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from rasterflow.api.deliveries import shared_grid
from rasterflow.api.job import Job, nodes_of, sources_of
from rasterflow.api.scenes import is_scenes, stacked
from rasterflow.api.settings import Settings
from rasterflow.errors import ArgumentError
from rasterflow.graph.bands import Bands
from rasterflow.graph.collection import Collection, Scene
from rasterflow.graph.node import Node
from rasterflow.graph.storage import Array, Storage
from rasterflow.grid.grid import Grid
from rasterflow.grid.rect import Rect
from rasterflow.io.memory.arrays import ArraySource
from rasterflow.io.raster.scene_tags import property_columns
from rasterflow.plan.steps import RegionStep

_LEAST_CHUNK = 512
_ALL = slice(None)
_OWN_NAMES = ("time", "band", "y", "x", "row", "column", "spatial_ref")


def to_xarray(result: Bands | Collection, settings: Settings, chunks: int | None) -> Any:
    try:
        import xarray
    except ImportError:
        fix = 'Install it with pip install "rasterflow[xarray]".'
        raise ArgumentError("to_xarray() needs xarray.", fix) from None
    windows = _Windows(result, settings)
    job = windows.job(None, {})
    grid = next(iter(job.plan.outputs.values())).grid
    blocks = [s.block for s in sources_of(result) if isinstance(s, ArraySource) and s.is_lazy]
    if chunks or blocks:
        shape = (chunks, chunks) if chunks else tuple(_whole_blocks(side) for side in blocks[0])
        # Each chunk would repeat a region operator's work on the whole scene.
        has_region_step = any(isinstance(step, RegionStep) for step in job.plan.steps)
        data = _lazily(windows, grid, grid.shape if has_region_step else shape)
    else:
        data = windows.floats(job)
    coordinates = {"band": list(windows.names), **_coordinates(grid)}
    if is_scenes(result):
        coordinates |= _along_time(result.scenes)
    array = xarray.DataArray(data, coordinates, ("time", "band", "y", "x")[-data.ndim :])
    if "spatial_ref" in coordinates:
        array.encoding["grid_mapping"] = "spatial_ref"
    return array


class _Windows:
    """Parts of an image, or of a run of a collection's scenes."""

    def __init__(self, result: Bands | Collection, settings: Settings) -> None:
        self.settings = settings
        self._grid = None
        self._result: Bands | Collection
        if isinstance(result, Bands):
            self._result = first = Bands(result.bands)
            self.shape: tuple[int, ...] = (len(first),)
        else:
            self._result = stacked(result)
            self._grid = shared_grid(result, settings, is_needed=True)
            first = self._result.scenes[0].image()
            self.shape = len(result), len(first)
        self.names, self.key = first.display_names, first.nodes[0].key
        self.dtype = Storage.floating(Bands.of(nodes_of(result)).type).dtype

    def job(self, rect: Rect | None, remembered: dict[Node, Any], times: slice = _ALL) -> Job:
        """Planning may open files, and Dask's threads lack the caller's GDAL options."""
        result = self._result
        part = Collection(result.scenes[times], sort=False) if is_scenes(result) else result
        return self.settings.monitor.interruptibly(
            lambda: Job(
                {"image": part}, self.settings, None, rect, remembered, scene_grid=self._grid
            )
        )

    def statistics(self) -> dict[Node, Any]:
        remembered: dict[Node, Any] = {}
        self.job(Rect(0, 0, 1, 1), remembered).compute()
        return remembered

    def floats(self, job: Job) -> Array:
        pixels = job.compute()["image"]
        data: Array = pixels.data.astype(self.dtype, copy=False)
        if pixels.dtype.kind != "f":
            data[pixels.mask] = np.nan
        return data

    def chunk(self, statistics: Mapping[Node, Any], block_info: Any = None) -> Array:
        first, *_, (top, bottom), (left, right) = block_info[None]["array-location"]
        rect = Rect(top, left, bottom, right)
        return self.floats(self.job(rect, dict(statistics), slice(*first)))


def _lazily(windows: _Windows, grid: Grid, chunk: tuple[int, ...]) -> Any:
    import dask
    import dask.array

    # Dask's own threads fill the cores.
    resources = windows.settings.resources._replace(threads=1)
    windows.settings = windows.settings._replace(resources=resources)
    shape = (*windows.shape, *grid.shape)
    # A chunk has as many dates as Dask finds room for, as they may share work.
    sizes = ("auto", -1, *chunk)[-len(shape) :]
    return dask.array.map_blocks(
        windows.chunk,
        dask.delayed(windows.statistics, pure=False)(),
        chunks=dask.array.core.normalize_chunks(sizes, shape, dtype=windows.dtype),
        meta=np.empty((0,) * len(shape), windows.dtype),
        name=f"rasterflow-{id(windows):x}-{windows.key}",
    )


def _along_time(scenes: Sequence[Scene]) -> dict[str, Any]:
    columns = property_columns(scenes)
    coordinates = {name: ("time", columns[name]) for name in columns if name not in _OWN_NAMES}
    if any(scene.date for scene in scenes):
        moments = [scene.moment and scene.moment.replace(tzinfo=None) for scene in scenes]
        coordinates["time"] = "time", np.array(moments, "datetime64[us]")
    return coordinates


def _whole_blocks(side: int) -> int:
    return side * math.ceil(_LEAST_CHUNK / side)


def _coordinates(grid: Grid) -> dict[str, Any]:
    """In the form that rioxarray reads. A rotated grid gets pixel positions, to survive slicing."""
    if grid.is_bare:
        return {}
    t = grid.transform
    mapping = {"GeoTransform": " ".join(map(repr, t.to_gdal()))}
    if grid.crs:
        mapping |= dict.fromkeys(("crs_wkt", "spatial_ref"), grid.crs.to_wkt())
    coordinates: dict[str, Any] = {"spatial_ref": ((), 0, mapping)}
    if t.b == t.d == 0:
        coordinates["y"] = t.f + t.e * (np.arange(grid.height) + 0.5)
        coordinates["x"] = t.c + t.a * (np.arange(grid.width) + 0.5)
    else:
        coordinates["row"] = ("y", np.arange(grid.height) + 0.5)
        coordinates["column"] = ("x", np.arange(grid.width) + 0.5)
    return coordinates
