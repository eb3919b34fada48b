"""What a series costs, by counts: decoded blocks, kernels, open files and bytes."""

import datetime
import subprocess
import sys
import threading
import tracemalloc
from collections import Counter

import numpy as np
import pytest
import rasterio
import tifffile
from affine import Affine
from scipy import ndimage

import rasterflow as rf
from rasterflow import extend as ext
from rasterflow.execute.blocks import Readers
from rasterflow.io.raster import tiff_reader
from rasterflow.kernel import loader
from tests.benchmarks.archives import GAIN, OFFSET, landsat
from tests.helpers import as_nan, assert_same, environment, north_up, read_raster, write_raster

pytestmark = pytest.mark.filterwarnings("ignore:All-NaN", "ignore:Mean of empty")

TILED = {"tiled": True, "blockxsize": 256, "blockysize": 256}
STRIPED = {"blockysize": 8}


def dates(count):
    return [datetime.date(2020, 1, 1) + datetime.timedelta(day) for day in range(count)]


def noise(*shape):
    return np.random.default_rng(0).integers(1, 4000, shape, "uint16")


def write_scenes(folder, cube, corners=None, **layout):
    corners = corners or [(0, 0)] * len(cube)
    return [
        write_raster(
            folder / f"{date}.tif",
            pixels,
            transform=north_up(left=500_000 + 10 * left, top=5_000_000 - 10 * top),
            nodata=0,
            compress="deflate",
            **layout,
        )
        for date, pixels, (top, left) in zip(dates(len(cube)), cube, corners, strict=True)
    ]


def block_count(paths):
    total = 0
    for path in paths:
        with tifffile.TiffFile(path) as file:
            total += len(file.pages[0].dataoffsets)
    return total


@pytest.fixture
def decoded(monkeypatch):
    """Every block that is inflated, by its file and its place there."""
    blocks, inflate = [], tiff_reader._read_deflated

    def spy(layout, file, run, *rest):
        blocks.extend((layout.path, start) for start, *_ in run)
        inflate(layout, file, run, *rest)

    monkeypatch.setattr(tiff_reader, "_read_deflated", spy)
    return blocks


@pytest.mark.parametrize("layout", [TILED, STRIPED], ids=["tiled", "striped"])
@pytest.mark.parametrize("options", [{"threads": 1}, {"threads": 3, "memory": "2MB"}], ids=str)
def test_each_block_is_decoded_once_despite_halos_and_footprints(
    tmp_path, decoded, layout, options
):
    cube, corners = noise(6, 700, 600), [(0, 0), (0, 0), (0, 0), (37, 101), (300, 5), (9, 260)]
    paths = write_scenes(tmp_path, cube, corners, **layout)
    result = rf.Collection(paths).focal_max(window=5).median().read(**options)
    assert len(decoded) == len(set(decoded)) == block_count(paths)
    placed = np.full((len(cube), 1000, 860), np.nan)
    for plane, pixels, (top, left) in zip(placed, cube, corners, strict=True):
        plane[top : top + 700, left : left + 600] = ndimage.maximum_filter(pixels, 5)
    assert_same(result, np.ma.median(np.ma.masked_invalid(placed), axis=0))


@pytest.mark.parametrize("scales", [(1e-4,) * 3, (-1e-4,) * 3, (1e-4, 1e-4, 3e-4)], ids=str)
def test_a_median_of_scaled_numbers_has_the_bits_of_one_over_their_values(tmp_path, scales):
    cube = noise(3, 20, 70)
    for path, scale in zip(paths := write_scenes(tmp_path, cube), scales, strict=True):
        with rasterio.open(path, "r+") as dataset:
            dataset.scales, dataset.offsets = [scale], [-0.1]
    scenes = rf.Collection(paths)
    values = (cube * np.reshape(scales, (3, 1, 1)) - 0.1).astype("float32").astype(float)
    expected = np.nanmedian(np.where(cube % 3 > 0, values, np.nan), axis=0).astype("float32")
    assert_same(scenes.update_mask(scenes.raw() % 3 > 0).median().read(), expected, rtol=0)


def test_reducers_of_one_collection_share_its_reading(tmp_path, decoded):
    cube = noise(5, 300, 600)
    paths = write_scenes(tmp_path, cube, **TILED)
    result = rf.expression(
        "stack(focal_max(s.median()), s.mean(), s.max())", s=rf.Collection(paths)
    )
    expected = [ndimage.maximum_filter(np.median(cube, axis=0), 3), cube.mean(0), cube.max(0)]
    assert_same(result.read(), expected)
    assert len(decoded) == block_count(paths)


def test_a_series_that_two_passes_need_is_computed_once(tmp_path, decoded):
    cube = noise(5, 300, 600)
    paths = write_scenes(tmp_path, cube, **TILED)
    result = rf.expression("m = s.mean(); m - mean(m)", s=rf.Collection(paths)).read()
    assert_same(result, cube.mean(0) - cube.mean(), atol=1e-3)
    assert len(decoded) == block_count(paths)


def test_a_file_with_a_band_a_date_is_decoded_once_for_all_its_dates(tmp_path, decoded):
    cube, names = noise(40, 300, 280), list(map(str, dates(40)))
    path = write_raster(tmp_path / "cube.tif", cube, names=names, compress="deflate", **TILED)
    result = rf.open(path).series().composite(every="month", method="max").min().read(tile_size=100)
    assert_same(result, np.minimum(cube[:31].max(0), cube[31:].max(0)))
    assert len(decoded) == block_count([path])


def test_a_tile_of_a_mosaic_reads_only_the_scenes_that_touch_it(tmp_path, monkeypatch):
    tiles = noise(16, 64, 64)
    paths = write_scenes(tmp_path, tiles, [divmod(n, 4) * np.array(64) for n in range(16)])
    reads, read = Counter(), Readers._read

    def spy(self, source, *others):
        reads[source.label] += 1
        read(self, source, *others)

    monkeypatch.setattr(Readers, "_read", spy)
    result = rf.Collection(paths).mosaic().read(window=((60, 70), (0, 64)))
    assert_same(result, np.vstack([tiles[0, 60:], tiles[4, :6]]))
    assert reads == {str(paths[0]): 1, str(paths[4]): 1}


def test_a_scene_that_is_unmasked_has_values_beyond_its_footprint_in_any_tiling(tmp_path):
    paths = write_scenes(tmp_path, np.full((2, 4, 4), 6, "uint16"), [(0, 0), (0, 8)])
    for size in (2, 512):
        result = rf.Collection(paths).unmask(2).mean().read(tile_size=size)
        assert_same(result, [[4] * 4 + [2] * 4 + [4] * 4] * 4)


@pytest.mark.parametrize("text", ["s.map(mask_clouds).map(ndvi).median()", "zscore(s.red).max()"])
def test_one_more_scene_needs_no_other_kernel(tmp_path, monkeypatch, text):
    scenes = rf.Collection(landsat(tmp_path, 101, 16))
    rf.expression(text, s=scenes[:100]).read()
    monkeypatch.setattr(loader, "_linker", None)
    assert rf.expression(text, s=scenes).read().count() > 0


def test_stacks_that_do_not_fit_in_memory_are_not_held_there(tmp_path):
    cube = noise(250, 256, 256)
    median = rf.Collection(write_scenes(tmp_path, cube, **TILED)).median()
    median.read(window=((0, 1), (0, 1)))  # compiles
    tracemalloc.start()
    result = median.read(threads=2, memory="12MB")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 12e6 < cube.nbytes / 2
    assert_same(result, np.median(cube, axis=0))


def test_a_slow_kernel_can_be_cancelled_within_a_tile():
    def dawdle(_days, values, out, _scratch):
        for step in range(2_000_000):
            out[0] = np.sin(values[0] + step + (out[0] if step else 0))

    @ext.operator()
    def dawdling(scenes: ext.Collection) -> ext.Bands:
        op = ext.SeriesOp("dawdling", dawdle, needs_dates=False)
        return ext.series(op, scenes, gives=[ext.DOUBLE])[0]

    result, cancel = rf.dawdling(rf.Collection(list(noise(2, 500, 500)))), threading.Event()
    result.read(window=((0, 1), (0, 1)))  # compiles
    before = set(threading.enumerate())
    threading.Timer(0.3, cancel.set).start()
    with pytest.raises(rf.CancelledError):
        result.read(cancel=cancel, threads=2)
    for thread in set(threading.enumerate()) - before:
        thread.join(30)  # the whole tile would take hours
        assert not thread.is_alive()


UNDER_A_LIMIT = """
import resource, sys
from rasterflow.__main__ import main
resource.setrlimit(resource.RLIMIT_NOFILE, (256, 256))
main()
"""


@pytest.mark.parametrize("count", [150, pytest.param(2000, marks=pytest.mark.exhaustive)])
def test_a_long_series_of_seven_bands_on_ten_threads_needs_few_files(tmp_path, count):
    pytest.importorskip("resource")
    pattern, out = landsat(tmp_path, count, 32), tmp_path / "out.tif"
    text = "s.map(mask_clouds).map(ndvi).median()"
    options = ["--threads", "10", "--tile-size", "16", "-o", out]
    command = [sys.executable, "-c", UNDER_A_LIMIT, "eval", text, f"s={pattern}", *options]
    subprocess.run(command, env=environment(), check=True)
    red, nir, quality = (
        as_nan(np.ma.concatenate(list(map(read_raster, sorted(tmp_path.glob(f"*/*/*{band}.TIF"))))))
        for band in ("B4", "B5", "QA_PIXEL")
    )
    red, nir = red * GAIN + OFFSET, nir * GAIN + OFFSET
    is_spoilt = ndimage.maximum_filter(np.nan_to_num(quality).astype(int) & 0b11100, (1, 5, 5))
    expected = np.nanmedian(np.where(is_spoilt, np.nan, (nir - red) / (nir + red)), axis=0)
    assert_same(read_raster(out), expected, atol=1e-6)


def test_a_band_that_no_scene_reads_comes_from_a_file_that_is_kept_for_the_scenes(tmp_path):
    cube, names = noise(6, 40, 30), list(map(str, dates(6)))
    file = rf.open(write_raster(tmp_path / "cube.tif", cube, names=names, compress="deflate"))
    text = "def centred(x) = x - mean(x); s.map(centred).max() + last"
    result = rf.expression(text, s=file.series()[:5], last=file[names[5]]).read()
    anomalies = cube[:5] - cube[:5].mean((1, 2), keepdims=True)
    assert_same(result, anomalies.max(0) + cube[5], atol=1e-2)


def test_a_band_made_from_one_scene_stays_that_scenes_where_it_is_computed_again(tmp_path):
    cube = noise(3, 20, 20)
    paths = write_scenes(tmp_path, cube)
    text = "r = first > 2000; (s * r + min(first)).max() + r + max(r)"
    result = rf.expression(text, s=rf.Collection(paths), first=rf.open(paths[0]))
    expected = (cube.max(0) + 1) * (cube[0] > 2000) + cube[0].min() + 1
    bounds = (500_000, 4_999_900, 500_100, 5_000_000)
    assert_same(result.read(bounds=bounds), expected[:10, :10])


def test_a_series_that_another_reads_does_not_wait_for_the_memory_that_that_one_holds():
    cube = noise(8, 512, 512)
    text = "m = s.mean(); (s - m).max() + focal_max(m)"
    result, cancel = rf.expression(text, s=rf.Collection(list(cube))), threading.Event()
    result.read(window=((0, 1), (0, 1)))  # compiles
    timer = threading.Timer(60, cancel.set)  # ends a deadlock
    timer.start()
    try:
        pixels = result.read(threads=6, tile_size=128, memory="1MB", cancel=cancel)
    finally:
        timer.cancel()
    mean = cube.mean(0)
    assert_same(pixels, cube.max(0) - mean + ndimage.maximum_filter(mean, 3), atol=1e-2)


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
@pytest.mark.parametrize(
    ("transform", "options"),
    [(None, {}), (north_up(), {"GDAL_GEOREF_SOURCES": "WORLDFILE,INTERNAL"})],
    ids=["no transform", "world files first"],
)
def test_a_world_file_places_a_file_whose_tags_are_anothers(tmp_path, transform, options):
    plain, placed = tmp_path / "plain.tif", tmp_path / "placed.tif"
    for path in (plain, placed):
        rasterio.open(path, "w", "GTiff", 4, 4, 1, "EPSG:32633", transform, "uint8").close()
    placed.with_suffix(".tfw").write_text("30\n0\n0\n-30\n15\n885\n")
    with rasterio.Env(**options):
        rf.open(plain)
        assert rf.open(placed).grid.transform == Affine(30, 0, 0, 0, -30, 900)


def test_a_damaged_block_that_gdal_would_read_is_an_error(tmp_path):
    paths = write_scenes(tmp_path, noise(3, 256, 256), **TILED)
    content = bytearray(paths[1].read_bytes())
    content[50_000:50_400] = bytes(400)
    paths[1].write_bytes(content)
    with pytest.raises(rf.InputError, match=rf"(?s){paths[1].name}.*damaged"):
        rf.Collection(paths).median().read(threads=4)
