"""The `auto` recipe. Most pairs have one 8-bit band, to share compiled kernels."""

import numpy as np
import pytest
from scipy import ndimage

import rasterflow as rf
from tests.benchmarks import auto_checks, leaderboard
from tests.helpers import assert_same, kappa
from tests.shared import data

SHAPE = (128, 144)
PATCH = np.zeros(SHAPE, bool)
PATCH[30:62, 70:110] = True


def ground(seed=0):
    """Fields with sharp borders and some texture, from about 70 to 170."""
    random = np.random.default_rng(seed)
    fields = np.kron(random.uniform(80, 160, (8, 9)), np.ones((16, 16)))
    return fields + 15 * ndimage.gaussian_filter(random.normal(size=SHAPE), 1)


def optical(scene, seed, noise=2):
    return scene + np.random.default_rng(seed).normal(0, noise, SHAPE)


def radar(scene, seed):
    return scene * np.sqrt(np.random.default_rng(seed).gamma(3, 1 / 3, SHAPE)) / 2


def flooded():
    return np.where(PATCH, 20, ground())


def auto(before, after, **options):
    before, after = (np.clip(x, 0, 255).astype("uint8") for x in (before, after))
    return rf.Recipe.load("auto").bind(before=before, after=after).compute(**options)


@pytest.mark.parametrize(
    ("before", "after", "power"),
    [
        (optical(ground(), 1), optical(0.7 * flooded() + 30, 2), 1),
        (optical(ground(), 1), optical(250 - flooded(), 2), 1),
        (radar(ground(), 1), radar(flooded(), 2), 0),
    ],
    ids=["optical", "inverted", "radar"],
)
def test_it_finds_a_flood_and_says_how(before, after, power):
    found = auto(before, after)
    assert kappa(found["change"], PATCH) > 0.9
    assert found["power"] == pytest.approx(power, abs=0.3)
    assert [row["evidence"] for row in found["evidence"]] == ["linear", "texture", "nonlinear"]
    assert sum(row["share"] for row in found["evidence"]) == pytest.approx(1)
    assert 0 <= found["confidence"].min() < 0.1 < 0.9 < found["confidence"].max() <= 1


@pytest.mark.parametrize("share", [0.35, 0.65])
@pytest.mark.parametrize("sensor", [optical, radar])
def test_it_marks_a_wide_flood_and_not_the_river(sensor, share, caplog):
    from_river = np.abs(np.indices(SHAPE)[0] - 60) / SHAPE[0] * 2
    river, wet = from_river < 0.05, from_river < 0.05 + share
    before, after = np.where(river, 20, ground()), np.where(wet, 20, ground())
    change = auto(sensor(before, 1), sensor(after, 2))["change"][0]
    assert kappa(change, wet & ~river) > (0.75 if sensor is optical else 0.6)
    assert change[river].mean() < 0.5
    assert "`guided`" in caplog.text


def test_named_radar_bands_show_a_flood_that_leaves_almost_no_land(caplog):
    wet = np.indices(SHAPE)[0] > 12
    before, after = (
        rf.open(power * np.random.default_rng(seed).gamma(4, 1 / 4, SHAPE), bands=["vv"])
        for seed, power in enumerate([np.full(SHAPE, 0.1), np.where(wet, 0.005, 0.1)])
    )
    change = rf.Recipe.load("auto").bind(before=before, after=after).compute()["change"]
    assert kappa(change, wet) > 0.85
    assert not caplog.text


def test_amplitude_against_power_is_no_flood(caplog):
    before, after = (radar(ground(), seed) ** 2 / 30_000 for seed in (1, 2))
    pair = {"before": rf.open(np.sqrt(before), bands=["vv"]), "after": rf.open(after, bands=["vv"])}
    assert rf.Recipe.load("auto").bind(pair).compute()["change"].mean() < 0.02
    assert "different units" in caplog.text


@pytest.mark.parametrize(
    ("before", "after"),
    [("green swir1 vv", "green swir1"), ("green swir1 hh", "green swir1 vv"), ("red vv", "vv")],
)
def test_radar_and_colours_may_be_stacked_in_any_way(before, after):
    before, after = (
        rf.open(np.ones((len(names), 2, 2)), bands=names)
        for names in map(str.split, (before, after))
    )
    assert len(rf.Recipe.load("auto").bind(before=before, after=after)["change"].names) == 1


@pytest.mark.parametrize("levels", [(60, 5), (190, 255)], ids=["lake", "roof"])
def test_a_rare_surface_that_stands_out_on_both_dates_is_no_change(levels):
    before, after = (np.where(PATCH, level, ground()) for level in levels)
    moved = ndimage.shift(after, (0.5, 0.5), order=1, mode="nearest")
    assert auto(optical(before, 1, 10), optical(moved, 2, 10))["change"][0][PATCH].mean() < 0.05


def test_it_says_when_it_cannot_tell_and_only_then(caplog):
    auto(optical(ground(), 1), optical(flooded(), 2))
    assert not caplog.text
    scene = data("labelled/sar_yellow_river_a")
    auto(*(rf.open(scene / name).read() for name in ("before.tif", "after.tif")))
    assert "cannot tell" in caplog.text
    assert "`guided`" in caplog.text


def test_it_says_so_when_the_dates_share_no_pattern(caplog):
    flat = np.full(SHAPE, 120)
    auto(radar(flat, 1), radar(np.where(PATCH, 20, flat), 2))
    assert "share almost no pattern" in caplog.text


def test_it_finds_a_change_too_small_to_learn_from():
    after = ground()
    after[50:56, 50:56] = 250
    change = auto(optical(ground(), 1), optical(after, 2))["change"][0]
    assert change[50:56, 50:56].all()
    assert change.sum() < 4 * 36


def test_it_finds_a_thin_road_beside_a_flood_where_detail_agrees():
    after = flooded()
    after[100, 10:130] += 60
    found = auto(optical(ground(), 1, noise=1), optical(after, 2, noise=1))
    assert found["agreement"] > 0.5
    assert found["change"][0, 100, 10:130].mean() > 0.8
    assert not found["change"][0, 103:].any()


def test_a_small_bright_cloud_does_not_hide_a_flood():
    before, after, truth = (
        rf.open(data(f"labelled/sar_bern/{name}")).read() for name in leaderboard.FILES
    )
    after, truth = auto_checks.clouded(after // 2, truth)
    assert kappa(auto(before, after)["change"], truth) > 0.8


@pytest.mark.parametrize("noise", [0, 2, 10])
def test_noise_gain_and_a_shift_are_no_change(noise):
    moved = ndimage.shift(ground(), (0.5, -0.4), order=1, mode="nearest")
    found = auto(optical(ground(), 1, noise), optical(1.2 * moved + 5, 2, noise))
    assert found["change"].mean() < 0.01


def test_speckle_alone_is_no_change():
    assert auto(radar(ground(), 1), radar(ground(), 2))["change"].mean() < 0.01


def test_noise_that_the_logarithm_magnifies_does_not_mark_all_dark_water():
    image = rf.open(data("labelled/sar_yellow_river_c/after.tif")).read()[0, :300]
    noises = np.random.default_rng(1).normal(0, 0.2 * image.std(), (2, *image.shape))
    assert auto(image + noises[0], image + noises[1])["change"].mean() < 0.02


@pytest.mark.parametrize("image", [ground(), np.zeros(SHAPE)], ids=["fields", "constant"])
def test_identical_images_are_no_change(image):
    change = auto(image, image)["change"]
    assert change.count() == change.size
    assert not change.any()


def test_tiles_and_the_order_of_the_dates_change_nothing():
    before, after = radar(ground(), 1), radar(flooded(), 2)
    whole = auto(before, after)["confidence"]
    assert_same(auto(before, after, tile_size=50)["confidence"], whole, atol=1e-6)
    assert_same(auto(after, before)["confidence"], whole, atol=1e-4)


@pytest.mark.parametrize(
    ("scene", "least"), [("sar_ottawa", 0.9), ("sar_yellow_river_c", 0.75), ("sardinia", 0.7)]
)
def test_real_scenes(scene, least):
    assert leaderboard.score("auto", data(f"labelled/{scene}")) > least


def test_it_finds_thin_change_on_a_real_scene():
    assert leaderboard.score("auto", data("labelled/taizhou")) > 0.9


def test_the_leaderboard_ranks_by_the_mean_over_all_scenes():
    scores = {"a": {"x": 0.9, "y": None}, "b": {"x": 0.4, "y": 0.6}, "c": {"x": None, "y": None}}
    assert leaderboard.by_scene(scores).splitlines() == [
        "| Scene | `b` | `a` |",
        "| --- | --- | --- |",
        "| x | 0.40 | **0.90** |",
        "| y | **0.60** | n/a |",
        "| **mean** | **0.50** | 0.45 |",
        "",
        "Refused every scene: `c`.",
    ]
    assert {"auto", "ssc"} <= set(leaderboard.pair_recipes()) - {"cca"}


def test_gaps_stay_masked_and_hide_no_change():
    before = np.ma.array(optical(ground(), 1).astype("uint8"), mask=False)
    before[:, :40] = before[::9, ::9] = np.ma.masked
    change = auto(before, optical(flooded(), 2))["change"][0]
    assert (change.mask == before.mask).all()
    assert kappa(change, np.ma.array(PATCH, "uint8", mask=before.mask)) > 0.9


def test_a_fully_masked_pair_gives_a_masked_map_and_says_why(caplog):
    found = auto(np.ma.array(ground(), mask=True), ground())
    assert found["change"].count() == 0
    assert "no valid pixel" in caplog.text
