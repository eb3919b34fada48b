"""netCDF and Zarr outputs, as xarray and GDAL read them."""

import sys
from pathlib import Path

import numpy as np
import pytest
import rasterio
import rioxarray  # noqa: F401
import xarray
from affine import Affine

import rasterflow as rf
from rasterflow.graph.collection import Collection
from tests.helpers import UTM, as_nan, north_up, write_raster

MOMENTS = ["1969-05-01T10:30:05", "2024-06-01T00:00:00", "2024-07-01T23:59:59.25"]
PIXELS = np.arange(3 * 2 * 40 * 50, dtype="float32").reshape(3, 2, 40, 50)
PIXELS[1, :, :32, :32] = PIXELS[0, 1, 5, 7] = np.nan


@pytest.fixture(params=["cube.nc", "cube.zarr"])
def cube(request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return request.param


def collection(names=("red", "nir"), **profile):
    files = [write_raster(f"{n}.tif", p, names=names, **profile) for n, p in enumerate(PIXELS)]
    return rf.Collection(files, dates=MOMENTS)


def in_gdal(cube, variable):
    return rasterio.open(f"NETCDF:{cube}:{variable}" if ".nc" in cube else f"{cube}/{variable}")


@pytest.mark.parametrize(
    ("crs", "transform"), [(UTM, north_up()), ("EPSG:4326", Affine(0.25, 0, 10, 0, -0.25, 50))]
)
def test_xarray_and_gdal_read_what_was_written(cube, crs, transform):
    collection(crs=crs, transform=transform).write(cube, tile_size=32)
    with xarray.open_dataset(cube) as read:
        assert read.nir.dims == ("time", "y", "x")
        assert np.array_equal(read.time, np.array(MOMENTS, "datetime64[ms]"))
        assert (read.nir.rio.crs, read.nir.rio.transform()) == (crs, transform)
        assert read.nir.encoding["preferred_chunks"] == {"time": 1, "y": 32, "x": 32}
        assert '"inputs"' in read.attrs["RASTERFLOW"]
        np.testing.assert_array_equal(np.stack([read.red, read.nir], 1), PIXELS)
    with in_gdal(cube, "nir") as read:
        assert (read.crs, read.transform) == (crs, transform)
        np.testing.assert_array_equal(read.read(), PIXELS[:, 1])


def test_whole_numbers_have_a_fill_value(cube):
    collection().write(cube, dtype="int16", nodata=-1, tile_size=32)
    with xarray.open_dataset(cube, mask_and_scale=False) as read:
        assert (read.red.dtype, read.red.attrs["_FillValue"]) == ("int16", -1)
        assert np.array_equal(read.red, np.nan_to_num(PIXELS[:, 0], nan=-1))


def test_an_image_has_no_time_and_stays_upright_with_no_georeferencing(cube):
    rf.open(PIXELS[0, 1]).write(cube)
    with xarray.open_dataset(cube) as read:
        assert read.b1.dims == ("y", "x")
        np.testing.assert_array_equal(read.b1, PIXELS[0, 1])
    with in_gdal(cube, "b1") as read:
        np.testing.assert_array_equal(read.read(1), PIXELS[0, 1])


def test_names_are_made_safe_and_properties_lie_along_time(cube):
    properties = [{"eo:cloud_cover": 2.5, "platform": "é", "x": 0, "list": [1]}, {"x": 1}, {"x": 2}]
    scenes = zip(collection(["../a b", "time"])._value.scenes, properties, strict=True)
    rf.Collection(Collection([s._replace(properties=p) for s, p in scenes])).write(cube)
    with xarray.open_dataset(cube) as read:
        assert {name: each.long_name for name, each in read.items()} == {
            "a_b": "../a b",
            "time_2": "time",
        }
        np.testing.assert_array_equal(read.coords["cloud_cover"], [2.5, np.nan, np.nan])
        assert read.coords["platform"].values.tolist() == ["é", "", ""]
        assert read.coords["x_2"].values.tolist() == [0, 1, 2]
    with in_gdal(cube, "a_b") as read:
        assert (read.crs, read.transform) == (UTM, north_up())
    assert len(rf.Collection(cube).filter("cloud_cover", below=5, missing="drop")) == 1


def test_a_cube_opens_again_as_the_same_collection(cube):
    scenes = collection()
    again = rf.Collection(scenes.write(cube))
    assert [f"{each:%Y-%m-%dT%H:%M:%S}" for each in again._value.moments()] == [
        m[:19] for m in MOMENTS
    ]
    assert again[0].grid == scenes[0].grid
    np.testing.assert_array_equal(as_nan(again.read()), PIXELS)


def test_an_image_opens_again(cube):
    again = rf.open(collection()[0].write(cube))
    assert again.names == ("red", "nir")
    np.testing.assert_array_equal(as_nan(again.read()), PIXELS[0])


def test_a_cube_is_replaced_whole_or_not_at_all(cube):
    scenes = collection()
    scenes.write(cube)
    with pytest.raises(rf.OutputError, match="exists already"):
        scenes.write(cube)
    with pytest.raises(rf.OutputError, match="do not fit"):
        scenes.write(cube, dtype="int8", overwrite=True)
    with xarray.open_dataset(cube) as read:
        np.testing.assert_array_equal(read.red, PIXELS[:, 0])
    rf.open(PIXELS[0, 1]).write(cube, overwrite=True)
    with xarray.open_dataset(cube) as read:
        assert list(read) == ["b1"]
    assert not list(Path().glob(".*"))


def test_a_folder_is_replaced_only_if_it_is_a_store_that_holds_no_input(tmp_path):
    (store := tmp_path / "a.zarr").mkdir()
    image = rf.open(write_raster(store / "a.tif", PIXELS[0]))
    with pytest.raises(rf.OutputError, match="is a folder"):
        image.write(store, overwrite=True)
    (store / ".zgroup").touch()
    with pytest.raises(rf.OutputError, match="is one of the inputs"):
        image.write(store, overwrite=True)


def test_what_a_cube_cannot_hold_is_refused(cube):
    with pytest.raises(rf.OutputError, match="upright grid"):
        collection(transform=north_up() @ Affine.rotation(10)).write(cube)
    with pytest.raises(rf.DataError, match="have no date"):
        rf.Collection(list(PIXELS)).write(cube)
    with pytest.raises(rf.OutputError, match="cannot have COMPRESS=LZW"):
        collection().write(cube, creation_options={"COMPRESS": "LZW"})
    assert not Path(cube).exists()


def test_a_missing_library_names_its_extra(cube, monkeypatch):
    monkeypatch.setitem(sys.modules, "netCDF4", None)
    monkeypatch.setitem(sys.modules, "zarr", None)
    with pytest.raises(rf.OutputError, match=r"rasterflow\[(netcdf|zarr)\]"):
        rf.open(PIXELS[0]).write(cube)
