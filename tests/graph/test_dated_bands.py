import csv
import datetime

import numpy as np
import pytest

import rasterflow as rf
from rasterflow.errors import ArgumentError, DataError
from tests.shared import data


def stack(*names):
    return rf.open(np.arange(float(len(names))).reshape(-1, 1, 1), bands=list(names))


def layout(scenes):
    return [(str(date), scene.names) for date, scene in zip(scenes.dates, scenes, strict=True)]


@pytest.mark.parametrize(
    ("names", "bands"),
    [
        ("X2020.01.01 X2021.01.01", (None,)),
        ("2020 2021", (None,)),
        ("TCW_2020 TCW_2021", ("TCW",)),
        ("LE71700552020001AGS00 LT51700552021001EDC00", (None,)),
        ("C_20200101_20200930_SWIR2 C_20210101_20210930_SWIR2", ("C_SWIR2",)),
        ("2020-01-01_red 2020-01-01_nir 2021-01-01_red 2021-01-01_nir", ("red", "nir")),
        ("red_20200101 red_20210101 nir_20200101 nir_20210101", ("red", "nir")),
        ("2020_01_01_sur_refl_b01 2021_01_01_sur_refl_b01", ("sur_refl_b01",)),
        ("1_LE07_044034_20200101_SR_B4 2_LC08_044035_20210101_SR_B4", ("SR_B4",)),
        (
            "20200101T101329_20200101T101327_T32TPS_B4 20200101T101329_20200101T101327_T32TPS_B8 "
            "20210101T101329_20210102T101327_T32TQS_B4 20210101T101329_20210102T101327_T32TQS_B8",
            ("B4", "B8"),
        ),
    ],
)
def test_names_give_dates_and_common_band_names(names, bands):
    scenes = rf.series(stack(*names.split()) / 10)
    assert layout(scenes) == [("2020-01-01", bands), ("2021-01-01", bands)]


@pytest.mark.parametrize("names", ["red nir", "2020 mask", "01-02-2020 01-03-2020"])
def test_bands_without_clear_dates_are_refused(names):
    with pytest.raises(DataError, match="Not all of these bands have a date"):
        rf.series(stack(*names.split()))
    with pytest.raises(ArgumentError, match="must be a collection"):
        rf.mosaic(stack(*names.split()))


def test_a_series_is_implied_only_where_an_image_makes_no_sense():
    x = stack("2024", "2020")
    assert rf.linear_trend(x).read().item() == pytest.approx(-1 / 4)
    assert len(rf.mean(x)) == 2


def test_dates_may_be_given_for_each_band_or_each_run():
    dates = [datetime.date(2021, 1, 1), 2020]
    assert layout(rf.series(stack("a", "b"), dates=dates))[0] == ("2020-01-01", (None,))
    runs = rf.series(stack("0_B4", "0_B5", "1_B4", "1_B5"), dates=dates)
    assert layout(runs) == [("2020-01-01", ("B4", "B5")), ("2021-01-01", ("B4", "B5"))]
    for names in ("abc", "abcd", "a"):
        with pytest.raises(ArgumentError, match="bands but 2 dates"):
            rf.series(stack(*names), dates=dates)


def test_a_table_dates_bands_by_their_numbers(tmp_path):
    (tmp_path / "dates.csv").write_text("band,Date\n2,2020-01-01\n1,2021-01-01\n")
    x = stack("a", "b")
    scenes = rf.series(x, dates=tmp_path / "dates.csv")
    assert [scene.nodes for scene in scenes] == [x.b.nodes, x.a.nodes]


def test_landsat_ids_agree_with_their_published_dates():
    with data("series/tura-ndvi/dates.csv").open() as table:
        expected = sorted(row["date"] for row in csv.DictReader(table))
    assert list(map(str, rf.series(data("series/tura-ndvi/tura.tif")).dates)) == expected
