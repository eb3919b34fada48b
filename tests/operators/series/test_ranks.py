import numpy as np
import pytest
from scipy import stats

import rasterflow as rf
from tests.helpers import assert_same
from tests.operators.series.cubes import collection, random_cube, rows

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


@pytest.mark.parametrize("percent", [0, 12.5, 50, 90, 100])
def test_a_percentile_is_numpys(percent):
    cube = random_cube(1, 37)
    found = rf.expression(f"percentile(s, {percent})", s=collection(cube)).read()
    assert_same(found, np.nanpercentile(cube, percent, axis=0), rtol=1e-14)


def test_several_percentiles_are_bands():
    cube = random_cube(1, 37)
    scenes = collection(cube).rename(["red", "nir"])
    found = scenes.percentile([12.5, 90])
    assert found.names == ("red_p12_5", "red_p90", "nir_p12_5", "nir_p90")
    assert scenes.nir.percentile([10, 90]).names == ("p10", "p90")
    expected = np.nanpercentile(cube, [12.5, 90], axis=0).swapaxes(0, 1)
    assert_same(found.read(), np.concatenate(expected), rtol=1e-14)


@pytest.mark.parametrize("percent", [101, [10, 101], []])
def test_a_percentile_is_within_0_and_100(percent):
    with pytest.raises(rf.ArgumentError, match="between 0 and 100"):
        rows([1]).percentile(percent)


def test_the_mode_is_scipys():
    cube = random_cube(2, 12) // 40
    assert_same(collection(cube).mode().read(), stats.mode(cube, nan_policy="omit").mode)


def test_the_mode_of_large_codes_is_exact():
    codes = [[2**60 + 1], [2**60 + 2], [None], [2**60 + 2]]
    assert rows(*codes, dtype="int64").mode().read().item() == 2**60 + 2
