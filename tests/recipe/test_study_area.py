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
