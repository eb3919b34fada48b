"""The ccdc recipe on sensor products, and on real Landsat series beside pyxccd's COLD."""

import numpy as np
import pandas as pd
import pytest

import rasterflow as rf
from tests import products, shared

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


def landsat(folder, reflectances, is_cloudy):
    numbers = np.round((reflectances + 0.2) / 2.75e-5)
    bands = {f"B{n}": [row] for n, row in enumerate([numbers[0], *numbers], 1)}
    return products.landsat(folder, "L2SP", **bands, QA=[np.where(is_cloudy, 22280, 21824)])


def sentinel2(folder, reflectances, is_cloudy):
    day = f"{folder.name.replace('-', '')}01T100031"
    folder = folder.with_name(f"S2A_MSIL2A_{day}_N0500_R122_T33UUP_{day}")
    rows = [*np.round(reflectances * 10_000 + 1000), np.where(is_cloudy, 9, 4)]
    for name, row in zip(["B02", "B03", "B04", "B08", "B11", "B12", "SCL"], rows, strict=True):
        products.write_band(folder / f"T33UUP_{day}_{name}_20m.tif", [row], 20)
    return folder


@pytest.mark.parametrize(("product", "unit"), [(landsat, 1), (sentinel2, 10_000)])
def test_in_products_a_clearing_is_a_break_and_a_flagged_cloud_is_not(tmp_path, product, unit):
    forest, soil = np.array([[3, 5, 3, 35, 15, 6], [9, 12, 15, 22, 30, 25]]) / 100
    months, files = np.arange("2019-01", "2021-09", dtype="datetime64[M]"), []
    for at, month in enumerate(months):
        is_late = at >= 24
        both = np.column_stack([soil if is_late else forest] * 2) + 0.002 * (at % 3)
        files.append(product(tmp_path / str(month), both, [False, is_late]))
    scenes = rf.Collection(files, dates=list(map(str, months)))
    found = rf.Recipe.load("ccdc").bind(scenes=scenes, points=np.array([[1, 2]])).compute()
    assert found["last_break"].ravel().tolist() == [2021, None]
    assert found["magnitude"][:, 0, 0].tolist() == pytest.approx(
        (soil - forest)[1:] * unit, rel=0.05
    )
    assert [row["break"] for row in found["segments"]] == ["2021-01-01", None, None]


def test_too_short_a_series_gets_a_warning(caplog):
    scenes = rf.Collection([np.ones((1, 2))] * 3, dates=["2020", "2021", "2022"])
    assert rf.Recipe.load("ccdc").bind(scenes=scenes).compute()["change"].count() == 0
    assert "Most pixels have no answer" in caplog.text


@pytest.mark.exhaustive
@pytest.mark.parametrize(("value", "warns"), [(0.05, True), (-13, False)])
def test_radar_that_is_not_in_decibels_gets_a_warning(caplog, value, warns):
    image = rf.open(np.full((2, 1, 1), value, "float32"), bands=["VV", "VH"])
    scenes = rf.Collection([image] * 2, dates=["2020-01-01", "2021-01-01"])
    rf.Recipe.load("ccdc").bind(scenes=scenes).compute()
    assert ("decibels" in caplog.text) == warns
