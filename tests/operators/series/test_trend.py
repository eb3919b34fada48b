"""Mann-Kendall and Sen's slope, against SciPy and pymannkendall."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import rasterflow as rf
from tests.operators.series.cubes import collection, days_of, random_cube, random_moments
from tests.operators.series.expected import by_name, image, of_pixels, table

MONTHS = np.arange("2015-01", "2021-01", dtype="M8[M]").astype("M8[D]")


@pytest.mark.parametrize("seed", range(3))
def test_it_is_scipys_with_gaps_equal_values_and_shared_days(seed):
    random = np.random.default_rng(seed)
    cube = random.integers(0, 3 + 20 * seed, (25, 1, 1, 30)).astype(float)
    cube[random.random(cube.shape) < 0.3] = np.nan
    moments = random_moments(seed, 25, repeats=6)
    years = np.floor(days_of(moments)) / 365.25
    found = by_name(rf.trend(collection(cube, moments)), 0)
    for at, values in enumerate(cube[:, 0, 0].T):
        t, y = years[~np.isnan(values)] - years[0], values[~np.isnan(values)]
        line = stats.theilslopes(y, t)
        assert_allclose([found["slope"][at], found["intercept"][at]], line[:2], atol=1e-8)
        uncorrected = 2 * stats.norm.sf(abs(found["s"][at]) / found["variance"][at] ** 0.5)
        assert_allclose(uncorrected, stats.kendalltau(t, y, method="asymptotic").pvalue)


def test_the_seasonal_form_sees_through_a_yearly_cycle():
    years = MONTHS.astype(int) / 365.25
    values = 0.1 * years + 50 * (np.arange(72) % 12 == 6) + np.arange(72) % 12
    found = of_pixels(rf.trend, MONTHS, values, seasons="month")
    # Each of 12 months has 6 years in rising order.
    assert_allclose(found["s"], 12 * 15)
    assert_allclose(found["variance"], 12 * 6 * 5 * 17 / 18)
    assert_allclose([found["slope"], found["tau"]], [[0.1], [1]])


def test_a_winter_is_one_period_across_the_new_year():
    dates = ["2019-12-20", "2020-02-01", "2020-12-20", "2021-01-15", "2021-07-01"]
    found = of_pixels(rf.trend, dates, [2, 1, 4, 3, 0], seasons="season")
    assert (found["s"], found["tau"]) == (4, 1)


def test_empty_short_and_constant_series():
    gap = np.nan
    found = of_pixels(rf.trend, range(2020, 2024), [gap] * 4, [1, gap, gap, 2], [7] * 4)
    assert_array_equal(found["status"], [1, 2, 0])
    assert_array_equal(found["count"], [0, 2, 4])
    assert_array_equal([found["slope"], found["p_value"]], [[gap, gap, 0], [gap, gap, 1]])
    assert of_pixels(rf.trend, ["2020-05-05"] * 4, [1, 2, 3, 4])["status"] == 2


def test_several_bands_are_tested_separately():
    scenes = collection(random_cube(0, 9), random_moments(0, 9))
    both, second = rf.trend(scenes), rf.trend(scenes.select(1))
    assert both[["b2_slope", "b2_status"]].read().tolist() == (
        second[["slope", "status"]].read().tolist()
    )
    assert rf.class_code(both.b2_status, "no observations").compute() == 1


@pytest.mark.parametrize(("seasons", "warns"), [("none", True), ("month", False)])
def test_the_recipe_warns_of_a_yearly_cycle(caplog, seasons, warns):
    cube = np.cos(np.arange(72) * np.pi / 6).reshape(-1, 1, 1)
    scenes = rf.series(cube, dates=list(map(str, MONTHS)))
    rf.Recipe.load("trend").bind(scenes=scenes, seasons=seasons).compute()
    assert ("seasons=month" in caplog.text) == warns


def test_the_recipe_finds_no_change_in_noise_unless_each_pixel_is_tested_alone(caplog):
    scenes = rf.series(np.random.default_rng(0).random((72, 30, 30)), dates=list(map(str, MONTHS)))
    recipe = rf.Recipe.load("trend")
    changed = [
        recipe.bind(scenes=scenes, fdr=on).compute()["change"].mean() for on in (True, False)
    ]
    assert changed == [0, pytest.approx(0.05, abs=0.02)]
    assert not caplog.messages


def test_on_the_true_dates_of_tura():
    expected = table("tura-ndvi/expected.csv")
    found = by_name(rf.trend(image("tura-ndvi/tura.tif")), expected["row"], expected["col"])
    for ours, theirs in (("s", "mk_s"), ("variance", "mk_var_s"), ("p_value", "mk_p")):
        assert_allclose(found[ours], expected[theirs], rtol=1e-8)
    assert_allclose(found["slope"] / 10_000, expected["sen_per_year"], rtol=1e-6)


def test_on_the_years_of_aosta():
    expected = table("aosta-annual/expected.csv")
    expected = expected[~np.isnan(expected["mk_p"])]
    found = by_name(rf.trend(image("aosta-annual/swir2.tif")), expected["row"], expected["col"])
    for ours, theirs in (("z", "mk_z"), ("tau", "mk_tau"), ("p_value", "mk_p")):
        assert_allclose(found[ours], expected[theirs], rtol=1e-6)
    # It has no leap years.
    assert_allclose(found["slope"], expected["mk_slope"], rtol=1e-3)
    assert_allclose(found["intercept"], expected["mk_intercept"], atol=1)
