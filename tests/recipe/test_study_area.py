"""`area=` and `min_area=`, which recipes gain from the library `study_area`."""

import numpy as np
import pytest

import rasterflow as rf
from tests.helpers import north_up, write_raster

EQUAL_AREA = "EPSG:6933"


def patches_of_1_3_and_4_pixels():
    after = np.zeros((5, 8), "float32")
    after[0, 0] = after[3:, 6:] = after[[2, 3, 4], [0, 1, 2]] = 1
    return after


@pytest.mark.parametrize(("hectares", "pixels"), [(0, 8), (0.3, 7), (0.75, 7), (0.8, 4), (2, 0)])
def test_patches_under_the_least_area_are_dropped(tmp_path, hectares, pixels):
    after, grid = patches_of_1_3_and_4_pixels(), {"crs": EQUAL_AREA, "transform": north_up(50)}
    run = rf.Recipe.load("difference").bind(
        before=write_raster(tmp_path / "before.tif", 0 * after, **grid),
        after=write_raster(tmp_path / "after.tif", after, **grid),
        threshold=0.5,
        min_area=hectares,
    )
    change = run["change"].read()
    assert (change.sum(), change.count()) == (pixels, after.size)


def test_a_least_area_needs_the_size_of_a_pixel():
    after = patches_of_1_3_and_4_pixels()
    run = rf.Recipe.load("difference").bind(before=0 * after, after=after, min_area=1)
    with pytest.raises(rf.GridError, match=r"`min_area` is in hectares.* no CRS"):
        run.compute()


@pytest.mark.parametrize("dtype", [bool, "uint8"])
def test_the_threshold_comes_from_the_area_alone(dtype):
    after = np.array([[0, 1, 1, 0, 50, 90]], "float32")
    area = np.array([[1, 1, 1, 1, 0, 0]], dtype)
    run = rf.Recipe.load("difference").bind(before=0 * after, after=after, area=area)
    assert run["change"].read().tolist() == [[[False, True, True, False, None, None]]]


@pytest.mark.parametrize(
    ("name", "output", "new"), [("burn_severity", "severity", 4), ("water_change", "sign", 1)]
)
def test_classes_agree_with_the_change_that_is_left(tmp_path, name, output, new):
    patches = patches_of_1_3_and_4_pixels()
    land, other = np.array([[0.1, 0.4, 0.2, 0.1], [0.1, 0.02, 0.02, 0.2]], "float32")[
        ..., None, None
    ]
    grid = {
        "crs": EQUAL_AREA,
        "transform": north_up(50),
        "names": ["green", "nir", "swir1", "swir2"],
    }
    run = rf.Recipe.load(name).bind(
        before=write_raster(tmp_path / "before.tif", land + 0 * patches, **grid),
        after=write_raster(tmp_path / "after.tif", np.where(patches, other, land), **grid),
        min_area=1,
    )
    expected = np.zeros(patches.shape)
    expected[3:, 6:] = new
    assert run[output].read()[0].tolist() == expected.tolist()
