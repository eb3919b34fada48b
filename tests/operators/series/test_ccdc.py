"""CCDC on series that are made to order."""

import numpy as np
import pytest
from sklearn.linear_model import Lasso

import rasterflow as rf
from rasterflow.errors import ArgumentError, BandError, DataError
from tests.helpers import north_up, write_raster
from tests.operators.series.cubes import decimal_years

DATES = np.arange("2014-01-05", "2022", 24, dtype="datetime64[D]")
YEARS = DATES.astype(float) / 365.25
NAMES = ["green", "red", "nir", "swir1", "swir2"]
FOREST, SOIL = np.array([500, 300, 3500, 1500, 600]), np.array([1200, 1500, 2200, 3000, 2500])
SEASON = np.outer(np.cos(2 * np.pi * YEARS), [40, 60, -600, 100, 80])
CLEARED, REGROWN = 50, 90


def forest(seed=0, soil=slice(0)):
    """Dates and bands."""
    values = FOREST + SEASON + np.random.default_rng(seed).normal(0, 30, SEASON.shape)
    values[soil] += SOIL - FOREST
    return values


def scenes_of(*pixels, names=NAMES, dates=DATES):
    cube = np.stack(pixels, axis=-1).reshape(len(dates), -1, 1, len(pixels))
    return rf.Collection(
        [rf.open(image, bands=names) for image in cube], dates=list(map(str, dates))
    )


def found_in(scenes, **options):
    found = rf.ccdc(scenes, **options)
    return dict(zip(found.names, found.read()[:, 0].tolist(), strict=True))


def year_of(at):
    return pytest.approx(decimal_years(DATES.astype("datetime64[s]"))[at], abs=1e-6)


def test_each_lasting_change_is_dated_and_measured():
    once, twice = forest(1, slice(CLEARED, None)), forest(2, slice(CLEARED, REGROWN))
    found = found_in(scenes_of(forest(), once, twice))
    assert found["breaks"] == [0, 1, 2]
    assert found["first_break"] == [None, year_of(CLEARED), year_of(CLEARED)]
    assert found["last_break"] == [None, year_of(CLEARED), year_of(REGROWN)]
    for name, step in zip(NAMES, SOIL - FOREST, strict=True):
        assert found[f"{name}_magnitude"] == [
            None,
            *(pytest.approx(s, abs=90) for s in (step, -step)),
        ]


def test_a_break_takes_as_many_anomalies_as_asked_and_all_in_one_direction():
    dip, flicker = forest(1, slice(CLEARED, CLEARED + 5)), forest(2)
    flicker[CLEARED : CLEARED + 8] += np.outer([1, -1] * 4, SOIL - FOREST)
    scenes = scenes_of(dip, flicker)
    assert found_in(scenes)["breaks"] == [0, 0]
    assert found_in(scenes, consecutive=5)["first_break"] == [year_of(CLEARED), None]


def test_missed_clouds_are_neither_breaks_nor_in_the_model():
    cloudy = forest()
    cloudy[[3, 8, 40, 77]] += 4000
    scenes = scenes_of(cloudy)
    assert found_in(scenes)["breaks"] == [0]
    assert rf.ccdc_fitted(scenes)["nir"].read().ravel().tolist() == pytest.approx(
        (FOREST + SEASON)[:, 2], abs=60
    )


def test_a_change_before_the_first_stable_year_is_found_by_looking_back():
    found = found_in(scenes_of(forest(0, slice(12))))
    assert found["breaks"] == [1]
    assert found["first_break"][0] in map(year_of, range(12, 16))  # Tmask takes a few for cloud
    assert found["swir1_magnitude"] == [pytest.approx(-1500, abs=150)]


@pytest.mark.parametrize(
    ("names", "gain", "offset"), [(NAMES, 1e-4, 0), (list("abcde"), 0.004, -25)]
)
def test_the_defaults_hold_in_any_units(names, gain, offset):
    steps = np.linspace(0, 0.3, 12)[:, None, None] * (forest(0, slice(CLEARED, None)) - forest())
    pixels = [forest(seed) + step for seed, step in enumerate(steps)]
    whole = found_in(scenes_of(*pixels, names=names))
    scaled = found_in(scenes_of(*(each * gain + offset for each in pixels), names=names))
    assert {0, 1} == set(whole["breaks"])
    assert scaled["first_break"] == whole["first_break"]


def test_a_pixel_with_no_answer_says_why():
    at = np.arange(len(DATES))
    empty, constant = np.full(len(DATES), np.nan), np.full(len(DATES), 7.0)
    short, zero = np.where(at < 23, 7.0, np.nan), constant * 0
    gappy = np.where(at % 28 < 9, 7.0, np.nan)  # seven months in every twenty-two
    infinite = np.where(at == 30, np.inf, 7.0)
    scenes = scenes_of(empty, short, gappy, constant, zero, infinite, names=None)
    found = found_in(scenes)
    reasons = ["no observations", "too few observations", "no stable year", *["answered"] * 3]
    status = rf.ccdc(scenes)["status"]
    assert found["status"] == [rf.class_code(status, name).compute() for name in reasons]
    assert found["breaks"] == [None, None, None, 0, 0, 0]
    table = rf.ccdc_segments(scenes, np.arange(6)[None]).compute()
    assert [row["status"] for row in table] == reasons


def test_of_two_scenes_on_one_day_the_first_counts():
    dates = [f"{date}T{hour}:00:00Z" for date in DATES for hour in (10, 11)]
    both = np.stack([forest(0, slice(CLEARED, None)), forest(1, slice(20, None))], axis=1)
    assert found_in(scenes_of(both, dates=dates))["first_break"] == [year_of(CLEARED)]


@pytest.mark.parametrize(
    ("names", "bands", "watched"),
    [
        (["blue", "red", "nir", "thermal", "fmask"], None, ["red", "nir"]),
        (["vh", "angle", "vv"], None, ["vv", "vh"]),
        (["wet", "dry", "qa"], None, ["wet", "dry"]),
        (["red", "nir", "swir1"], "swir1, ndvi", ["swir1", "ndvi"]),
    ],
)
def test_the_bands_that_are_watched(names, bands, watched):
    found = rf.ccdc(scenes_of(forest()[:, : len(names)], names=names), bands=bands)
    assert list(found.names[4:]) == [f"{name}_magnitude" for name in watched]


def test_a_stack_that_may_hide_a_qa_band_gets_a_notice(caplog):
    rf.ccdc(scenes_of(np.tile(forest(), 2)[:, :6], names=None))
    assert not caplog.text
    rf.ccdc(scenes_of(np.tile(forest(), 2)[:, :8], names=None))
    assert "all 8 bands that have no name" in caplog.text


def test_bad_arguments_are_refused():
    with pytest.raises(DataError, match="no date"):
        rf.ccdc(rf.Collection([np.ones((1, 1))] * 30))
    with pytest.raises(BandError, match="one band"):
        rf.ccdc(scenes_of(YEARS, names=None), bands="red,nir")
    for bad in ({"bands": "nir,,red"}, {"bands": ["nir", "NIR"]}, {"probability": 99}):
        with pytest.raises(ArgumentError, match=next(iter(bad))):
            rf.ccdc(scenes_of(forest()), **bad)


@pytest.mark.parametrize(("penalty", "alpha"), [(None, 20), (3, 3)])
def test_a_segments_model_is_the_lasso_on_standardised_terms(penalty, alpha):
    values = forest(0, slice(CLEARED, None))
    first, _ = rf.ccdc_segments(scenes_of(values), np.array([[1]]), penalty=penalty).compute()
    dates = [first[key] for key in ("start", "end", "break")]
    assert dates == [str(DATES[at]) for at in (0, CLEARED - 1, CLEARED)]
    assert (first["count"], first["probability"]) == (CLEARED, 1)
    waves = {
        f"{f.__name__}{n}": f(2 * np.pi * n * YEARS) for n in (1, 2, 3) for f in (np.cos, np.sin)
    }
    terms = np.column_stack([YEARS - YEARS[0], *waves.values()])[:CLEARED]
    scaled, nir = terms / terms.std(axis=0), values[:CLEARED, 2]
    lasso = Lasso(alpha=alpha, tol=1e-10).fit(scaled, nir)
    expected = [lasso.intercept_, *lasso.coef_ / terms.std(axis=0)]
    assert [first[f"nir_{n}"] for n in ("intercept", "slope", *waves)] == pytest.approx(
        expected, abs=0.3
    )
    squares = ((nir - lasso.predict(scaled)) ** 2).sum()
    assert first["nir_rmse"] == pytest.approx(np.sqrt(squares / (CLEARED - 8)), abs=0.2)


def test_the_table_keeps_a_points_attributes_and_shows_an_unconfirmed_break(tmp_path):
    cube = np.stack(
        [forest(0, slice(CLEARED, None))[:, 2], forest(1, slice(-3, None))[:, 2]], axis=1
    )
    for date, row in zip(DATES, cube, strict=True):
        write_raster(tmp_path / f"{date}.tif", row[None], transform=north_up(10, 1000, 1000))
    (tmp_path / "plots.csv").write_text("x,y,start\n1015,995,late\n1005,995,early\n")
    table = rf.ccdc_segments(rf.Collection(f"{tmp_path}/*.tif"), tmp_path / "plots.csv").compute()
    assert [(row["feature_start"], row["break"], row["probability"]) for row in table] == [
        ("late", str(DATES[-3]), 0.5),
        ("early", str(DATES[CLEARED]), 1),
        ("early", None, 0),
    ]
