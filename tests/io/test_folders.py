import numpy as np
import pytest

import rasterflow as rf
from rasterflow.io.collections import is_collection, open_collection
from tests.helpers import write_raster
from tests.shared import data


@pytest.mark.parametrize(
    ("folder", "pattern", "scenes", "observations", "bands"),
    [
        ("colorado-landsat", "", 447, 447, 8),
        ("myanmar-s1", "scenes/*.tif", 98, 85, 2),
        ("sinop-modis", "", 12, 12, 1),
        ("newyork-l8", "", 19, 17, 6),
        ("newyork-l8", "*", 19, 17, 6),
        ("newyork-l8", "*/*.TIF", 19, 17, 6),
        ("tura-ndvi", "", 166, 166, 1),
        ("aosta-annual", "tc*.tif", 36, 36, 2),
        ("vaia-s2", "", 403, 403, 1),
    ],
)
def test_real_series_open_as_they_are_held(folder, pattern, scenes, observations, bands):
    source = str(data(f"series/{folder}") / pattern)
    assert is_collection(source)
    found = open_collection(source)
    assert (len(found.moments()), len(found.observations())) == (scenes, observations)
    assert len(found.scenes[0].image()) == bands


@pytest.mark.parametrize("pattern", ["", "*"])
def test_a_folder_for_each_date_with_a_file_for_each_band(pattern, tmp_path):
    for date in ("2024-01-01", "2024-02-01"):
        (tmp_path / date).mkdir()
        for band in ("B04", "B08"):
            write_raster(tmp_path / date / f"{band}.tif", np.ones((2, 2), "uint8"))
    assert [scene.names for scene in rf.Collection(tmp_path / pattern)] == [("B04", "B08")] * 2
    assert not is_collection(tmp_path / "2024-01-01")


def test_one_stack_is_split_by_the_dates_that_are_given(tmp_path):
    path = write_raster(tmp_path / "stack.tif", np.arange(2, dtype="uint8").reshape(2, 1, 1))
    scenes = rf.Collection(path, dates=["2024", "2023"])
    assert [scene.read().item() for scene in scenes] == [1, 0]


def test_info_sums_up_a_long_series(cli):
    code, out, _ = cli("info", data("series/myanmar-s1/scenes"))
    assert code == 0
    for expected in ("98, on 85 days", "observations: 85", "VV, VH", "sentinel-1a", "88 more"):
        assert expected in out
    assert "166 bands have dates" in cli("info", data("series/tura-ndvi/tura.tif")).out


def test_a_result_beside_the_scenes_folders_is_not_taken_for_them(tmp_path, caplog):
    for name in ("2023/a.tif", "2024/a.tif", "median.tif"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        write_raster(tmp_path / name, np.ones((2, 2), "uint8"))
    assert [date.year for date in rf.Collection(tmp_path).dates] == [2023, 2024]
    assert "median.tif is left out" in caplog.text
