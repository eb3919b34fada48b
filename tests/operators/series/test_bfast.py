"""BFAST Monitor, against R and NumPy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import rasterflow as rf
from rasterflow.errors import BandError, DataError
from rasterflow.operators.series.least_squares import recursive_residuals
from tests import shared
from tests.operators.series.cubes import cube_of
from tests.operators.series.expected import by_name, image, of_pixels, table

A_DAY = 1.1 / 365  # R leaves out leap days
DAYS = np.arange("2013-01-01", "2016", 15, dtype="M8[D]")  # with no leap day
YEARS = 2013 + np.arange(len(DAYS)) * 15 / 365
FOREST = 0.7 + 0.1 * np.cos(2 * np.pi * YEARS)
NOISE = 0.01 * (-1.0) ** np.arange(len(DAYS))
CLEARED = FOREST + NOISE - 0.4 * (YEARS > 2015.5)


def monitored(*pixels, dates=DAYS, **options):
    return of_pixels(rf.bfast_monitor, dates, *pixels, **{"start": "2015"} | options)


def test_a_clearing_is_dated_whatever_the_units():
    found = monitored(CLEARED, 10_000 * CLEARED, 10 * CLEARED - 20, 1e-9 * CLEARED, FOREST + NOISE)
    assert_allclose(found["date"], [*[YEARS[YEARS > 2015.5][0]] * 4, np.nan])


def test_the_search_leaves_out_what_came_before_an_old_change():
    regrown = FOREST + NOISE - 0.4 * (YEARS < 2013.4)  # which takes a few dates to notice
    searched, whole = (monitored(regrown, history=h, harmonics=1) for h in ("roc", "all"))
    assert whole["history_start"] == 2013
    assert 2013 < searched["history_start"] < 2013.5


def test_each_pixel_without_an_answer_says_why():
    def only(kept):
        return np.where(kept, CLEARED, np.nan)

    pixels = only(YEARS < 0), only(YEARS > 2014.8), only(YEARS < 2015), FOREST, np.full(73, 0.3)
    found = monitored(*pixels)
    assert_array_equal(found["status"], [1, 2, 3, 0, 0])
    assert np.isnan(found["date"]).all()  # rounding alone is no break
    assert_allclose(found["magnitude"], [np.nan] * 3 + [0, 0], atol=1e-12)
    yearly = monitored(np.arange(20) % 3, dates=range(2000, 2020), history="all")
    assert yearly["status"] == 5


def test_the_recipe_warns_if_most_pixels_have_no_answer(caplog):
    yearly = rf.series(np.arange(20.0).reshape(-1, 1, 1) % 3, dates=list(range(2000, 2020)))
    rf.Recipe.load("bfast_monitor").bind(scenes=yearly, start="2015").compute()
    assert "Most pixels have no answer" in caplog.text


def test_scenes_of_one_day_are_averaged():
    twice = monitored([*(CLEARED + FOREST), *(CLEARED - FOREST)], dates=[*DAYS, *DAYS])
    for name, values in monitored(CLEARED).items():
        assert_allclose(twice[name], values, atol=1e-12)


@pytest.mark.parametrize(("start", "cause"), [("2013", "no history"), ("2016", "nothing to")])
def test_a_start_outside_the_dates_is_refused(start, cause):
    with pytest.raises(DataError, match=f"(?s){cause}.*2013-01-01 to 2015-12-17"):
        monitored(CLEARED, start=start)


def test_several_bands_are_refused():
    with pytest.raises(BandError, match="one band"):
        rf.bfast_monitor(rf.Collection([np.ones((2, 1, 1))] * 2, dates=[2020, 2022]), start="2021")


def test_the_model_is_the_least_squares_fit_of_the_history():
    scenes = rf.series(CLEARED.reshape(-1, 1, 1), dates=list(map(str, DAYS)))
    fit = rf.bfast_monitor(scenes, start="2015", history="all", harmonics=1)
    terms = np.column_stack([YEARS**0, YEARS, np.cos(2 * np.pi * YEARS), np.sin(2 * np.pi * YEARS)])
    expected = terms @ np.linalg.lstsq(terms[YEARS < 2015], CLEARED[YEARS < 2015])[0]
    assert_allclose(cube_of(rf.bfast_fitted(scenes, fit)[::18]).ravel(), expected[::18])


def test_the_model_is_masked_before_the_history():
    scenes = rf.series(np.where(YEARS < 2013.2, np.nan, CLEARED)[:, None, None], dates=list(DAYS))
    model = rf.bfast_fitted(scenes, rf.bfast_monitor(scenes, start="2015", harmonics=1))
    assert np.isnan(cube_of(model[4:6])).ravel().tolist() == [True, False]


def test_recursive_residuals_are_scaled_errors_of_prediction():
    random = np.random.default_rng(0)
    x, y = random.normal(size=(9, 3)), random.normal(size=9)
    recursive_residuals(np.append(x.T, np.empty(18)), found := y.copy(), 3)
    for n in range(3, 9):
        inverse = np.linalg.inv(x[:n].T @ x[:n])
        error = y[n] - x[n] @ inverse @ x[:n].T @ y[:n]
        assert found[n] == pytest.approx(error / np.sqrt(1 + x[n] @ inverse @ x[n]))


@pytest.mark.parametrize(
    ("given", "expected"),
    [({}, [1, 1]), ({"direction": "rise"}, [0, 1]), ({"min_magnitude": 0.5}, [0, 1])],
)
def test_the_recipe_keeps_the_breaks_that_are_asked_for(given, expected):
    cube = (FOREST + NOISE)[:, None, None] + np.outer(YEARS > 2015.2, [-0.4, 0.6])[:, None]
    scenes = rf.series(cube, dates=list(map(str, DAYS)))
    found = rf.Recipe.load("bfast_monitor").bind(given, scenes=scenes, start="2015").compute()
    assert_array_equal([found["change"].ravel(), ~found["date"].mask.ravel()], [expected] * 2)


@pytest.mark.parametrize(
    ("setting", "options"),
    [
        ("roc", {}),
        ("all", {"history": "all"}),
        ("harmon1", {"history": "all", "harmonics": 1, "trend": False}),
    ],
)
def test_it_is_rs_on_tura(setting, options):
    expected = table("tura-ndvi/expected.csv")
    fit = rf.bfast_monitor(image("tura-ndvi/tura.tif"), start="2009", **options)
    found = by_name(fit, expected["row"], expected["col"])
    for ours, theirs in (("date", "breakpoint"), ("history_start", "history_start")):
        assert_allclose(found[ours], expected[f"r_{setting}_{theirs}"], rtol=0, atol=A_DAY)
    assert_allclose(found["magnitude"] / 10_000, expected[f"r_{setting}_magnitude"], atol=1e-5)


def test_it_is_rs_on_vaia():
    expected, cube = table("vaia-s2/expected.csv"), image("vaia-s2/ndvi.nc")
    columns, rows = np.array(~cube.grid.transform @ (expected["x"], expected["y"]), int)
    fit = rf.bfast_monitor(cube, start="2018", history="all", harmonics=1, trend=False, alpha=0.001)
    assert_allclose(by_name(fit, rows, columns)["date"], expected["breakpoint"], rtol=0, atol=A_DAY)


@pytest.mark.parametrize("row", range(8))
def test_it_is_rs_on_its_own_examples(row):
    def read(name):
        path = shared.data(f"series/bfast-examples/{name}.csv")
        return np.genfromtxt(path, delimiter=",", skip_header=1).T

    def date_of(year):
        return np.datetime64(f"{int(year)}-01-01") + round(year % 1 * 365)

    name, start, history, first, date, magnitude, _ = table("bfast-examples/expected.csv")[row]
    name, _, column = name.strip('"').partition("_")
    years, *columns = read(name)
    options = {"start": str(date_of(start)), "history": history.strip('"').lower()}
    found = monitored(columns[column == "a"], dates=map(date_of, years), **options)
    assert_allclose([found["history_start"], found["date"]], [[first], [date]], rtol=0, atol=A_DAY)
    assert_allclose(found["magnitude"], magnitude, atol=2e-3)
