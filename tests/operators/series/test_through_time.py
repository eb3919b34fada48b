import datetime
import json

import numpy as np
import pystac
import pytest

import rasterflow as rf
from rasterflow import extend as ext
from rasterflow.operators.support.band_metadata import STORED_NUMBERS
from tests.helpers import (
    as_nan,
    assert_same,
    north_up,
    random_image,
    read_raster,
    row,
    write_raster,
)

DATES = ["2020-01-01", "2020-07-01", "2021-03-15", "2022-01-01"]
SERIES = as_nan(random_image(0, (4, 2, 6, 7), "float64", masked=0.4))


@pytest.fixture
def pattern(tmp_path):
    for letter, date, image in zip("dcba", DATES, SERIES, strict=True):
        write_raster(tmp_path / f"{letter}_{date}.tif", image, names=["red", "nir"])
    return str(tmp_path / "*_20*.tif")


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_reducers_skip_gaps(pattern):
    names = ["median", "mean", "min", "max", "std"]
    result = rf.expression(
        f"stack({', '.join(f'{n}(s).nir' for n in names)}, count(s).nir)", s=pattern
    )
    expected = [getattr(np, f"nan{name}")(SERIES[:, 1], axis=0) for name in names]
    assert_same(result.read(), [*expected, np.isfinite(SERIES[:, 1]).sum(axis=0)])


def test_the_maximum_and_the_mosaic_over_dates_with_gaps():
    scenes = rf.Collection([row([3, None, None]), row([1, 7, None])], dates=DATES[:2])
    assert rf.stack(scenes.max(), scenes.mosaic()).read()[:, 0].tolist() == [
        [3, 7, None],
        [1, 7, None],
    ]


def test_the_trend_is_the_least_squares_slope_per_year(pattern):
    years = (np.array(DATES, "datetime64[D]") - np.datetime64(DATES[0])).astype(float) / 365.25

    def slope(values):
        valid = np.isfinite(values)
        return np.polyfit(years[valid], values[valid], 1)[0] if valid.sum() > 1 else np.nan

    assert_same(rf.Collection(pattern).linear_trend().read(), np.apply_along_axis(slope, 0, SERIES))


def test_filter_and_map_in_text_and_in_python(cli, pattern):
    text = """def gap(x) = x.nir - x.red
        s.filter_date(start="2020-07-01", end="2022-01-01").map(gap).max()"""
    assert cli("eval", text, f"s={pattern}", "-o", "out.tif").code == 0
    expected = np.fmax(*(SERIES[n, 1] - SERIES[n, 0] for n in (1, 2)))
    assert_same(read_raster("out.tif"), expected)
    scenes = rf.Collection(pattern).filter_date(start="2020-07-01", end="2022-01-01")
    assert_same(scenes.map(lambda x: x.nir - x.red).max().read(), expected)


def test_a_composite_covers_all_of_its_scenes(tmp_path):
    west = write_raster(tmp_path / "west.tif", [[1.0, 2]])
    east = write_raster(tmp_path / "east.tif", [[4.0, 8]], transform=north_up(left=500_010))
    assert rf.Collection([west, east]).mean().read().tolist() == [[[1, 3, 8]]]


def test_a_mosaic_takes_the_grid_of_the_scene_on_top(tmp_path):
    below = write_raster(tmp_path / "a.tif", [[1.0, 2]])
    above = write_raster(tmp_path / "b.tif", [[4.0, 8]], transform=north_up(left=500_003))
    scenes = rf.Collection([below, above])
    assert [x.grid.transform.c % 10 for x in (scenes.mosaic(), scenes.mean())] == [3, 0]


def test_the_zeros_of_a_count_are_resampled_with_the_rest(tmp_path):
    path = write_raster(tmp_path / "a.tif", [[1.0, 1], [np.nan, np.nan]])
    coarse = write_raster(tmp_path / "coarse.tif", [[0.0]], transform=north_up(20))
    assert rf.Collection([path, path]).count().read(grid=coarse, resampling="average").item() == 1


def test_scenes_that_are_mapped_to_numbers_are_reduced_alike(pattern):
    means, expected = rf.Collection(pattern).nir.map(rf.mean), np.nanmean(SERIES[:, 1], (1, 2))
    found = rf.stack(means.max(), means.percentile(30), means.variance(), means.first())
    wanted = [expected.max(), np.percentile(expected, 30), expected.var(), expected[0]]
    assert found.compute() == pytest.approx(wanted)


@pytest.mark.parametrize("method", ["mean", "medoid"])
def test_stored_numbers_of_two_sensors_are_still_known_as_such(method):
    def scene(*names):
        image = rf.rename(np.ones((len(names), 1, 1)), *names)
        return rf.stack(
            ext.Bands([b._replace(facts={"unit": STORED_NUMBERS}) for b in image.bands])
        )

    scenes = rf.Collection([scene("B3 red", "B4 nir"), scene("B1 coastal", "B4 red", "B5 nir")])
    found = {band.name: band.facts for band in getattr(scenes, method)().bands}
    assert found == {name: {"unit": STORED_NUMBERS} for name in ("red", "nir")}


def test_stac_items_give_dates_names_scale_and_nodata(tmp_path):
    items = []
    for day, stored in ((2, [0, 3000]), (1, [2000, 4000])):
        item = pystac.Item(f"day{day}", None, None, datetime.datetime(2024, 5, day), {})
        path = write_raster(tmp_path / f"{day}.tif", np.array([stored], "uint16"))
        facts = {
            "eo:bands": [{"common_name": "red"}],
            "raster:bands": [{"scale": 1e-4, "offset": -0.1, "nodata": 0}],
        }
        item.add_asset(
            "B04", pystac.Asset(str(path), media_type=pystac.MediaType.COG, extra_fields=facts)
        )
        item.add_asset("preview", pystac.Asset("absent.tif", roles=["overview"]))
        items.append(item)
    (tmp_path / "search.json").write_text(json.dumps(pystac.ItemCollection(items).to_dict()))
    for source in (items, tmp_path / "search.json"):
        assert_same(rf.Collection(source).mosaic().red.read(), [0.1, 0.2])


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ('filter_date(s, start="2030-01-01").max()', "runs from 2020-01-01"),
        ("mode(s[0])", "must be a collection"),
    ],
)
def test_misuse_is_explained(cli, pattern, text, said):
    code, _, err = cli("eval", text, f"s={pattern}", "-o", "out.tif")
    assert code == 2
    assert said in err
