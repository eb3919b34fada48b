import numpy as np
import pytest

import rasterflow as rf
from rasterflow import extend as ext
from rasterflow.api.lazy import LazyValue
from tests.helpers import UTM, north_up, write_raster


@pytest.fixture
def pair(tmp_path):
    """The second lies one pixel east."""
    a = write_raster(tmp_path / "a.tif", [[1.0, 2, 3]])
    b = write_raster(tmp_path / "b.tif", [[2.0, 3, 4]], transform=north_up(left=500_010))
    return rf.open(a), rf.open(b)


def test_images_meet_on_their_overlap(pair):
    a, b = pair
    assert (a - b).read().tolist() == [[[0, 0]]]
    assert (a - b).grid.transform == north_up(left=500_010)


def test_a_union_masks_what_an_input_does_not_cover(pair):
    a, b = pair
    assert (a - b).read(extent="union").tolist() == [[[None, 0, 0, None]]]
    assert a.unmask(b).read(extent="union").tolist() == [[[1, 2, 3, 4]]]


def test_a_statistic_covers_its_own_argument_cut_by_bounds_and_not_by_window(pair):
    a, b = pair
    centred = b * 0 + a - a.mean()
    assert centred.read().tolist() == [[[0, 1]]]
    assert centred.read(((0, 1), (1, 2))).tolist() == [[[1]]]
    assert centred.read(bounds=(500_010, 4_999_990, 500_030, 5_000_000)).tolist() == [[[-0.5, 0.5]]]


def test_a_window_reaches_beyond_the_overlap_into_its_own_image(pair):
    a, b = pair
    assert (a.focal_sum() + b * 0).read().tolist() == [[[6, 5]]]


def test_the_finest_grid_wins_with_a_notice_unless_one_is_chosen(tmp_path, caplog):
    coarse = write_raster(tmp_path / "coarse.tif", [[10.0, 20]], transform=north_up(20))
    fine = write_raster(tmp_path / "fine.tif", [[1.0, 2, 3, 4]] * 2)
    total = rf.expression("c + f", c=coarse, f=fine)
    assert total.read().tolist() == [[[11, 12, 23, 24]] * 2]
    assert "coarse.tif is resampled (nearest neighbour)" in caplog.text
    assert total.read(grid="c", resampling="average").tolist() == [[[11.5, 23.5]]]


def test_a_missing_crs_must_be_assumed(pair, tmp_path):
    difference = pair[0] - write_raster(tmp_path / "c.tif", [[1.0, 1, 1]], crs=None)
    with pytest.raises(rf.GridError, match="--assume-crs"):
        difference.read()
    assert difference.read(assume_crs=UTM).tolist() == [[[0, 1, 2]]]


def test_an_array_pairs_only_with_its_own_size(pair):
    assert (pair[0] - np.ones((1, 3))).grid == pair[0].grid
    with pytest.raises(rf.GridError, match="same size"):
        (pair[0] - np.ones((1, 2))).read()


def test_resampling_blends_values_and_never_classes(tmp_path):
    classes = write_raster(tmp_path / "c.tif", np.array([[1, 9]], "uint8"), transform=north_up(20))
    fine = write_raster(tmp_path / "f.tif", [[1.0, 2, 3, 4]] * 2)
    text = "[c + 0 * f, c == 9, zonal_sum(f, c)]"
    result = rf.expression(text, c=classes, f=fine).read(resampling="bilinear")
    assert result[:, 0].tolist() == [[1, 3, 7, 9], [0, 0, 1, 1], [6, 6, 14, 14]]


def test_a_scene_whose_inputs_lie_apart_has_no_value_unless_all_do(tmp_path):
    here, there = (
        rf.open(write_raster(tmp_path / f"{left}.tif", [[3.0]], transform=north_up(left=left)))
        for left in (500_000, 600_000)
    )
    sums = [rf.sum(here + each).nodes[0] for each in (there, here)]
    assert LazyValue(ext.per_scene(sums)).compute() == [None, 6]
    with pytest.raises(rf.GridError, match="no overlap"):
        LazyValue(ext.per_scene(sums[:1])).compute()
