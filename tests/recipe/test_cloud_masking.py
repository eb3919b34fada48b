"""`clouds=`, which recipes gain from the libraries `cloud_masking` and `preparation`."""

import json
import shutil

import numpy as np
import pytest
import rasterio

import rasterflow as rf
from tests.helpers import north_up, write_raster
from tests.recipe.examples import BANDS, example_inputs
from tests.recipe.test_shipped import PAIRS
from tests.shared import data

GRID = {"crs": "EPSG:6933", "transform": north_up(10)}
CLOUD, SHADOW = np.s_[120:140, 100:130], np.s_[70:80, 10:30]
LIKELY = "Cloud is likely"


def hidden_pixels():
    """Each patch, and the buffer of 2 pixels round it."""
    hidden = np.zeros((160, 160), bool)
    hidden[118:142, 98:132] = hidden[68:82, 8:32] = True
    return hidden


def cloudy_pair(folder, *, with_qa=("before", "after"), grid=GRID):
    """The earlier date has a shadow, and the later a cloud."""
    clear, pair = example_inputs(rf.Recipe.load("cva"), folder), {}
    for date, place, value, code in (("before", SHADOW, 300, 3), ("after", CLOUD, 9000, 9)):
        with rasterio.open(clear[date]) as file:
            pixels = np.concatenate([file.read(), np.full((1, 160, 160), 4, "uint16")])
        pixels[:6, *place], pixels[6, *place] = value, code
        names = [*BANDS, "SCL"] if date in with_qa else BANDS
        path = folder / f"cloudy_{date}.tif"
        pair[date] = write_raster(path, pixels[: len(names)], names=names, **grid)
    return pair


def summary_of(folder, inputs, recipe="difference", **parameters):
    return rf.Recipe.load(recipe).bind(inputs, **parameters).write(folder / "out")


def notices_about(word, summary):
    return [each for each in summary["notices"] if word in each]


def inputs_for(name, folder):
    inputs, pair = example_inputs(rf.Recipe.load(name), folder), cloudy_pair(folder)
    if name == "cca":
        classes = np.ones((160, 160), "uint8")
        return {
            "landcover": write_raster(folder / "map.tif", classes, **GRID),
            "image": pair["after"],
        }
    if name == "hires_materials":
        return pair | {"library": inputs["library"], "coregister": False}
    if name == "pcc":
        return {date: rf.open(path)[["red", "SCL"]] for date, path in pair.items()}
    return inputs | pair | {"coregister": False}


EVERY_RECIPE = [
    pytest.param(name, marks=() if name == "difference" else pytest.mark.exhaustive)
    for name in [*PAIRS, "cca"]
]


@pytest.mark.parametrize("name", EVERY_RECIPE)
def test_what_the_qa_band_flags_is_masked_and_measured_inside_the_area(tmp_path, name):
    inside = np.ones((160, 160), "uint8")
    inside[:, :20] = 0
    area = write_raster(tmp_path / "area.tif", inside, nodata=0, **GRID)
    results = rf.Recipe.load(name).bind(inputs_for(name, tmp_path), area=area).compute()
    hidden = hidden_pixels() & (inside == 1)
    if name == "cca":
        hidden[:100] = False  # it has only the later date
    assert np.array_equal(results["change"].mask[0], hidden | (inside == 0))
    assert results["hectares_hidden_by_cloud"] == pytest.approx(hidden.sum() / 100, rel=1e-5)


def test_the_threshold_and_the_bands_are_those_of_the_clear_measurements(tmp_path):
    pair = cloudy_pair(tmp_path)
    clear = {
        date: np.ma.masked_where([hidden_pixels()] * 6, rf.open(path).read()[:6])
        for date, path in pair.items()
    }
    summary = summary_of(tmp_path, pair)
    assert summary["images"]["difference"]["bands"] == BANDS
    expected = rf.Recipe.load("difference").bind(clear)["threshold"].compute()
    assert summary["values"]["threshold"] == pytest.approx(expected)
    assert summary["notices"] == []
    assert "hectares hidden by cloud" in (tmp_path / "out/report.html").read_text("utf-8")


def test_with_no_crs_pixels_are_counted(tmp_path):
    summary = summary_of(tmp_path, cloudy_pair(tmp_path, grid={"crs": None}))
    assert summary["values"]["pixels_hidden_by_cloud"] == hidden_pixels().sum()
    assert "hectares_hidden_by_cloud" not in summary["values"]


def test_none_masks_nothing_and_still_leaves_the_qa_band_out(tmp_path):
    results = rf.Recipe.load("difference").bind(cloudy_pair(tmp_path), clouds="none").compute()
    assert results["difference"].count() == 6 * 160 * 160
    assert results["change"][0][CLOUD].all()
    assert "hectares_hidden_by_cloud" not in results


def test_each_date_is_judged_on_its_own(tmp_path):
    summary = summary_of(tmp_path, cloudy_pair(tmp_path, with_qa=["before"]))
    assert summary["values"]["hectares_hidden_by_cloud"] == pytest.approx(14 * 24 / 100, rel=1e-5)
    assert "clouds=model" in notices_about(LIKELY, summary)[0]


def test_a_qa_band_at_one_date_is_no_difference_in_bands(tmp_path):
    summary = summary_of(tmp_path, cloudy_pair(tmp_path, with_qa=["after"]))
    assert summary["notices"] == []


def test_it_says_when_cloud_hides_all_of_the_area(tmp_path):
    inside = np.zeros((160, 160), "uint8")
    inside[CLOUD] = 1
    area = write_raster(tmp_path / "area.tif", inside, nodata=0, **GRID)
    assert notices_about("hide all", summary_of(tmp_path, cloudy_pair(tmp_path), area=area))


def test_only_an_explicit_qa_is_told_that_there_is_no_qa_band(tmp_path):
    pair = example_inputs(rf.Recipe.load("difference"), tmp_path)
    assert notices_about("masks nothing", summary_of(tmp_path / "explicit", pair, clouds="qa"))
    assert summary_of(tmp_path, pair)["notices"] == []
    again = rf.Recipe.from_summary(tmp_path / "out/summary.json").write(tmp_path / "again")
    assert not notices_about("masks nothing", again)


def test_a_run_with_a_qa_band_can_be_repeated_from_its_summary(tmp_path):
    summary_of(tmp_path, cloudy_pair(tmp_path))
    first = json.loads((tmp_path / "out/summary.json").read_text("utf-8"))
    again = rf.Recipe.from_summary(tmp_path / "out/summary.json").write(tmp_path / "again")
    assert again["values"] == first["values"]


@pytest.mark.parametrize("name", ["difference", "index_diff", "burn_severity", "water_change"])
def test_looking_for_signs_of_cloud_takes_no_pass(tmp_path, name):
    pair = example_inputs(rf.Recipe.load(name), tmp_path)
    run = rf.Recipe.load(name).bind(pair)
    assert "overview" in run.explain()
    assert run.explain().count("\nPass ") == run["change"].explain().count("\nPass ") > 0


def test_a_product_needs_only_the_files_that_the_method_reads(tmp_path):
    for pattern in ("*MTL.txt", "*_B[345].TIF"):
        for path in data("pairs/marburg_l7_l8_tiny").glob(pattern):
            shutil.copy(path, tmp_path)
    after, before = sorted(tmp_path.glob("*MTL.txt"))
    summary = summary_of(tmp_path, {"before": before, "after": after}, "index_diff")
    assert notices_about("QA file is missing", summary)
    assert summary["images"]["change"]["width"] == 41
