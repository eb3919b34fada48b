import numpy as np
import pytest
import xarray as xr

import rasterflow as rf
from rasterflow import extend as ext
from rasterflow.kernel import loader
from tests.helpers import assert_same, north_up, write_raster
from tests.operators.series.cubes import collection, cube_of, random_cube, random_moments, rows


def first_pixel(scenes):
    return [scene.read()[0, 0].tolist()[0] for scene in scenes]


@pytest.mark.parametrize("max_gap", [None, 300])
@pytest.mark.parametrize("method", ["linear", "nearest"])
def test_interpolation_is_xarrays(method, max_gap):
    cube, moments = random_cube(0, 14, masked=0.5), random_moments(0, 14)
    series = xr.DataArray(cube, {"time": moments.astype("M8[ns]")}, ("time", "band", "y", "x"))
    expected = series.interpolate_na("time", method)
    if max_gap:  # xarray's own max_gap needs bottleneck
        valid = series.time.where(series.notnull()).transpose(*series.dims).values
        before = np.fmax.accumulate(valid)
        after = np.fmin.accumulate(valid[::-1])[::-1]
        expected = expected.where(after - before <= np.timedelta64(max_gap, "D"))
    filled = cube_of(collection(cube, moments).fill_gaps(method=method, max_gap=max_gap))
    assert_same(filled, expected.values, rtol=1e-9)
    assert (filled == cube)[np.isfinite(cube)].all()


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, [None, None, 2, 4, 6, None, None]),
        ({"max_gap": 2}, [None, None, 2, 4, 6, None, None]),
        ({"max_gap": 1.9}, [None, None, 2, None, 6, None, None]),
        ({"fill_ends": True}, [2, 2, 2, 4, 6, 6, 6]),
        ({"fill_ends": True, "max_gap": 1}, [None, 2, 2, None, 6, 6, None]),
        ({"method": "nearest"}, [None, None, 2, 2, 6, None, None]),
        ({"method": "previous"}, [None, None, 2, 2, 6, 6, 6]),
        ({"method": "previous", "max_gap": 1}, [None, None, 2, 2, 6, 6, None]),
        ({"method": "previous", "fill_ends": True}, [2, 2, 2, 2, 6, 6, 6]),
    ],
)
def test_ends_ties_and_long_gaps(options, expected):
    scenes = rows([None], [None], [2], [None], [6], [None], [None])
    assert first_pixel(scenes.fill_gaps(**options)) == expected


def test_scenes_of_one_moment_keep_their_own_values_and_lend_them():
    dates = ["2024-01-01"] * 4 + ["2024-03-01"]
    scenes = rows([None], [1], [5], [None], [90], dates=dates)
    assert first_pixel(scenes.fill_gaps(max_gap=3)) == [1, 1, 5, 5, 90]


def test_whole_numbers_stay_exact_unless_they_are_interpolated():
    scenes = rows([2**60 + 1], [None], [3], dtype="int64")
    assert first_pixel(scenes.fill_gaps(method="previous")) == [2**60 + 1, 2**60 + 1, 3]
    assert first_pixel(rows([1], [None], [2], dtype="int64").fill_gaps()) == [1, 1.5, 2]


def test_flags_are_not_blended():
    scenes = rows([0], [None], [None], [6]).map(lambda x: rf.stack(x, x).rename("nir", "QA_PIXEL"))
    assert cube_of(scenes.fill_gaps()).reshape(4, 2).T.tolist() == [[0, 2, 4, 6], [0, 0, 6, 6]]


def test_a_scene_is_filled_beyond_its_footprint(tmp_path):
    write_raster(tmp_path / "2024-01-01.tif", [[1.0, 2]])
    write_raster(tmp_path / "2024-01-02.tif", [[7.0]], transform=north_up(left=500_010))
    write_raster(tmp_path / "2024-01-03.tif", [[3.0, 4]])
    assert rf.Collection(tmp_path / "*.tif").fill_gaps()[1].read().tolist() == [[[2, 7]]]


def test_the_number_of_scenes_reaches_no_kernel(monkeypatch):
    def mean(count):
        return collection(random_cube(0, count), random_moments(0, count)).fill_gaps().mean().read()

    mean(5)
    monkeypatch.setattr(loader, "_linker", lambda: pytest.fail("a new kernel was loaded"))
    assert mean(60).shape == (2, 4, 9)


def test_classes_keep_their_names_and_are_not_interpolated():
    def named(image):
        return ext.Bands([image.bands[0]._replace(facts={"classes": {1: "crop", 3: "forest"}})])

    scenes = rows([3], [None], [1], dtype="int64").map(named)
    commonest = scenes.fill_gaps(method="previous").mode()
    assert (commonest == commonest.class_code("forest")).read().item()
    with pytest.raises(rf.ArgumentError, match="cannot be interpolated"):
        scenes.fill_gaps()
