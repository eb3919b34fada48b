"""The same defaults on real radar and optical series."""

import numpy as np
import pandas as pd
import pytest

import rasterflow as rf
from tests.benchmarks.disturbance_scores import day_of, scores
from tests.operators.alerts.forests import maps, scenes
from tests.shared import data


def watch(table, start):
    """The table has a row for each date, and a column for each pixel."""
    table = table.dropna(how="all")
    series = scenes(table.to_numpy("float32")[:, None], days=table.index.to_numpy())
    return maps(rf.disturbance(series, start=start))


def clear_nbr(path):
    rows = pd.read_csv(data(path)).query("qa == 0 and nir > 0 and swir2 > 0")
    return rows.assign(nbr=(rows.nir - rows.swir2) / (rows.nir + rows.swir2))


@pytest.mark.parametrize("variable", ["s1_vv_db", "landsat_ndvi"])
def test_bolivia_is_cleared_in_january_2016(variable):
    rows = pd.read_csv(data("series/bolivia-pixel/series.csv"), index_col="date")
    found = watch(rows[rows.variable == variable][["value"]], "2015-10-01")
    assert found["alert"].item() == 2
    assert str(day_of(found["date"].item())).startswith("2016-01")


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("name", "start"), [("hls_fire", "2020"), ("hls_logging", "2018"), ("p336_3980", "2008")]
)
def test_a_landsat_pixel_is_lost_when_sccd_says(name, start):
    peers = pd.read_csv(data("series/landsat-pixels/expected.csv"))
    (expected,) = peers[(peers.series == name) & (peers.peer == "pyxccd.sccd")]["break"]
    found = watch(clear_nbr(f"series/landsat-pixels/{name}.csv").set_index("date")[["nbr"]], start)
    assert found["alert"].item() == 2
    assert abs(day_of(found["date"].item()) - np.datetime64(expected)) <= np.timedelta64(32, "D")


@pytest.mark.exhaustive
def test_harvard_has_alerts_where_peers_have_breaks_and_few_elsewhere():
    rows = clear_nbr("series/harvard-landsat/series.csv.gz")
    table = rows.pivot_table(index="date", columns="pixel", values="nbr")
    is_lost = watch(table, "1990")["alert"][0] == 2
    breaks = pd.read_csv(data("series/harvard-landsat/expected.csv")).query("change_prob == 100")
    cold = breaks[(breaks.peer == "pyxccd.cold") & (breaks["break"] > "1990")]
    assert is_lost[cold.pixel].mean() >= 0.85
    assert np.delete(is_lost, breaks.pixel).mean() < 0.09


@pytest.mark.exhaustive
def test_myanmar_development_points_score_above_the_published_scores():
    peers = pd.read_csv(data("series/myanmar-s1/scores.csv"))
    assert scores().f1 > peers.f1.max()
