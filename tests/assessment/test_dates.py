"""Maps of dates against dated points."""

import json

import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from pyogrio.raw import write

import rasterflow as rf
from rasterflow.errors import ArgumentError, DataError, InputError
from tests import shared
from tests.helpers import UTM, north_up, write_raster
from tests.operators.series.cubes import decimal_years

# What the map says, and what the point does.
PAIRS = [
    ("2016-03-01", "2016-03-01"),  # hits, 0, 30 and -10 days late
    ("2017-01-14", "2016-12-15"),
    ("2016-07-01", "2016-07-11"),
    ("2017-01-15", "2016-12-15"),  # misdated by a day
    ("", "2016-05-05"),  # missed
    ("2016-02-02", ""),  # false alarms
    ("2018-06-01", ""),
    ("", ""),
]


def years_of(texts):
    moments = np.array(texts, "datetime64[s]")
    years = np.full(len(moments), np.nan)
    years[~np.isnat(moments)] = decimal_years(moments[~np.isnat(moments)])
    return years


@pytest.fixture
def files(tmp_path):
    def written(pairs=PAIRS, dtype="float64", header="x,y,date"):
        mapped, true = zip(*pairs, strict=True)
        write_raster(
            tmp_path / "map.tif", years_of(mapped).astype(dtype), transform=north_up(10, 1000, 1000)
        )
        rows = (f"{1005 + 10 * at},995,{date}" for at, date in enumerate(true))
        (tmp_path / "points.csv").write_text("\n".join([header, *rows]))
        return tmp_path / "map.tif", tmp_path / "points.csv"

    return written


def test_a_misdated_alarm_is_both_a_commission_and_an_omission(files):
    assert rf.assess(*files(), tolerance=30).as_dict() == {
        "tolerance": 30,
        "points": 8,
        "hits": 3,
        "commissions": 3,
        "omissions": 2,
        "misdated": 1,
        "precision": 3 / 6,
        "recall": 3 / 5,
        "f1": pytest.approx(2 / (6 / 3 + 5 / 3)),
        "median_lag": 0,
    }


def test_an_alarm_after_the_end_can_be_a_hit_but_is_no_commission(files):
    result = rf.assess(*files(), tolerance=30, end="2017")
    assert (result.hits, result.commissions, result.omissions, result.misdated) == (3, 1, 2, 0)
    with pytest.raises(DataError, match="2 points"):
        rf.assess(*files(), tolerance=30, end="2016-12-15")


@pytest.mark.parametrize(
    ("dtype", "time"), [("float32", ""), ("float64", ""), ("float64", "T23:50")]
)
def test_every_day_of_a_leap_year_stays_its_own(files, dtype, time):
    days = np.arange("2016", "2017", dtype="datetime64[D]")
    assert (
        rf.assess(*files([(f"{day}{time}", day) for day in days], dtype), tolerance=0).hits == 366
    )


def test_with_no_change_on_either_side_nothing_is_defined(files):
    result = rf.assess(*files([("", ""), ("", "NA")]), tolerance=30)
    assert (result.precision, result.recall, result.f1, result.median_lag) == (None,) * 4


def test_a_layer_of_points_with_a_field_of_dates_and_one_beyond_the_map(files, tmp_path, caplog):
    dates = np.array([*(true for _, true in PAIRS), "2016-01-01"], "datetime64[D]")
    points = shapely.to_wkb(shapely.points(1005 + 10 * np.arange(9), 995))
    write(tmp_path / "plots.gpkg", points, [dates], ["felled"], geometry_type="Point", crs=UTM)
    result = rf.assess(files()[0], f"{tmp_path}/plots.gpkg#felled", tolerance=30)
    assert result == rf.assess(*files(), tolerance=30)
    assert "1 of the 9 points lie beyond the map" in caplog.text


def test_the_command_line_prints_the_scores(files, cli):
    arguments = ("assess", *map(str, files()), "--tolerance", "30")
    assert "3 3 2 50.00 60.00 54.55 0" in " ".join(cli(*arguments).out.split())
    assert json.loads(cli(*arguments, "--end", "2018", "--json").out)["commissions"] == 2


def test_a_date_that_starts_with_its_year_is_read_and_any_other_is_refused(files):
    assert rf.assess(*files([("2016-03-04", "2016/3/4")]), tolerance=0).hits == 1
    for unclear in ("03/04/2016", "2016.5", "42433", "2016-02-30"):
        with pytest.raises(InputError, match=f"Point 2 .* '{unclear}'"):
            rf.assess(*files([("", ""), ("", unclear)]), tolerance=30)


def test_what_cannot_be_scored_is_refused(files):
    dates, points = files()
    with pytest.raises(DataError, match="holds 0, which is not a decimal year"):
        rf.assess(rf.open(dates).unmask(0), points, tolerance=30)
    with pytest.raises(ArgumentError, match="against points"):
        rf.assess(dates, dates, tolerance=30)
    for options in (
        {"tolerance": -1},
        {"tolerance": "30"},
        {"end": "2018"},
        {"tolerance": 3, "strata": dates},
    ):
        with pytest.raises(ArgumentError, match="tolerance"):
            rf.assess(dates, points, **options)
    with pytest.raises(InputError, match="#FIELD"):
        rf.assess(*files(header="x,y,felled"), tolerance=30)


@pytest.mark.parametrize(
    "peer", ["R bfastmonitor (defaults)", "Canty omnibus (ENL 12, alpha 0.01)"]
)
def test_a_peers_alarms_in_myanmar_get_the_f1_that_their_table_gives(tmp_path, peer):
    folder = shared.data("series/myanmar-s1")
    labels = pd.read_csv(folder / "labels.csv").sort_values("id")
    labels = labels[[not shared.is_sealed(at) for at in range(len(labels))]]
    alarms = pd.read_csv(folder / "expected.csv", index_col="id")[peer][labels.id]
    with rasterio.open(min((folder / "scenes").glob("*.tif"))) as scene:
        dates, place = (
            np.full(scene.shape, np.nan),
            {"crs": scene.crs, "transform": scene.transform},
        )
    dates[labels.row, labels.col] = years_of(alarms.fillna("").tolist())
    labels.to_csv(tmp_path / "labels.csv")
    mapped = write_raster(tmp_path / "date.tif", dates, **place)
    result = rf.assess(mapped, tmp_path / "labels.csv", tolerance=90, end="2018")

    raised = pd.to_datetime(alarms.to_numpy())
    lags = (raised - pd.to_datetime(labels.date.to_numpy())).days
    is_hit = abs(lags) <= 90
    precision, recall = (
        is_hit[is_hit | (raised.year < 2018)].mean(),
        is_hit[labels.date.notna()].mean(),
    )
    assert result.f1 == pytest.approx(2 * precision * recall / (precision + recall))
    assert result.median_lag == np.median(lags[is_hit])
    assert result.hits > 10
