import sys

import numpy as np
import pytest
from matplotlib.dates import date2num
from PIL import Image

import rasterflow as rf
from rasterflow.graph.table import Table
from rasterflow.io.charts.drawing import figure_of
from rasterflow.io.charts.lines import chart_of
from tests.helpers import write_raster
from tests.vectors import cells, write_features

STATISTICS = ("count", "sum", "mean", "std", "min", "max")
DATES = ["2024-01-01", "2024-01-11", "2024-01-31", "2024-02-05"]


def by_zone(means, **attributes):
    """A mean of "away" stands for a scene that misses the zone."""
    rows = [
        (
            *(zone + 1, date, int(mean != "away"), None),
            *[None if mean == "away" else mean] * len(STATISTICS),
            *(field[zone] for field in attributes.values()),
        )
        for zone, series in enumerate(means)
        for date, mean in zip(DATES, series, strict=False)
    ]
    return Table(("label", "date", "pixels", "hectares", *STATISTICS, *attributes), tuple(rows))


def drawn(axes, style):
    return [line.get_xydata() for line in axes.lines if line.get_linestyle() == style]


def days(*positions):
    return date2num(np.array(DATES, "datetime64[D]"))[list(positions)]


def test_lines_lie_on_true_dates_and_break_only_where_nothing_was_valid():
    (axes,) = figure_of(chart_of(by_zone([[1, 2, None, 4], [5, "away", 7, 8]]))).axes
    broken, whole = drawn(axes, "-")
    np.testing.assert_array_equal(broken[:, 1], [1, 2, np.nan, 4])
    np.testing.assert_array_equal(whole.T, [days(0, 2, 3), [5, 7, 8]])
    np.testing.assert_array_equal(drawn(axes, ":")[0][:2].T, [days(1, 3), [2, 4]])


def test_any_dated_table_has_a_panel_for_each_band_and_a_long_silence_is_a_gap():
    rows = tuple((f"{year}-06-01", year, -year) for year in (2020, 2001, 2002, 2003, 2004))
    red, nir = figure_of(chart_of(Table(("date", "red", "nir"), rows))).axes
    assert (red.get_ylabel(), nir.get_ylabel()) == ("red", "nir")
    np.testing.assert_array_equal(drawn(red, "-")[0][:, 1], [2001, 2002, 2003, 2004, np.nan, 2020])


@pytest.mark.parametrize(
    ("attributes", "names"),
    [
        ({"owner": "ab", "NAME": ["East", None]}, ["East", "zone 2"]),
        ({"field_name": ["East", "East"]}, ["East (1)", "East (2)"]),
        ({"crop": ["rye", "rye"], "sown": DATES, "id": [7, 9]}, ["id 7", "id 9"]),
        ({"parcela": ["Norte", "Sur"]}, ["Norte", "Sur"]),
    ],
)
def test_zones_are_named_by_the_attribute_that_names_them(attributes, names):
    assert [line.name for line in chart_of(by_zone([[1], [2]], **attributes)).lines] == names


@pytest.mark.filterwarnings("error")
def test_names_stay_text(tmp_path, caplog):
    names = [r"$\bad{$", "_north", "Поле <1>", "a\u0378"]  # the last is no character at all
    figure = figure_of(chart_of(by_zone([[1, 2]] * 4, name=names)))
    figure.savefig(tmp_path / "a.svg")
    assert [text.get_text() for text in figure.legends[0].texts] == [*names[:3], "a\ufffd (4)"]
    assert "No installed font" in caplog.text


def test_many_zones_get_a_panel_each_on_one_scale_and_too_many_a_notice(caplog):
    figure = figure_of(chart_of(by_zone([[zone, 0] for zone in range(7)])))
    assert [axes.get_title("left") for axes in figure.axes] == [f"zone {n}" for n in range(1, 8)]
    assert len({axes.get_ylim() for axes in figure.axes}) == 1
    assert not caplog.text
    figure = figure_of(chart_of(by_zone([[None], *[[1]] * 49])))
    assert [axes.get_title("left") for axes in figure.axes] == [f"zone {n}" for n in range(2, 50)]
    assert "only 48 of the 50 zones" in caplog.text


@pytest.fixture
def inputs(tmp_path):
    for number, date in enumerate(DATES[:2]):
        write_raster(tmp_path / f"{date}.tif", np.full((2, 2), number + 1, "uint16"), nodata=0)
    zones = write_features(tmp_path / "z.gpkg", [cells(0, 0, 2, 2)], name=["Mill"], date=DATES[:1])
    return {"s": str(tmp_path / "*.tif"), "a": tmp_path / f"{DATES[0]}.tif", "z": zones}


def test_the_extension_picks_the_format(cli, tmp_path, inputs, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)  # so that importing it fails
    result = cli("eval", "zonal_table(s, z)", f"s={inputs['s']}", "z=z.gpkg", "-o", "c.png")
    assert result.code == 0
    assert "Notice" not in result.err
    table = rf.zonal_table(inputs["s"], inputs["z"])
    for path, kind in [("c.png", "PNG"), (table.write("c.JPG"), "JPEG")]:
        with Image.open(path) as picture:
            assert picture.format == kind
    assert "Mill" in table.write(tmp_path / "c.svg").read_text()
    assert table.write(tmp_path / "c.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(
    ("text", "message"), [("zonal_table(a, z)", "a row for each date"), ("mean(a)", "Only a table")]
)
def test_what_has_no_dates_is_refused_and_leaves_no_file(tmp_path, inputs, text, message):
    with pytest.raises(rf.OutputError, match=message):
        rf.expression(text, **inputs).write(tmp_path / "c.png")
    assert not list(tmp_path.glob("c.*"))
