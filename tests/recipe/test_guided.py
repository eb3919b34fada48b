"""`guided` finds the change that its examples show, and no other."""

import numpy as np
import pytest
from scipy import ndimage

import rasterflow as rf
from tests.benchmarks.examples import drawn
from tests.shared import data, scenes_of

SHAPE = 120, 120


def squares(*corners):
    inside = np.zeros(SHAPE, bool)
    for top, left in corners:
        inside[top : top + 20, left : left + 20] = True
    return inside


BRIGHTER, DARKER = squares((10, 10), (20, 90), (90, 50)), squares((50, 20), (55, 80), (95, 5))
RANDOM = np.random.default_rng(0)
BEFORE = 100 + ndimage.gaussian_filter(RANDOM.normal(0, 40, SHAPE), 2)
AFTER = BEFORE + 30.0 * BRIGHTER - 30.0 * DARKER + RANDOM.normal(0, 3, SHAPE)


def marked(changed, unchanged):
    examples = np.full(SHAPE, np.nan)
    for label, spots in ((1, changed), (0, unchanged)):
        examples[*zip(*spots, strict=True)] = label
    return examples


def guided(examples):
    bound = rf.Recipe.load("guided").bind(before=BEFORE, after=AFTER, examples=examples)
    return bound["change"].read()[0]


@pytest.mark.parametrize(
    ("meant", "changed", "other"),
    [
        (BRIGHTER, [(15, 15), (24, 24), (30, 100)], (60, 30)),
        (DARKER, [(55, 25), (64, 34), (65, 90)], (20, 20)),
    ],
)
def test_three_points_of_each_find_a_patch_that_has_none(meant, changed, other):
    change = guided(marked(changed, [other, (40, 60), (105, 100)]))
    assert change[90:][meant[90:]].mean() > 0.9
    assert change[~meant].mean() < 0.01


def test_one_marked_area_finds_the_others():
    examples = np.full(SHAPE, np.nan)
    examples[13:27, 13:27], examples[53:67, 23:37], examples[35:48, 40:80] = 1, 0, 0
    change = guided(examples)
    assert (change & BRIGHTER).sum() / (change | BRIGHTER).sum() > 0.75


def test_a_whole_map_of_examples_is_learnt():
    assert (guided(BRIGHTER.astype(float)) == BRIGHTER).mean() > 0.99


def test_dates_whose_bands_cannot_be_paired_are_taken():
    before = rf.open(np.stack([BEFORE, BEFORE]), bands=["red", "nir"])
    after = rf.open(np.stack([AFTER, AFTER]), bands=["green", "red"])
    bound = rf.Recipe.load("guided").bind(before=before, after=after, examples=BRIGHTER)
    assert (bound["change"].read()[0] == BRIGHTER).mean() > 0.99


def test_labels_other_than_0_and_1_are_refused():
    with pytest.raises(rf.DataError, match="only 0, 1, and they hold 2"):
        guided(BRIGHTER + 1.0)


@pytest.mark.exhaustive
def test_twenty_points_of_each_map_real_floods():
    data("scenes")
    kappas = []
    for folder in scenes_of("flood_radar")[:6]:
        pair = {date: folder / f"{date}.tif" for date in ("before", "after")}
        change = rf.Recipe.load("guided").bind(pair, examples=drawn(folder, 0))["change"]
        kappas.append(rf.assess(change, folder / "truth.tif").kappa)
    assert np.mean(kappas) > 0.65
