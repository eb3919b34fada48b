import numpy as np
import pytest

import rasterflow as rf
from tests.helpers import assert_same, write_raster

DECIBELS = np.array([[-22.0, -10, -8, -7]])


@pytest.mark.parametrize("stored", [DECIBELS, 10 ** (DECIBELS / 10), 10 ** (DECIBELS / 20)])
def test_units_are_told_from_the_values(stored, caplog):
    assert_same(rf.backscatter(stored, like=stored).read(), DECIBELS)
    assert rf.is_calibrated_pair(stored, stored).compute()
    assert not caplog.text


def test_a_flooded_date_takes_its_units_from_the_dry_one():
    flooded = np.full((1, 4), 0.1)
    assert_same(rf.backscatter(flooded, like=10 ** (DECIBELS / 20)).read(), [-20] * 4)


def test_values_that_fit_both_units_get_a_notice_unless_they_are_stated(caplog):
    x = np.full((1, 4), 0.24)
    rf.backscatter(x, like=x, units="power").read()
    assert not caplog.text
    rf.backscatter(x, like=x).read()
    assert "could be power or amplitude" in caplog.text


def test_a_products_units_win_over_its_values(tmp_path):
    name = "S1A_IW_20240101T000000_DVP_RTC30_G_gauned_ABCD_VV.tif"  # `a` is for amplitude
    x = rf.open(write_raster(tmp_path / name, np.float32([[0.1, 0.1]])))
    assert_same(rf.backscatter(x, like=x).read(), [-20, -20])


def test_only_shared_polarisations_are_used():
    both = rf.open(np.array([[[-10.0]], [[-19.0]], [[38.0]]]), bands=["VV", "VH", "angle"])
    assert rf.backscatter(both, like=both).read().item() == -11
    assert rf.backscatter(both, like=both["VH"]).read().item() == -12


def test_fill_is_masked_and_negative_power_is_the_noise_floor():
    power, decibels = np.array([[0, -0.001, 0.1, 0.1]]), np.array([[-9999.0, -9, -9, -9]])
    assert_same(rf.backscatter(power, like=power).read(), [np.nan, -40, -10, -10])
    assert_same(rf.backscatter(decibels, like=decibels).read(), [np.nan, -9, -9, -9])


def test_radar_with_an_angle_beside_it_has_no_cloud(caplog):
    x = rf.open(np.ones((3, 1, 4)), bands=["VV", "VH", "angle"])
    assert rf.is_radar_pair(x, x).compute()
    assert rf.mask_clouds(x).read().count() == 12
    assert not caplog.text
