"""Every dependency, used through the product. `make test-versions` repeats this on other versions.

Import only the product's dependencies here, and compile few kernels.
"""

import datetime
import json
import sys
import zipfile

import numpy as np
import openpyxl
import pystac
import pytest
import rasterio
import rioxarray
import tifffile
from PIL import Image
from sklearn.ensemble import RandomForestClassifier

import rasterflow as rf
from rasterflow.cache_folder import cache_folder
from rasterflow.io.raster import geotiff_sink, tiff_reader
from rasterflow.io.raster.source import RasterFile
from tests.dependencies.declared import floors
from tests.helpers import UTM, north_up, read_raster, write_raster
from tests.vectors import read_features

PIXELS = np.arange(48 * 64, dtype="uint16").reshape(48, 64)
RECIPE = """
rasterflow: 1
name: rise
inputs: {before: {}, after: {}}
steps: {rise: after - before, change: rise > 1000}
outputs: [rise, change]
"""
KML = """<kml xmlns="http://www.opengis.net/kml/2.2"><Placemark><Polygon><outerBoundaryIs>
<LinearRing><coordinates>14,45 16,45 15,46 14,45</coordinates></LinearRing>
</outerBoundaryIs></Polygon></Placemark></kml>"""
COVERED = set()


def uses(*names):
    COVERED.update(names)
    return pytest.mark.usefixtures("scene")


@pytest.fixture
def scene(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_raster("a.tif", PIXELS)


def test_every_declared_dependency_has_a_floor_and_a_test():
    assert floors().keys() == COVERED
    assert None not in floors().values()


@uses("affine", "click", "lark", "llvmlite", "numba", "numpy", "rasterio")
def test_an_expression_is_compiled_and_written(cli):
    assert cli("eval", "a + 1", "a=a.tif", "-o", "b.cog.tif").code == 0
    assert np.array_equal(read_raster("b.cog.tif")[0], PIXELS + 1)
    assert rf.open("b.cog.tif").grid.transform == north_up()


@uses("deflate", "isal", "tifffile")
def test_a_tiff_is_written_and_read_directly(monkeypatch):
    monkeypatch.setattr(geotiff_sink, "LEAST_DIRECT_BYTES", 0)
    monkeypatch.setattr(tiff_reader, "LEAST_FILE_BYTES", 0)
    written = (rf.open("a.tif") + 1).write("b.tif")
    assert np.array_equal(read_raster(written)[0], PIXELS + 1)
    assert RasterFile.open("b.tif").direct.is_deflated
    assert np.array_equal(rf.open(written).read()[0], PIXELS + 1)
    tifffile.imwrite("half.tif", PIXELS.astype("float16"))  # a type of its own from rasterio 1.5
    assert np.array_equal(rf.open("half.tif").read()[0], PIXELS.astype("float16"))


@uses("matplotlib", "pillow")
def test_a_quick_look_runs_from_black_to_white():
    rgba = np.array(Image.open((rf.open("a.tif") + 1).write("b.png")))
    assert (rgba[0, 0].tolist(), rgba[-1, -1].tolist()) == ([0, 0, 0, 255], [255] * 4)


@uses("pyogrio", "pyproj", "scipy", "shapely")
@pytest.mark.parametrize("name", ["b.gpkg", "b.geojson"])
def test_polygons_are_traced_and_burned_back(name):
    diagonal = np.eye(9, dtype="uint8")
    image = rf.open(write_raster("diagonal.tif", diagonal))
    (shape,), fields, _ = read_features(image.write(name))
    assert (shape.is_valid, len(shape.geoms)) == (True, 9)
    assert fields["hectares"] == pytest.approx([0.09], rel=1e-3)
    assert np.array_equal(~rf.clip(image, name).read().mask[0], diagonal)


@uses("scikit-learn")
def test_a_forest_learns_its_examples():
    parts = PIXELS // 2048
    forest = rf.random_forest("a.tif", parts, trees=10, splits="random", balanced=True)
    assert (forest.read()[0] == parts).mean() > 0.99


@uses("scikit-learn")
def test_the_trees_of_a_forest_are_read_as_it_reads_them():
    rows = PIXELS.reshape(-1, 1)
    model = RandomForestClassifier(5, max_depth=2).fit(rows, rows[:, 0] % 3)
    shares = rf.predict("a.tif", model, output="probability").read()
    assert np.allclose(shares.reshape(3, -1).T, model.predict_proba(rows))


@uses("pyogrio")
def test_a_kmz_is_read():
    with zipfile.ZipFile("area.kmz", "w") as archive:
        archive.writestr("doc.kml", KML)
    assert rf.clip("a.tif", "area.kmz").read().count() == PIXELS.size


@uses("jinja2", "jsonschema", "pyyaml")
def test_a_recipe_is_checked_and_reported(cli, tmp_path):
    write_raster("b.tif", PIXELS * 2)
    (tmp_path / "rise.yaml").write_text(RECIPE)
    assert cli("run", "rise.yaml", "before=a.tif", "after=b.tif", "-o", "out").code == 0
    assert np.array_equal(read_raster("out/change.tif")[0], PIXELS > 1000)
    assert "<svg" in (tmp_path / "out/report.html").read_text("utf-8")
    (tmp_path / "rise.yaml").write_text(RECIPE.replace("outputs", "output"))
    assert "Did you mean `outputs`" in cli("check", "rise.yaml").err


@uses("rich")
def test_a_terminal_shows_progress(cli, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    assert "step 1 of 1" in cli("eval", "a + 1", "a=a.tif", "-o", "b.tif").err


@uses("platformdirs")
@pytest.mark.skipif(sys.platform != "linux", reason="XDG is Linux's convention")
def test_the_cache_is_in_the_users_folder(tmp_path, monkeypatch):
    monkeypatch.delenv("RASTERFLOW_CACHE")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    assert cache_folder() == tmp_path / "rasterflow"


@uses("cloudpickle", "dask")
def test_tiles_run_on_a_local_cluster():
    pixels = (rf.open("a.tif") + 1).read(scheduler="local", threads=1, tile_size=32)
    assert np.array_equal(pixels[0], PIXELS + 1)


@uses("rioxarray", "xarray")
def test_a_lazy_data_array_goes_in_and_out():
    with rioxarray.open_rasterio("a.tif", chunks=32) as array:
        result = (rf.open(array) + 1).to_xarray()
        assert (result.rio.crs, result.rio.transform()) == (UTM, north_up())
        assert np.array_equal(result[0], PIXELS + 1)


@uses("pystac")
def test_a_stac_catalogue_gives_dated_scenes(tmp_path):
    item = pystac.Item("june", None, None, datetime.datetime(2024, 6, 1), {})
    item.add_asset("red", pystac.Asset(str(tmp_path / "a.tif"), media_type=pystac.MediaType.COG))
    catalogue = pystac.Catalog("summer", "One scene")
    catalogue.add_item(item)
    catalogue.normalize_and_save(str(tmp_path), pystac.CatalogType.SELF_CONTAINED)
    scenes = rf.Collection("catalog.json")
    assert str(scenes.dates[0]).startswith("2024-06-01")
    assert np.array_equal((scenes[0].red + 1).read()[0], PIXELS + 1)


@uses("onnxruntime", "ukis-csmask")
def test_the_cloud_model_finds_a_cloud_over_forest():
    grain = np.random.default_rng(0).normal(1, 0.1, (128, 128))
    cover = np.clip(grain + 1 - np.hypot(*np.mgrid[-64:64, -64:64]) / 20, 0, 1)
    forest = np.array([0.03, 0.05, 0.03, 0.35, 0.15, 0.06])[:, None, None] * grain
    white = np.array([0.7, 0.7, 0.7, 0.7, 0.55, 0.4])[:, None, None]
    names = ["blue", "green", "red", "nir", "swir1", "swir2"]
    cloud = rf.open(forest + cover * (white - forest), bands=names).cloud_mask(method="model")
    assert cloud.read()[0, [64, 0], [64, 0]].tolist() == [True, False]


@uses("openpyxl")
def test_a_workbook_is_a_table(cli):
    book = openpyxl.Workbook()
    for row in (["name", "red", "nir"], ["grass", 0.04, 0.36]):
        book.active.append(row)
    book.save("a.xlsx")
    table = json.loads(cli("eval", "t", "t=a.xlsx", "--json").out)
    assert table == [{"name": "grass", "red": 0.04, "nir": 0.36}]


@uses("netcdf4", "zarr")
@pytest.mark.parametrize("name", ["b.nc", "b.zarr"])
def test_a_cube_is_written(name):
    scenes = rf.Collection([rf.open("a.tif") + 1] * 2, dates=["2024-06-01", "2024-07-01"])
    with rasterio.open(scenes.write(name)) as cube:
        assert (cube.crs, cube.transform) == (UTM, north_up())
        assert np.array_equal(cube.read(), [PIXELS + 1] * 2)
