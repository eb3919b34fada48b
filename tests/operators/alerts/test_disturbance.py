"""Planted losses are found on their dates, and little else is."""

import numpy as np
import pytest

import rasterflow as rf
from rasterflow.errors import ArgumentError, DataError
from tests.helpers import north_up, write_raster
from tests.operators.alerts.forests import (
    CUT,
    DAYS,
    FIRST,
    START,
    YEARS,
    cleared,
    forest,
    maps,
    scenes,
    watched,
)


def confirmed(found):
    return (found["alert"] == 2).filled(False)


def test_a_clearing_a_road_and_one_pixel_are_mapped_to_the_pixel_and_dated():
    cube = forest()
    truth = cleared(cube) | cleared(cube, np.s_[15, :]) | cleared(cube, np.s_[20, 20])
    found = watched(cube)
    np.testing.assert_array_equal(found["alert"], 2 * truth)
    np.testing.assert_array_equal(found["date"].mask, ~truth)
    np.testing.assert_allclose(found["date"][truth], YEARS[CUT], rtol=0, atol=1e-9)
    np.testing.assert_allclose(found["confirmation_date"][truth], YEARS[CUT + 2], rtol=0, atol=1e-9)
    np.testing.assert_allclose(found["magnitude"][truth], 0.4, atol=0.06)


def test_a_loss_is_unconfirmed_at_first_and_a_cloud_is_forgotten():
    cube = forest()
    loss, cloud = cleared(cube), cleared(cube, np.s_[15:20, 15:20], until=CUT + 2)
    cleared(cube, np.s_[15:20, 2:6], by=-0.2)  # growth
    early = watched(cube, part=np.s_[: CUT + 2])
    np.testing.assert_array_equal(early["alert"], loss | cloud)
    assert early["confirmation_date"].count() == 0
    np.testing.assert_array_equal(watched(cube)["date"].mask, ~loss)


@pytest.mark.parametrize(
    ("shape", "where"),
    [
        ((1, 1), np.s_[:]),
        ((1, 40), np.s_[:, 5:9]),
        ((24, 24), np.s_[:17]),
        ((24, 24), np.s_[:]),
    ],
    ids=["a pixel", "a row", "most of a scene", "all of a scene"],
)
def test_a_loss_is_not_taken_for_what_the_scene_did(shape, where):
    cube = forest(shape)
    truth = cleared(cube, where)
    np.testing.assert_array_equal(confirmed(watched(cube)), truth)


def radar(seed=0):
    """Decibels, with the speckle of 16 looks."""
    looks = np.random.default_rng(seed).gamma(16, 1 / 16, (len(DAYS), 2, 24, 24))
    return (np.array([-7, -13])[:, None, None] + 10 * np.log10(looks)).astype("float32")


def test_what_the_whole_scene_does_hides_no_loss_and_makes_none():
    cube = radar()
    weather = np.random.default_rng(1).normal(0, 2, len(DAYS))
    weather[FIRST:] = np.where(np.arange(FIRST, len(DAYS)) < CUT, -2.5, 2.5)
    cube += weather[:, None, None, None].astype("float32")
    truth = cleared(cube, by=3)
    found = watched(cube, bands=["VV", "VH"])
    assert np.mean(abs(found["date"][truth].filled(0) - YEARS[CUT]) < 0.11) > 0.9
    assert confirmed(found)[12:].mean() < 0.01


def test_neighbours_find_a_fall_that_speckle_hides_in_one_pixel():
    cube = radar()[:, 1]
    truth = cleared(cube, np.s_[:8], by=2.2, until=CUT + 3)  # twice the speckle
    found = confirmed(watched(cube))
    assert found[truth].mean() > 0.75
    assert found[10:].mean() < 0.01


@pytest.mark.exhaustive
@pytest.mark.parametrize("bands", [["VV", "VH"], None], ids=["named", "known by its speckle"])
def test_power_gives_what_decibels_give(bands):
    cube = radar() if bands else radar()[:, 1]
    truth = cleared(cube, by=5)
    decibels, power = watched(cube, bands=bands), watched(10 ** (cube / 10), bands=bands)
    assert confirmed(power)[truth].all()
    np.testing.assert_array_equal(power["date"].filled(0), decibels["date"].filled(0))
    assert np.median(power["magnitude"][truth].data) == pytest.approx(5, abs=0.5)


@pytest.mark.exhaustive
def test_scaled_integers_give_what_fractions_give():
    cube = forest()
    truth = cleared(cube)
    found = watched((cube * 10_000).astype("int16"))
    np.testing.assert_array_equal(confirmed(found), truth)
    np.testing.assert_allclose(found["magnitude"][truth], 4000, atol=600)


def test_a_loss_is_a_rise_in_short_wave_infrared():
    cube = forest((1, 9), level=0.15, season=0.02, noise=0.005)
    truth = cleared(cube, np.s_[:, :3], by=-0.15)
    cleared(cube, np.s_[:, 6:], by=0.1)
    np.testing.assert_array_equal(confirmed(watched(cube, bands=["swir1"])), truth)


def test_status_says_why_a_pixel_has_no_answer():
    cube = forest((1, 5), season=0, noise=0)
    cube[:, 0, 0] = cube[5:FIRST, 0, 1] = cube[FIRST:, 0, 2] = cube[1::2, 0, 4] = np.nan
    cleared(cube, np.s_[0, 4])
    result = rf.disturbance(scenes(cube), start=START)
    found, names = maps(result), result["status"].bands[0].facts["classes"]
    assert [names[code] for code in found["status"][0]] == [
        "no observations",
        "too few observations",
        "no observations since the start",
        "answered",
        "answered",
    ]
    assert found["alert"].tolist() == [[None, None, None, 0, 2]]


@pytest.mark.parametrize(("value", "alert"), [(0, 0), (np.nan, None)])
def test_blank_scenes_have_no_loss(value, alert):
    assert watched(np.full((len(DAYS), 1, 2), value, "float32"))["alert"].tolist() == [[alert] * 2]


def test_scenes_of_one_day_do_not_confirm_one_another():
    cube = forest((1, 1))
    cleared(cube, np.s_[:])
    assert watched(cube, part=[*range(CUT), CUT, CUT, CUT, CUT])["alert"].item() == 1


def test_a_start_after_the_last_scene_prepares_for_later_ones(caplog):
    found = watched(forest((1, 1)), part=np.s_[:FIRST])
    assert (found["status"].item(), found["alert"].count()) == (3, 0)
    assert "No scene is from start=2021-01-01 on" in caplog.text


def test_the_history_must_be_there_and_should_span_a_year(caplog):
    short = scenes(forest((1, 1)))
    with pytest.raises(ArgumentError, match="needs a date"):
        rf.disturbance(short)
    with pytest.raises(DataError, match=r"there are 0\. The scenes run from 2019-01-10"):
        rf.disturbance(short, start="2018")
    rf.disturbance(short, start=START)
    assert not caplog.text
    rf.disturbance(short, start=str(DAYS[6]))
    assert "span only 180 days" in caplog.text


def test_tiles_and_threads_change_nothing():
    cube = forest((40, 37))
    cleared(cube, np.s_[10:20, 12:35], by=0.12)
    result = rf.disturbance(scenes(cube), start=START)
    whole, tiled = result.read(threads=1), result.read(tile_size=16, threads=3)
    np.testing.assert_array_equal(whole.filled(np.nan), tiled.filled(np.nan))


def test_one_wild_value_in_the_history_hides_no_loss():
    cube = forest((1, 40))
    truth = cleared(cube, np.s_[:, 2:20:5], by=0.25)
    cube[FIRST - 4, truth] = 40, -40, 1.3, -9999
    found = watched(cube)
    np.testing.assert_array_equal(confirmed(found), truth)
    np.testing.assert_allclose(found["magnitude"][truth], 0.25, atol=0.05)


@pytest.mark.parametrize("name", ["nbr", "swir1"])
def test_the_fit_is_the_yearly_cycle_in_the_bands_own_units(name):
    cube = forest((1, 1), noise=0.002)
    given = scenes(cube, bands=[name])
    model = rf.disturbance_fitted(given, rf.disturbance(given, start=START))
    assert model[CUT].names == ("fitted", name)
    cycle = forest((1, 1), noise=0)
    np.testing.assert_allclose(model[CUT].read().ravel(), cycle[CUT].item(), atol=0.01)


def test_one_scene_speaks_for_all_that_are_off_the_grid(tmp_path):
    for at, (day, image) in enumerate(zip(DAYS, forest((4, 4)), strict=True)):
        write_raster(tmp_path / f"{day}.tif", image, transform=north_up(10 + at / 100))
    plan = rf.disturbance(rf.Collection(str(tmp_path)), start=START)["alert"].explain()
    assert (plan.count("Notice:"), plan.count("is resampled")) == (2, 1)
