"""The ccdc recipe on real Landsat series, beside the breaks that pyxccd's COLD finds."""

import numpy as np
import pandas as pd
import pytest

import rasterflow as rf
from tests import shared

BANDS = ["blue", "green", "red", "nir", "swir1", "swir2", "thermal"]
MOST_DAYS_APART = 32


def scenes_of(table, gain=1.0):
    """The table has a row for each pixel and date."""
    table = table.sort_values(["date", "pixel"])
    dates = table.date.unique().tolist()
    values = np.column_stack([table[BANDS] * gain, table.qa]).reshape(len(dates), 1, -1, 8)
    images = [rf.open(each, bands=[*BANDS, "fmask"]) for each in values.transpose(0, 3, 1, 2)]
    return rf.Collection(images, dates=dates)


def breaks_of(scenes):
    """The first and the last of each pixel, as pairs of its number and a decimal year."""
    found = rf.Recipe.load("ccdc").bind(scenes=scenes).compute()
    dates = (found[name].ravel().tolist() for name in ("first_break", "last_break"))
    return {(pixel, date) for each in dates for pixel, date in enumerate(each) if date}


def colds_breaks(folder):
    table = pd.read_csv(shared.data(f"series/{folder}/expected.csv"), parse_dates=["break"])
    table = table[(table.peer == "pyxccd.cold") & (table.change_prob == 100)]
    years = table["break"].dt.year + (table["break"].dt.day_of_year - 1) / 365.25
    return set(zip(table.iloc[:, 0], years, strict=True))


def matched(ours, theirs):
    return {
        (pixel, date)
        for pixel, date in ours
        if any(p == pixel and abs(d - date) * 365.25 <= MOST_DAYS_APART for p, d in theirs)
    }


@pytest.mark.parametrize("gain", [1.0, pytest.param(1e-4, marks=pytest.mark.exhaustive)])
def test_it_finds_colds_breaks_in_harvard_forest(gain):
    table = pd.read_csv(shared.data("series/harvard-landsat/series.csv.gz"))
    ours, colds = breaks_of(scenes_of(table, gain)), colds_breaks("harvard-landsat")
    assert len(colds) == 29
    assert len(matched(colds, ours)) >= 25
    assert len(ours - matched(ours, colds)) <= 8


@pytest.mark.exhaustive
def test_it_finds_colds_breaks_in_a_stack_of_files_whose_bands_are_named_as_it_is_bound():
    files = shared.data("series/colorado-landsat/scenes") / "*.tif"
    ours, colds = breaks_of(f"{files}#{','.join(BANDS)},fmask"), colds_breaks("colorado-landsat")
    assert len(matched(colds, ours)) == len(ours) == len(colds) == 12
