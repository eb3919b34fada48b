"""The direct TIFF reader and writer against GDAL, over every layout, on seeded random bits."""

import itertools
import struct
import threading
import zlib
from contextlib import closing
from unittest.mock import patch

import numpy as np
import pytest
import rasterio
import tifffile
from rasterio.dtypes import check_dtype

import rasterflow as rf
from rasterflow.api.encoding import DTYPES
from rasterflow.graph.storage import Storage
from rasterflow.grid.grid import Grid
from rasterflow.grid.rect import Rect
from rasterflow.io.raster import geotiff_sink, inflater, tiff_reader
from rasterflow.io.raster.source import RasterFile
from rasterflow.io.raster.tiff_writer import TiffWriter
from tests.helpers import north_up, write_raster

ENCODINGS = [("none", 1), ("deflate", 1), ("deflate", 2), ("deflate", 3), ("lzw", 2)]


@pytest.fixture(autouse=True)
def small_files_go_direct(monkeypatch):
    monkeypatch.setattr(tiff_reader, "LEAST_FILE_BYTES", 0)
    monkeypatch.setattr(tiff_reader, "_BATCH_BYTES", 4096)
    monkeypatch.setattr(geotiff_sink, "LEAST_DIRECT_BYTES", 0)


def random_bits(random, dtype):
    """Any value of the type, NaN and the extremes included. Some rows outrun a kernel's run."""
    shape = random.choice([1, 3, 9]), random.integers(1, 50), random.integers(1, 300)
    content = random.bytes(int(np.prod(shape)) * np.dtype(dtype).itemsize)
    return np.frombuffer(content, dtype).reshape(shape)


def random_blocks(random, kind):
    if kind == "tiles":
        rows, columns = (16 * random.integers(1, [4, 20])).tolist()
        return {"tiled": "yes", "blockysize": rows, "blockxsize": columns}
    return {"tiled": "no", "blockysize": int(random.choice([1, 7, 16, 1000]))}


def layouts(dtype):
    for order, (compress, predictor), interleave, blocks in itertools.product(
        ["little", "big"], ENCODINGS, ["pixel", "band"], ["strips", "tiles"]
    ):
        if predictor != 3 or dtype in ("float32", "float64"):
            options = {"endianness": order, "compress": compress, "predictor": predictor}
            yield options | {"interleave": interleave}, blocks


def random_rect(random, shape):
    (top, bottom), (left, right) = (sorted(random.choice(n + 1, 2, False).tolist()) for n in shape)
    return Rect(top, left, bottom, right)


def reads_directly_what_gdal_reads(path, random, dtype=None):
    """Asserts the values, and returns whether they all came without GDAL's help."""
    source = RasterFile.open(str(path))
    dtype = dtype or source.bands[0].storage.dtype
    with closing(source.reader()) as reader, rasterio.open(path) as dataset:
        helper = reader._gdal if source.direct else reader
        with patch.object(helper, "read", wraps=helper.read) as through_gdal:
            for rect in [source.grid.rect, *(random_rect(random, dataset.shape) for _ in "ab")]:
                bands = random.permutation(len(source.bands))[: random.integers(1, 10)].tolist()
                out = np.zeros((len(bands), rect.height, rect.width + random.integers(2)), dtype)
                reader.read(bands, rect, out := out[..., : rect.width])
                expected = dataset.read(out_dtype=dtype)[bands, *rect.slices]
                assert np.array_equal(out, expected, equal_nan=True), dataset.profile
    return not through_gdal.called


@pytest.mark.parametrize("dtype", [*DTYPES, "uint64", "float16"])
def test_the_reader_takes_the_layouts_that_it_knows_and_agrees_with_gdal(tmp_path, dtype):
    random = np.random.default_rng(list(dtype.encode()))
    for options, blocks in layouts(dtype):
        pixels = random_bits(random, dtype)
        extra = random_blocks(random, blocks) | {"bigtiff": random.choice(["yes", "no"]).item()}
        if not check_dtype(dtype):  # float16, before rasterio 1.5
            pixels, extra = np.nan_to_num(pixels).astype("float32"), extra | {"nbits": 16}
        path = write_raster(tmp_path / "in.tif", pixels, **options, **extra)
        is_known = (
            dtype in DTYPES
            and options["endianness"] == "little"
            and (options["compress"], options["predictor"]) in ENCODINGS[:3]
        )
        assert reads_directly_what_gdal_reads(path, random) == is_known, options | extra


@pytest.mark.parametrize(("count", "dtype"), [(4, "uint8"), (7, "uint16"), (8, "float64")])
def test_interleaved_differences_fill_a_window_of_an_array_and_no_more(tmp_path, count, dtype):
    random = np.random.default_rng(count)
    pixels = random.integers(1, 256, (count, 20, 601)).astype(dtype)
    for blocks in ({"blockysize": 7}, {"tiled": True, "blockxsize": 272, "blockysize": 16}):
        options = {"compress": "deflate", "predictor": 2, "interleave": "pixel", **blocks}
        path = write_raster(tmp_path / "in.tif", pixels, photometric="minisblack", **options)
        source = RasterFile.open(str(path), count)
        for rect in [source.grid.rect, *(random_rect(random, (20, 601)) for _ in range(20))]:
            bands = random.permutation(count)[:3].tolist()
            out, expected = np.zeros((2, len(bands), 20, 601), dtype)
            expected[:, *rect.slices] = pixels[bands, *rect.slices]
            assert source.read_alone(bands, rect, out[:, *rect.slices])
            assert np.array_equal(out, expected)


@pytest.mark.parametrize("dtype", DTYPES)
def test_gdal_reads_back_the_bits_that_were_written(tmp_path, dtype):
    random, path = np.random.default_rng(list(dtype.encode())), tmp_path / "out.tif"
    for_gdal = [options | random_blocks(random, blocks) for options, blocks in layouts(dtype)]
    direct = [{}, {"compress": "none"}, {"compress": "deflate"}]
    for options in direct * 5 + for_gdal:
        pixels, side = random_bits(random, dtype), 16 * int(random.integers(1, 5))
        tile_shape = side, side * int(random.integers(1, 4))
        grid = Grid(None, north_up(), pixels.shape[2], pixels.shape[1])
        named = {name.upper(): str(value) for name, value in options.items()}
        storage, names = Storage(np.dtype(dtype), 0), [None] * len(pixels)
        layout = geotiff_sink.Layout(grid, storage, names, False, named, {}, {}, "")
        tiles = [tile & grid.rect for tile in grid.rect.blocks(*tile_shape)]
        with (
            patch.object(geotiff_sink, "_CLASSIC_TIFF_BYTES", random.choice([0, 1 << 30])),
            patch.object(TiffWriter, "write", autospec=True, side_effect=TiffWriter.write) as spy,
        ):
            sink = geotiff_sink.GeoTiffSink(path, path, layout, tile_shape, threads=2)
            for index in random.permutation(len(tiles)):
                sink.write(tiles[index], list(pixels[:, *tiles[index].slices]))
            sink.finish()
        assert spy.called == (options in direct)
        with rasterio.open(path) as dataset:
            assert dataset.read().tobytes() == pixels.tobytes(), dataset.profile


@pytest.mark.parametrize("dtype", ["uint64", "float16"])
def test_a_type_that_kernels_lack_is_converted(tmp_path, dtype):
    pixels = np.arange(600, dtype=dtype).reshape(20, 30)
    tifffile.imwrite(tmp_path / "in.tif", pixels)
    assert np.array_equal(rf.open(tmp_path / "in.tif").read()[0], pixels)


@pytest.mark.parametrize("wanted", ["int16", "float32"])
def test_a_buffer_of_another_type_is_filled_by_gdal(tmp_path, wanted):
    random = np.random.default_rng(0)
    path = write_raster(tmp_path / "in.tif", random_bits(random, "uint16"))
    assert not reads_directly_what_gdal_reads(path, random, wanted)


@pytest.mark.parametrize(
    ("options", "is_known"),
    [
        ({"photometric": "rgb"}, True),
        ({"photometric": "rgb", "compression": 32946, "predictor": True}, True),
        ({"photometric": "cielab"}, False),
        ({"photometric": "ycbcr", "subsampling": (1, 1)}, False),
        ({"photometric": "miniswhite", "planarconfig": "contig"}, False),
    ],
)
def test_another_programs_file_reads_as_in_gdal(tmp_path, options, is_known):
    random = np.random.default_rng(0)
    tifffile.imwrite(tmp_path / "in.tif", random.integers(0, 256, (40, 50, 3), "uint8"), **options)
    assert reads_directly_what_gdal_reads(tmp_path / "in.tif", random) == is_known


def test_bits_stored_in_reverse_are_left_to_gdal(tmp_path):
    random, path = np.random.default_rng(0), tmp_path / "in.tif"
    cell_length, fill_order = (struct.pack("<HHIH", tag, 3, 1, 2) for tag in (265, 266))
    tifffile.imwrite(path, np.ones((40, 50), "uint8"), extratags=[(265, "H", 1, 2)])
    path.write_bytes(path.read_bytes().replace(cell_length, fill_order))  # which tifffile refuses
    assert not reads_directly_what_gdal_reads(path, random)
    assert rf.open(path).read().min() == 0b1000_0000


def test_a_tag_of_the_wrong_length_is_left_to_gdal(tmp_path):
    random, path = np.random.default_rng(0), tmp_path / "in.tif"
    tifffile.imwrite(path, np.ones((40, 50), "uint8"), compression="zlib", predictor=True)
    once, twice = (struct.pack("<HHIH", 317, 3, length, 2) for length in (1, 2))
    path.write_bytes(path.read_bytes().replace(once, twice))
    assert not reads_directly_what_gdal_reads(path, random)


def test_a_stale_sidecar_does_not_say_how_blocks_are_stored(tmp_path):
    random = np.random.default_rng(0)
    path = write_raster(tmp_path / "in.tif", random_bits(random, "uint16"), compress="deflate")
    (tmp_path / "in.tif.aux.xml").write_text(
        '<PAMDataset><Metadata domain="IMAGE_STRUCTURE"><MDI key="PREDICTOR">2</MDI></Metadata>'
        "</PAMDataset>"
    )
    assert reads_directly_what_gdal_reads(path, random)


@pytest.fixture(params=["in the kernel", "through Python"])
def either_inflater(request, monkeypatch):
    monkeypatch.setattr(inflater, "_thread", threading.local())
    if request.param == "through Python":
        monkeypatch.setattr(inflater, "_library", lambda: None)


@pytest.mark.usefixtures("either_inflater")
def test_either_way_to_inflate_reads_what_gdal_reads_and_notices_damage(tmp_path):
    random = np.random.default_rng(0)
    pixels = random.integers(0, 4000, (50, 300), "uint16")
    path = write_raster(tmp_path / "in.tif", pixels, compress="deflate", predictor=2, blockysize=7)
    assert reads_directly_what_gdal_reads(path, random)
    content = bytearray(path.read_bytes())
    content[9000:9050] = bytes(50)
    path.write_bytes(content)
    with pytest.raises(rf.InputError, match="damaged"):
        rf.open(path).read()


@pytest.mark.parametrize("layout", [{"tile": (16, 16)}, {"rowsperstrip": 16}], ids=str)
def test_a_sound_block_that_is_too_short_is_never_filled_with_the_one_before(tmp_path, layout):
    blocks = [zlib.compress(np.ones((rows, 16), "uint16")) for rows in (16, 9, 16)]
    options = {"shape": (48, 16), "dtype": "uint16", "compression": "zlib", "predictor": 2}
    tifffile.imwrite(tmp_path / "in.tif", iter(blocks), **options, **layout)
    source, out = RasterFile.open(str(tmp_path / "in.tif")), np.zeros((1, 16, 16), "uint16")
    assert source.read_alone([0], Rect(32, 0, 48, 16), out)
    assert not source.read_alone([0], Rect(16, 0, 32, 16), out)
