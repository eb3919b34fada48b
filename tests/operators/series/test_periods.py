"""Composites by period, climatologies, and a scene's own date."""

import datetime
import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import rasterflow as rf
from rasterflow import extend as ext
from rasterflow.api.image import wrapped
from rasterflow.api.lazy import value_of

_random = np.random.default_rng(4)
TIMES = pd.Timestamp("2019-11-01") + pd.to_timedelta(np.sort(_random.choice(900, 40)), "D")
VALUES = np.where(_random.random((40, 2, 3)) < 0.2, np.nan, _random.random((40, 2, 3)))
CUBE = xr.DataArray(VALUES, {"time": TIMES}, ("time", "y", "x"))


@pytest.fixture
def scenes():
    return rf.Collection(list(VALUES), dates=list(TIMES))


def cube(scenes):
    return np.ma.concatenate([scene.read() for scene in scenes]).filled(np.nan)


@pytest.mark.parametrize(
    ("every", "frequency"), [("day", "D"), ("month", "MS"), ("season", "QS-DEC"), ("year", "YS")]
)
def test_composites_agree_with_xarray(scenes, every, frequency):
    has_scenes = CUBE.time.resample(time=frequency).count() > 0
    expected = CUBE.resample(time=frequency).mean()[has_scenes.values]
    composites = scenes.composite(every=every, method="mean")
    assert composites.dates == list(expected.time.dt.date.values)
    np.testing.assert_allclose(cube(composites), expected)


def test_a_method_may_be_a_function(scenes):
    yearly = CUBE.resample(time="YS")
    text = 'def spread(t) = max(t) - min(t); composite(s, every="year", method=spread)'
    in_python = scenes.composite(every="year", method=lambda t: t.max() - t.min())
    for result in (rf.expression(text, s=scenes), in_python):
        np.testing.assert_allclose(cube(result), yearly.max() - yearly.min())
    with pytest.raises(rf.ArgumentError, match="must make one image"):
        scenes.composite(method="sqrt")


def test_a_method_in_text_is_held_to_the_limits(scenes):
    restricted = rf.compile('composite(s, method="max")', limits=rf.Limits(operators=["composite"]))
    with pytest.raises(rf.LimitError, match="`max` is not allowed"):
        restricted(s=scenes)


@pytest.mark.parametrize("every", ["month", "season"])
def test_anomalies_agree_with_xarray(scenes, every):
    expected = CUBE.groupby(f"time.{every}") - CUBE.groupby(f"time.{every}").mean()
    anomalies = rf.expression(f'-climatology(s, every="{every}") + s', s=scenes)
    np.testing.assert_allclose(anomalies.max().read()[0], expected.max("time"))
    np.testing.assert_allclose(cube(anomalies[:3]), expected[:3])


def test_an_image_with_dated_bands_is_a_collection_beside_one():
    stack = rf.open(VALUES[:2], bands=["2023-01-15", "2024-01-20"])
    anomalies = rf.expression("x - climatology(x)", x=stack)
    np.testing.assert_allclose(cube(anomalies), VALUES[:2] - np.nanmean(VALUES[:2], 0))


def test_a_month_that_the_baseline_lacks_is_an_error(scenes):
    with pytest.raises(rf.DataError, match="climatology has no scene"):
        scenes - scenes[:2].climatology()


def test_a_pass_across_midnight_is_in_one_period_which_keeps_shared_properties():
    def granule(day, hour, cover):
        properties, image = {"platform": "a", "cover": cover}, rf.open(np.ones((1, 1)))
        scene = ext.Scene("", day, lambda: image, datetime.time(hour), properties)
        return scene._replace(overpass="one")

    last, first = datetime.date(2023, 12, 31), datetime.date(2024, 1, 1)
    granules = wrapped(ext.Collection([granule(last, 23, 1), granule(first, 0, 2)]))
    counts = granules.composite(every="year", method="count")
    assert (counts.dates, counts[0].read().item()) == ([datetime.date(2023, 1, 1)], 1)
    assert value_of(counts).scenes[0].properties == {"platform": "a"}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("date(s)", TIMES.year + (TIMES.day_of_year - 1) / (365 + TIMES.is_leap_year)),
        ('def f(x) = date(sqrt(x) - mean(s), "day_of_year"); s.map(f)', TIMES.day_of_year),
        ('def f(x) = date(x, "year") - date(s[0], "year"); s.map(f)', TIMES.year - TIMES.year[0]),
        ('metadata(s * 2, "month")', TIMES.month),
    ],
)
def test_each_scene_has_its_own_date(scenes, text, expected):
    dates = [each.compute() for each in rf.expression(text, s=scenes)]
    np.testing.assert_allclose(dates, expected, rtol=1e-14)


def test_what_is_of_no_one_scene_has_no_date(scenes):
    for function in (lambda _: rf.date(scenes.mean()), lambda _: rf.date(VALUES[0] + 1)):
        with pytest.raises(rf.DataError, match="not of one scene"):
            scenes.map(function)


def test_the_last_minute_of_a_year_is_not_rounded_into_the_next():
    scenes = rf.Collection([np.zeros((1, 1), "float32")], dates=["2023-12-31T23:59"])
    assert 2023.99999 < (scenes + scenes.date())[0].read().item() < 2024


def test_dates_give_all_scenes_one_type(scenes):
    shifted = value_of(scenes.map(lambda x: (x > 0) * (x.date("year") - 2020) * x.date("day")))
    assert len({scene.image().type for scene in shifted.scenes}) == 1


def test_a_long_chain_of_steps_on_a_climatology_can_be_pickled(scenes):
    normal = scenes[:2].climatology()
    for _ in range(400):
        normal = normal + 0
    copy = pickle.loads(pickle.dumps(normal))
    assert (scenes[:2] - copy).dates == scenes.dates[:2]
