"""The report of a recipe through time."""

import base64
import io
import re

import numpy as np
import pytest
from PIL import Image

import rasterflow as rf
from rasterflow.errors import RecipeError
from rasterflow.report import page as pages
from rasterflow.report.chart import chart_of
from rasterflow.report.examples import Curve, Example, Place
from tests.helpers import north_up, write_raster

RECIPE = """
rasterflow: 1
name: lowest
inputs: {scenes: {type: collection}}
steps:
  low: min(scenes)
  change: low < 50
  date: "change ? idxmin(scenes) : nodata"
  centred: scenes - mean(max(scenes))
  line: fitted(centred, harmonics=0)
outputs: [low, change]
report: HINTS
"""
DATES = ["2018-03-01", "2019-07-02", "2020-05-05", "2021-12-31", "2022-06-01"]
HINTS = "{dates: date, observed: centred, fitted: line}"


def cube():
    """Three rows dip in 2019, and one on the last day of 2021."""
    values = np.full((len(DATES), 6, 10), 100, "float32")
    values[1, :3], values[3, 3] = 10, 20
    return values


@pytest.fixture
def report(tmp_path):
    def written(hints=HINTS, values=None, *, in_files=True, **options):
        scenes = list(cube() if values is None else values)
        if in_files:
            place = {"crs": "EPSG:6933", "transform": north_up(100, 0, 600)}
            paths = (tmp_path / f"{date}.tif" for date in DATES)
            scenes = [write_raster(*each, **place) for each in zip(paths, scenes, strict=True)]
        (tmp_path / "lowest.yaml").write_text(RECIPE.replace("HINTS", hints))
        bound = rf.Recipe.load(tmp_path / "lowest.yaml").bind(
            scenes=rf.Collection(scenes, dates=DATES)
        )
        bound.write(tmp_path / "out", overwrite=True, **options)
        return (tmp_path / "out/report.html").read_text()

    return written


def year_rows(page):
    table = re.search(r'<table id="years">(.*?)</table>', page, re.DOTALL)[1]
    return [re.sub(r"<.*?>", " ", row).split() for row in table.split("<tr>")[1:]]


def captions(page):
    return re.findall(r"row (\d+), column (\d+):\s+(.*?)</figcaption>", page)


def test_each_year_has_its_hectares_and_the_colour_that_the_map_gives_it(report):
    page = report()
    assert year_rows(page) == [
        ["year", "hectares", "pixels"],
        ["2019", "30.00", "30"],
        ["2020", "0.00", "0"],
        ["2021", "10.00", "10"],
    ]
    url = re.search(r'id="by-year" src="[^,]*,(.*?)"', page)[1]
    drawn = np.array(Image.open(io.BytesIO(base64.b64decode(url))).convert("RGBA"))
    legend = {year: rgb for rgb, year in re.findall(r'#(\w{6})"></span> (\d{4})', page)}
    assert [bytes(drawn[row, 0, :3]).hex() for row in (0, 3)] == [legend["2019"], legend["2021"]]
    assert drawn[..., 3].astype(bool).sum(axis=1).tolist() == [10, 10, 10, 10, 0, 0]


def test_with_no_crs_years_are_counted_in_pixels(report):
    assert year_rows(report(in_files=False))[:2] == [["year", "pixels"], ["2019", "30"]]


def test_charts_show_their_own_pixels_less_a_statistic_of_the_whole_scene(report, monkeypatch):
    examples = []
    monkeypatch.setattr(pages, "chart_of", lambda each: examples.append(each) or chart_of(each))
    values = cube() + np.arange(60, dtype="float32").reshape(6, 10) / 10
    page = report(values=values)
    assert [text for *_, text in captions(page)] == [*DATES[1:2] * 2, DATES[3], "no change"]
    days = np.array(DATES, "datetime64[D]").astype(float)
    for place, curves in examples:
        own = values[:, place.row, place.column] - values.max(axis=0).mean()
        assert curves["observed"].values == pytest.approx(own, abs=1e-3)
        line = np.polyval(np.polyfit(days, own, 1), days)
        assert curves["fitted"].values == pytest.approx(line, abs=1e-3)
    assert captions(report(values=values, tile_size=4)) == captions(page)


def test_with_no_dates_the_changed_pixels_are_spread_by_score(report):
    page = report("{observed: scenes}")
    assert [(row, text) for row, _, text in captions(page)] == [
        ("0", "change"), ("2", "change"), ("3", "change"), ("4", "no change")
    ]  # fmt: skip
    assert 'class="fitted"' not in page


def test_with_no_change_there_is_one_chart_and_no_legend(report):
    page = report(values=np.full_like(cube(), 100))
    assert captions(page) == [("2", "2", "no change")]
    assert '<table id="years">' not in page


def test_a_hint_must_name_a_step(report):
    with pytest.raises(RecipeError, match="`dat` is not a step"):
        report("{dates: dat}")


def test_a_fit_is_broken_at_its_gaps_and_a_stray_value_keeps_to_the_edge():
    years, values = np.linspace(2000, 2010, 101), np.linspace(0, 1, 101)
    observed = Curve(years, np.r_[values[:-1], 1000])
    fitted = Curve(years, np.where(abs(years - 2005) < 0.25, np.nan, values))
    place = Place(None, 0, 0, True, [2005.0])
    chart = chart_of(Example(place, {"observed": observed, "fitted": fitted}))
    assert list(map(len, chart.lines)) == [48, 48]
    assert chart.marks == [(pytest.approx(0.5), "2005")]
    assert chart.points[-1][1] == 1
    assert chart.points[-2][1] > 0.7
    assert [text for _, text in chart.years] == [str(year) for year in range(2000, 2011, 2)]


def test_a_straight_fit_stays_straight_where_it_passes_the_observations():
    years = np.linspace(2000, 2010, 11)
    curves = {
        "observed": Curve(years, years % 2),
        "fitted": Curve(years, np.linspace(-0.5, 1.5, 11)),
    }
    (line,) = chart_of(Example(Place(None, 0, 0, False, []), curves)).lines
    assert np.diff([up for _, up in line], 2) == pytest.approx(np.zeros(9))
