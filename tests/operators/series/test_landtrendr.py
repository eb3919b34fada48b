"""LandTrendr, on series whose story is known, and against Earth Engine."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import rasterflow as rf
from rasterflow.errors import DataError
from tests.operators.series.cubes import cube_of
from tests.operators.series.expected import by_name, image, of_pixels, table

YEARS = np.arange(1990, 2020)
# A fire in 1998, and a lesser decline from 2011 to 2013.
STORY = np.interp(YEARS, [1997, 1998, 2010, 2013], [0.8, 0.2, 0.7, 0.4])
NOISY = STORY + np.random.default_rng(0).normal(0, 0.005, 30)
MEASURES = ("year", "magnitude", "duration", "prior")


def segmented(*pixels, dates=YEARS, **options):
    return of_pixels(rf.landtrendr, dates, *pixels, **{"direction": "fall"} | options)


def named(name, values=STORY):
    return rf.open(values.reshape(-1, 1, 1), bands=[f"{name}_{year}" for year in YEARS])


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({}, [1998, 0.6, 1, 0.8]),
        ({"pick": "newest"}, [2011, 0.3, 3, 0.7]),
        ({"pick": "newest", "max_duration": 2}, [1998, 0.6, 1, 0.8]),
        ({"pick": "newest", "min_magnitude": 0.4}, [1998, 0.6, 1, 0.8]),
        ({"min_magnitude": 0.7}, [np.nan] * 4),
    ],
)
def test_a_disturbance_is_picked(options, expected):
    found = segmented(STORY, **options)
    assert_allclose([found[name][0] for name in MEASURES], expected)


def test_the_recipe_gives_a_band_for_every_disturbance():
    found = rf.Recipe.load("landtrendr").bind(scenes=named("nbr"), pick="every").compute()
    assert found["year"].ravel().tolist() == [1998, 2011, *[None] * 4]
    assert found["duration"].ravel().tolist() == [1, 3, *[None] * 4]


def test_units_do_not_matter():
    found = segmented(NOISY, 10_000 * NOISY, 10 * NOISY - 20, 1e-9 * NOISY)
    assert_array_equal(found["year"], [1998] * 4)
    assert_allclose(found["magnitude"] / [1, 10_000, 10, 1e-9], found["magnitude"][0])


@pytest.mark.parametrize(
    ("name", "sign", "is_known"),
    [("NBR", 1, True), ("vh", 1, True), ("LND_SWIR2", -1, True), ("mine", 1, False)],
)
def test_the_bands_name_tells_the_direction(caplog, name, sign, is_known):
    assert rf.landtrendr(named(name, sign * STORY)).year.read().item() == 1998
    assert ("direction=rise" in caplog.text) != is_known


def test_a_given_direction_outweighs_the_name():
    assert rf.landtrendr(named("nbr", -STORY), direction="rise").year.read().item() == 1998


def test_a_year_is_the_median_of_its_scenes():
    dates = [f"{year}-{day}" for year in YEARS for day in ("06-01", "07-01", "07-01")]
    cloudy = np.column_stack([NOISY * 0 - 1, NOISY, NOISY + 1]).ravel()
    for name, values in segmented(NOISY).items():
        assert_allclose(segmented(cloudy, dates=dates)[name], values)


def test_a_southern_summer_is_one_year_and_other_months_are_left_out():
    dates = [d for y in YEARS for d in (f"{y - 1}-12-01", f"{y}-01-20", f"{y}-06-01", f"{y}-07-01")]
    cube = np.column_stack([STORY, STORY, YEARS % 3, YEARS % 3]).reshape(-1, 1, 1)
    given = {"scenes": rf.series(cube, dates=dates), "first_month": 11, "last_month": 2}
    found = rf.Recipe.load("landtrendr").bind(given, index="nbr").compute()
    assert_allclose([found[name].item() for name in MEASURES], [1998, 0.6, 1, 0.8])


def test_empty_short_constant_and_spiked_series():
    short, spiked = np.where(YEARS < 1995, STORY, np.nan), np.where(YEARS == 2000, 0, 0.8)
    found = segmented(STORY * np.nan, short, STORY * 0, spiked)
    assert_array_equal(found["status"], [1, 2, 0, 0])
    assert_array_equal(found["disturbances"], [np.nan, np.nan, 0, 0])


def test_too_few_years_get_a_notice_or_an_error(caplog):
    segmented(STORY[:10], dates=YEARS[:10])
    assert not caplog.messages
    segmented(STORY[:9], dates=YEARS[:9])
    assert "misses many sudden losses" in caplog.text
    with pytest.raises(DataError, match="needs 6 years, and the scenes are of 5"):
        segmented(STORY[:5], dates=YEARS[:5])


def test_the_fitted_values_bridge_gaps_but_do_not_reach_beyond_the_ends():
    scenes = rf.series(named("nbr", np.where(np.isin(YEARS, [1990, 2004]), np.nan, STORY)))
    fitted = rf.landtrendr_fitted(scenes, rf.landtrendr(scenes))
    assert_allclose(cube_of(fitted[::7]).ravel(), [np.nan, *STORY[7::7]])


def test_the_p_value_is_the_f_tests():
    found = segmented(NOISY, spike_threshold=1)
    segments = sum(np.isfinite(found[f"vertex_year{n}"][0]) for n in range(2, 8))
    unexplained, freedom = found["rmse"] ** 2 / NOISY.var(), (2 * segments, 29 - 2 * segments)
    f = (1 - unexplained) / freedom[0] / (unexplained / freedom[1])
    assert_allclose(found["p_value"], stats.f.sf(f, *freedom), rtol=1e-6)


def test_noise_is_seldom_a_disturbance():
    found = segmented(*np.random.default_rng(0).normal(size=(1000, 30)))
    assert np.isfinite(found["year"]).mean() < 0.06


def test_it_has_earth_engines_vertices():
    inputs, differing = table("ee-landtrendr/series.csv"), []
    for name, sign, spike, years, *_ in table("ee-landtrendr/expected.csv"):
        own = inputs[inputs["series"] == name]
        found = segmented(-sign * own["source"], dates=own["year"], spike_threshold=spike)
        vertices = np.concatenate([found[f"vertex_year{n}"] for n in range(1, 8)])
        if vertices[~np.isnan(vertices)].tolist() != list(map(int, years.split())):
            differing.append(name)
    assert len(differing) <= 1, differing


@pytest.mark.parametrize("index", ["swir2", pytest.param("tcw", marks=pytest.mark.exhaustive)])
def test_it_dates_the_fire_of_aosta(index):
    inside_the_scar = slice(20, 38), slice(35, 55)
    years = by_name(rf.landtrendr(image(f"aosta-annual/{index}.tif")), *inside_the_scar)["year"]
    assert (years == 2005).mean() > 0.9
