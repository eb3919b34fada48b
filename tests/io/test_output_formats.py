import json
import shutil
import threading

import numpy as np
import pytest
import rasterio
from PIL import Image
from rasterio.crs import CRS

import rasterflow as rf
from rasterflow.io.raster import quick_look_sink, vrt_sink
from tests.helpers import assert_same, north_up, random_image, read_raster, write_raster
from tests.vectors import read_features

VALUES = random_image(0, (3, 600, 700))


@pytest.fixture
def image(tmp_path):
    names = ["blue", "green", "red <b>"]
    return rf.open(write_raster(tmp_path / "in.tif", VALUES.filled(0), nodata=0, names=names))


@pytest.mark.parametrize(("name", "options"), [("a.cog.tif", {}), ("a.tif", {"layout": "cog"})])
def test_a_cog_has_overviews(image, tmp_path, name, options):
    with rasterio.open(image.write(tmp_path / name, creation_options=options)) as dataset:
        assert (dataset.tags(ns="IMAGE_STRUCTURE")["LAYOUT"], dataset.overviews(1)) == ("COG", [2])
        assert_same(dataset.read(masked=True), VALUES)
    assert {file.name for file in tmp_path.iterdir()} == {"in.tif", name}


def test_a_quick_look_is_stretched_true_colour_with_masks_transparent(image, tmp_path):
    rgba = np.array(Image.open(image.write(tmp_path / "a.png")))
    valid = ~VALUES.mask.any(axis=0)
    assert np.array_equal(rgba[..., 3] == 255, valid)
    assert np.corrcoef(rgba[valid, 0], VALUES[2][valid])[0, 1] > 0.99
    assert (rgba[valid, 0].min(), rgba[valid, 0].max()) == (0, 255)


def test_a_change_map_has_a_colour_table(image, tmp_path):
    with rasterio.open((image.blue > 100).write(tmp_path / "a.tif")) as dataset:
        colours = dataset.colormap(1)
    assert colours[1][0] > 200 > colours[1][1]
    assert colours[255][3] == 0


def test_change_polygons_have_their_areas(cli, tmp_path):
    write_raster(tmp_path / "a.tif", np.array([[9, 9, 0, 9], [9, 0, 0, 0]], "uint8"))
    assert cli("eval", "a > 1", "a=a.tif", "-o", "a.geojson").code == 0
    features = json.loads((tmp_path / "a.geojson").read_text())["features"]
    assert sorted(f["properties"]["hectares"] for f in features) == pytest.approx(
        [0.01, 0.03], rel=1e-3
    )
    assert cli("eval", "a / 2", "a=a.tif", "-o", "b.gpkg").code == 2


def test_values_go_to_csv_or_json(image, tmp_path):
    assert json.loads(image.max().write(tmp_path / "a.json").read_text()) == [199] * 3
    assert image.max().write(tmp_path / "a.csv").read_text() == "value\n199\n199\n199\n"


@pytest.mark.parametrize("most_sources", [1024, 4])
def test_a_vrt_is_the_whole_image(image, tmp_path, monkeypatch, most_sources):
    monkeypatch.setattr(vrt_sink, "_MOST_SOURCES", most_sources)
    with rasterio.open(image.write(tmp_path / "a.vrt", tile_size=256)) as dataset:
        assert (dataset.transform, dataset.descriptions) == (north_up(), image.names)
        assert_same(dataset.read(masked=True), VALUES)


def test_an_interrupted_vrt_resumes_and_leaves_the_earlier_one_whole(image, tmp_path):
    target, stop = image.write(tmp_path / "a.vrt"), threading.Event()
    options = {"tile_size": 128, "threads": 1, "overwrite": True}
    with pytest.raises(rf.CancelledError):
        (image + 1).write(
            target, cancel=stop, progress=lambda p: p.done == 7 and stop.set(), **options
        )
    assert_same(read_raster(target), VALUES)
    earlier = {file: file.stat().st_ino for file in tmp_path.glob("a.vrt.tiles/*/*/*.tif")}

    (image + 1).write(target, **options)
    assert_same(read_raster(target), VALUES + 1)
    assert (
        sum(file.exists() and file.stat().st_ino == inode for file, inode in earlier.items()) == 7
    )
    assert len(list(tmp_path.glob("a.vrt.tiles/*"))) == 1


def test_a_finished_vrt_is_never_reused_and_its_tiles_stay_while_they_are_an_input(image, tmp_path):
    target = image.write(tmp_path / "a.vrt")
    first = set(tmp_path.glob("a.vrt.tiles/*"))
    image.write(target, overwrite=True)
    assert not first & set(tmp_path.glob("a.vrt.tiles/*"))
    copy = shutil.copy(target, tmp_path / "copy.vrt")
    rf.open(copy).write(target, overwrite=True)
    assert_same(read_raster(copy), VALUES)


@pytest.mark.parametrize(
    ("option", "said"),
    [
        ("NBITS=1", "--dtype"),
        ("COMPRESS=JPEG", "DEFLATE"),
        ("COMPRES=LZW", "Did you mean `COMPRESS`"),
    ],
)
def test_a_creation_option_cannot_lose_values_or_be_ignored(cli, image, option, said):
    code, _, err = cli("eval", "a > 1", "a=in.tif", "--co", option, "-o", "a.tif")
    assert (code, said in err) == (2, True)


def test_a_stale_world_file_is_pointed_out(cli, image, tmp_path):
    (tmp_path / "a.tfw").touch()
    assert "a.tfw" in cli("eval", "a > 1", "a=in.tif", "-o", "a.tif").err


@pytest.mark.parametrize("shape", [(600, 700), (31, 700)])
def test_a_quick_look_shows_the_pixels_that_gdal_would_pick(tmp_path, monkeypatch, shape):
    monkeypatch.setattr(quick_look_sink, "LONGEST_SIDE", 256)
    path = write_raster(tmp_path / "in.tif", VALUES[0, : shape[0]].filled(0), nodata=0)
    rgba = np.array(Image.open((rf.open(path) > 100).write(tmp_path / "a.png", tile_size=100)))
    with rasterio.open(path) as dataset:
        picked = dataset.read(1, out_shape=(-(-shape[0] // 3), 234))
    assert np.array_equal(rgba[..., 3] > 0, picked > 0)
    assert np.array_equal(rgba[..., 0] > rgba[..., 1], picked > 100)


@pytest.mark.parametrize("name", ["a.cog", "a.gpkg"])
def test_a_conversion_keeps_an_odd_crs_in_an_odd_folder_and_leaves_nothing(tmp_path, name):
    crs = CRS.from_string("+proj=eqearth +lon_0=11 +datum=WGS84")  # which TIFF's keys cannot hold
    image = rf.open(write_raster(tmp_path / "in.tif", VALUES.data[0, :9, :9], crs=crs))
    folder = image.write(tmp_path / "é #1; 5%20?" / name).parent.rename(tmp_path / "out")
    assert {file.name for file in folder.iterdir()} <= {name, f"{name}.aux.xml"}
    if name == "a.cog":
        assert rf.open(folder / name).grid.crs == crs
    else:
        assert CRS.from_wkt(read_features(folder / name)[2]) == crs
