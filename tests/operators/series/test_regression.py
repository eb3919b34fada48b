import numpy as np
import pytest

import rasterflow as rf
from tests.helpers import assert_same
from tests.operators.series.cubes import (
    collection,
    cube_of,
    days_of,
    random_cube,
    random_moments,
    rows,
)

MOMENTS = random_moments(1, 40, repeats=3)
YEARS = days_of(MOMENTS) / 365.25
CUBE = random_cube(1, 40)
QUALITY = ["r2", "rmse", "count"]


def least_squares(terms, values):
    """The coefficients, and then the quality."""
    is_valid = np.isfinite(values) & np.isfinite(terms).all(1)
    terms, values = terms[is_valid], values[is_valid]
    found, _, rank, _ = np.linalg.lstsq(terms, values)
    if rank < terms.shape[1]:
        return [np.nan] * (terms.shape[1] + 2) + [len(values)]
    error = np.mean((values - terms @ found) ** 2)
    return [*found, 1 - error / values.var(), np.sqrt(error), len(values)]


def fits(terms, band=0):
    return np.apply_along_axis(
        lambda values: least_squares(np.column_stack(terms), values), 0, CUBE[:, band]
    )


def waves(harmonics):
    return [f(2 * np.pi * n * YEARS) for n in range(1, harmonics + 1) for f in (np.cos, np.sin)]


@pytest.fixture
def scenes():
    return collection(CUBE, MOMENTS).map(lambda x: x.rename("red", "nir"))


@pytest.mark.parametrize(("origin", "years"), [(None, YEARS[0]), ("1970-01-01", 0)])
def test_a_line_in_time_is_numpys(scenes, origin, years):
    fit = scenes.linear_fit(origin=origin)
    assert fit.names[5:] == tuple(f"nir_{name}" for name in ["slope", "intercept", *QUALITY])
    assert_same(fit[5:].read(), fits([YEARS - years, YEARS**0], 1), rtol=1e-8, atol=1e-9)


def test_a_line_against_another_band_is_numpys(scenes):
    expected = np.full((5, *CUBE.shape[2:]), np.nan)
    for place in np.ndindex(CUBE.shape[2:]):
        red, nir = CUBE[..., *place].T
        expected[:, *place] = least_squares(np.column_stack([red, np.ones(len(red))]), nir)
    nir, red = (scenes.map(lambda x, name=name: x[name]) for name in ("nir", "red"))
    for fit in (scenes.linear_fit(against="red"), nir.linear_fit(against=red)):
        assert fit.names == ("slope", "intercept", *QUALITY)
        assert_same(fit.read(), expected, rtol=1e-8, atol=1e-9)


@pytest.mark.parametrize(("harmonics", "trend"), [(1, True), (3, True), (2, False)])
def test_a_harmonic_fit_and_its_values_are_numpys(scenes, harmonics, trend):
    red = scenes.map(lambda x: x.red)
    terms = [YEARS**0, *[YEARS - YEARS[0]] * trend, *waves(harmonics)]
    names = [f"{wave}{n + 1}" for n in range(harmonics) for wave in ("cos", "sin")]
    fit, expected = red.harmonic_fit(harmonics=harmonics, trend=trend), fits(terms)
    assert_same(fit[["intercept", *["slope"] * trend, *names, *QUALITY]].read(), expected, 1e-8)
    cos, sin = expected[1 + trend : 3 + trend]
    assert_same(fit[["amplitude1", "phase1"]].read(), [np.hypot(cos, sin), np.arctan2(sin, cos)])
    on_dates = np.tensordot(np.column_stack(terms), expected[:-3], 1)
    assert_same(cube_of(red.fitted(harmonics=harmonics, trend=trend)[::13]), on_dates[::13], 1e-8)


def test_a_small_signal_on_a_large_value_is_found():
    values = 1e9 + 0.25 * (YEARS - YEARS[0]) + 0.5 * waves(1)[1]
    fit = collection(values.reshape(-1, 1, 1, 1), MOMENTS).harmonic_fit()
    assert_same(fit[["slope", "sin1", "cos1", "rmse"]].read(), [0.25, 0.5, 0, 0], atol=2e-7)


@pytest.mark.parametrize("day", ["01-01", "04-02", "07-15"])
def test_yearly_composites_do_not_determine_a_yearly_cycle(day):
    dates = [f"{year}-{day}" for year in range(2000, 2020)]
    fit = rows(*([year % 7] for year in range(20)), dates=dates).harmonic_fit()
    assert fit.read().ravel().tolist() == [None] * 8 + [20]


def test_one_moment_gives_no_line_and_a_constant_no_r2():
    dates = ["2024-01-01T10:00:07Z"] * 3 + ["2024-05-01"]
    fit = rows([1, 0.1], [2, 0.1], [4, 0.1], [None, 0.1], dates=dates).linear_fit().read()
    assert fit[:, 0].T.tolist() == [[None, None, None, None, 3], [0, 0.1, None, 0, 4]]


def test_an_origin_is_refused_where_there_is_no_time(scenes):
    with pytest.raises(rf.ArgumentError, match="only one"):
        scenes.linear_fit(against="red", origin="2020")
