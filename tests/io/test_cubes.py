import datetime

import dask.array
import numpy as np
import pytest
import rioxarray  # noqa: F401  for `.rio`
import xarray as xr

import rasterflow as rf
from rasterflow.io.collections import open_collection
from tests.helpers import UTM, as_nan, north_up
from tests.shared import data

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning:zarr", "ignore::Warning:zarr")
TIMES = np.array(["2020-03-01T10:00", "2020-01-01T10:30:05", "2020-02-01"], "datetime64[ns]")


@pytest.fixture
def cube():
    red, nir = np.random.default_rng(0).random((2, 3, 4, 5))
    red[0, 0, 0] = np.nan
    dims = ("time", "y", "x")
    coords = {"y": 5_000_000 - 5 - 10.0 * np.arange(4), "x": 500_005 + 10.0 * np.arange(5)}
    coords |= {"time": TIMES, "cloud": ("time", [1.5, 2.5, 3.5]), "platform": ("time", list("abc"))}
    variables = {"nir": (dims, nir), "red": (dims, red), "dem": (dims[1:], nir[0])}
    variables["time_bounds"] = (("time", "ends"), np.zeros((3, 2)))
    return xr.Dataset(variables, coords).rio.write_crs(UTM).rio.write_coordinate_system()


def stacked(cube):
    return cube[["nir", "red"]].to_dataarray("band")


def saved(cube, path, **options):
    cube.to_zarr(path, **options) if path.suffix == ".zarr" else cube.to_netcdf(path)
    return str(path)


def in_files(cube, folder):
    for band in ("nir", "red"):
        for name, dates in (("a", [0]), ("b", [1, 2])):
            saved(cube[[band]].isel(time=dates), folder / f"{band}_{name}.nc")
    return f"{folder}/*.nc"


FORMS = {
    "Dataset": lambda cube, _: cube,
    "Dataset of Dask": lambda cube, _: cube.chunk(time=2),
    "Dataset not loaded": lambda cube, folder: xr.open_dataset(saved(cube, folder / "c.nc")),
    "band first": lambda cube, _: stacked(cube),
    "time first, of Dask": lambda cube, _: stacked(cube).transpose("time", ...).chunk(band=1),
    "netCDF": lambda cube, folder: saved(cube, folder / "c.nc"),
    "many netCDF files": in_files,
    "Zarr 2": lambda cube, folder: saved(cube, folder / "c.zarr", zarr_format=2),
    "Zarr 3": lambda cube, folder: saved(cube, folder / "c.zarr", zarr_format=3),
}


@pytest.mark.parametrize("form", FORMS)
def test_variables_are_bands_and_coordinates_are_properties(form, cube, tmp_path):
    source = FORMS[form](cube, tmp_path)
    first = open_collection(source).scenes[0]
    assert first.moment == datetime.datetime(2020, 1, 1, 10, 30, 5, tzinfo=datetime.UTC)
    assert first.properties == {"cloud": 2.5, "platform": "b"}
    mean = rf.expression("mean(s)", s=source)
    assert (mean.names, mean.grid.crs, mean.grid.transform) == (("nir", "red"), UTM, north_up())
    np.testing.assert_allclose(as_nan(mean.read()), stacked(cube).mean("time"))


@pytest.mark.parametrize("name", ["", "c.nc", "c.zarr"])
def test_one_variable_is_an_image_whose_dates_survive_arithmetic(name, cube, tmp_path):
    options = {"zarr_format": 2} if name.endswith("zarr") else {}
    x = rf.open(saved(cube[["red"]], tmp_path / name, **options) if name else cube.red)
    assert len(rf.mean(x)) == 3
    scenes = rf.series(rf.update_mask(x / 10, x > 0))
    assert [str(date) for date in scenes.dates] == ["2020-01-01", "2020-02-01", "2020-03-01"]
    assert scenes[0].names == ("red",)
    with pytest.raises(rf.RasterflowError, match="call series"):
        rf.series(x - x[0])


def test_variables_are_picked_by_name_and_those_without_time_are_reached_by_name(cube, tmp_path):
    scene = rf.Collection(saved(cube, tmp_path / "c.nc") + "#red")[0]
    assert scene.names == ("red",)
    np.testing.assert_array_equal(scene.dem.read()[0], cube.dem)


def test_slices_of_a_cube_keep_their_dates_and_given_dates_follow_the_cubes_order(cube):
    scenes = open_collection([cube.red[0], cube.red[1]]).scenes
    assert [(s.label, s.date.month) for s in scenes] == [("image 2", 1), ("image 1", 3)]
    for source in (cube, cube.red):
        earliest = rf.Collection(source, dates=["2001", "2002", "2003"])[0]
        np.testing.assert_array_equal(as_nan(earliest[-1].read())[0], cube.red[0])


def test_files_with_the_same_dates_stay_one_scene_each(cube, tmp_path):
    for member in "ab":
        saved(cube[["red"]], tmp_path / f"{member}.nc")
    assert [len(scene) for scene in rf.Collection(f"{tmp_path}/*.nc")] == [3, 3]


def test_each_chunk_is_computed_once(cube):
    computed = []

    def noted(block, block_id=None):
        computed.append(block_id)
        return block

    chunks = dask.array.from_array(stacked(cube).values, (2, 2, 2, 5))
    lazy = stacked(cube).copy(data=chunks.map_blocks(noted, meta=np.empty((0,) * 4)))
    rf.mean(lazy).read()
    assert len(computed) == len(set(computed)) == 4


def test_a_cube_from_openeo_agrees_with_xarray():
    path = data("series/vaia-s2/ndvi.nc")
    with xr.open_dataset(path) as expected:
        assert rf.Collection(path).dates == expected.t.dt.date.values.tolist()
        assert rf.Collection(expected)[0].grid.crs == rf.open(path).grid.crs


@pytest.mark.parametrize("name", ["c.nc", "c.zarr"])
def test_a_cube_that_we_wrote_opens_as_it_was(name, cube, tmp_path):
    scenes = rf.Collection(cube[["red", "nir"]])
    scenes.write(tmp_path / name)
    again = rf.Collection(tmp_path / name)
    assert (again.dates, again[0].names, again[0].grid) == (
        scenes.dates,
        ("red", "nir"),
        scenes[0].grid,
    )
    np.testing.assert_array_equal(as_nan(again[2].read()), as_nan(scenes[2].read()))


@pytest.mark.parametrize("bands", [["red"], ["red", "nir"]])
def test_a_netcdf_file_for_each_date_is_dated_by_its_scalar_time(bands, cube, tmp_path):
    for at, name in enumerate("abc"):
        saved(cube[bands].isel(time=at), tmp_path / f"{name}.nc")
    scenes = rf.Collection(tmp_path)
    assert ([date.month for date in scenes.dates], list(scenes[0].names)) == ([1, 2, 3], bands)


@pytest.mark.parametrize("dims", [("time", "band"), ("band", "time")])
@pytest.mark.parametrize(("name", "options"), [("c.nc", {}), ("c.zarr", {"zarr_format": 2})])
def test_a_variable_may_have_a_dimension_of_bands(dims, name, options, cube, tmp_path):
    variable = stacked(cube).transpose(*dims, ...).to_dataset(name="reflectance")
    earliest = rf.series(saved(variable, tmp_path / name, **options))[0]
    assert earliest.names == ("nir", "red")
    np.testing.assert_array_equal(earliest.read(), stacked(cube)[:, 1])
