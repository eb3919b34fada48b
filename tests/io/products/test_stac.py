import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import rasterio
from rasterio.enums import ColorInterp

import rasterflow as rf
from tests.catalogues import (
    CATALOGUES,
    NDVI,
    NIR,
    RED,
    assert_clear_then_masked,
    halves,
    plain_item,
    real_item,
    saved,
)
from tests.helpers import environment, pixels, write_raster
from tests.io.raster.serving import served
from tests.shared import data

COMPOSITE = "s.map(mask_clouds).map(ndvi).median()"
JUNE = "2020-06-01T09:00:00Z"


def tagged(path, line):
    if line:
        with rasterio.open(path, "r+") as dataset:
            dataset.scales, dataset.offsets = line[:1], line[1:]
    return path


@pytest.fixture
def item(tmp_path):
    """Makes an item whose one asset, `red`, holds a number."""

    def made(value=400, moment=JUNE, asset=(), **properties):
        href = write_raster(tmp_path / f"{value}.tif", np.array([[value, 7]], "uint16"))
        red = {"href": str(href), **dict(asset)}
        return plain_item(f"item{value}", moment, {"red": red}, **properties)

    return made


@pytest.mark.parametrize("name", CATALOGUES)
def test_the_cloud_free_composite_of_each_catalogue(name, tmp_path, caplog):
    assert_clear_then_masked(rf.expression(COMPOSITE, s=real_item(tmp_path, name)).read())
    doubts = [message for message in caplog.messages if "resampl" not in message.lower()]
    is_flagged = name == "earthsearch-sentinel-2-l2a"
    assert ["flag is wrong at times" in message for message in doubts] == [True] * is_flagged


@pytest.mark.parametrize("name", CATALOGUES)
def test_one_item_is_an_image_with_one_red_and_its_qa_apart(name, tmp_path):
    path, how = real_item(tmp_path, name), CATALOGUES[name]
    assert pixels("x.red", x=path)[0] == pytest.approx(RED, abs=2e-5)
    assert pixels("nir", x=path)[0] == pytest.approx(NIR, abs=2e-5)
    image = rf.open(path)
    assert image.red.grid.pixel_size[0] == how.pixel
    assert len(image) == (10 if how.pixel == 10 else 6)
    cloud = rf.cloud_mask(image).read()[0, 0].tolist()
    assert cloud == [False] * (len(cloud) // 2) + [True] * (len(cloud) // 2)


def test_a_trend_across_the_baseline_change_is_zero(tmp_path):
    items = [real_item(tmp_path, f"pc-sentinel-2-l2a-{year}") for year in (2015, 2025)]
    trend = rf.Collection(items).map(rf.ndvi).linear_trend().read()
    assert abs(trend).max() < 1e-6


def test_catalogues_of_one_sensor_make_one_composite(tmp_path):
    names = [name for name in CATALOGUES if "sentinel" in name]
    scenes = rf.Collection([real_item(tmp_path / name, name) for name in names])
    assert_clear_then_masked(scenes.map(rf.mask_clouds).median().ndvi().read())


def test_any_asset_can_be_selected_from_a_masked_composite(tmp_path):
    path = real_item(tmp_path, "pc-landsat-c2-l2")
    thermal = json.loads(Path(path).read_text())["assets"]["lwir11"]["href"]
    halves(tmp_path / thermal, 44_000, 30_000, "uint16")
    kelvin = pixels("s.map(mask_clouds).median().lwir11", s=path)
    assert (kelvin[0], kelvin[-1]) == (pytest.approx(44_000 * 0.00341802 + 149), None)


def test_earth_searchs_flag_does_not_hold_for_its_jpeg_2000_twins(tmp_path):
    path = real_item(tmp_path, "earthsearch-sentinel-2-l2a")
    halves(tmp_path / "B04.jp2", 1400, 1400, "uint16", 10)
    assert pixels("x[0]", x=f"{path}#red-jp2")[0] == pytest.approx(RED)


def test_naip_has_the_four_bands_that_its_item_lists(tmp_path):
    document = json.loads(data("stac/pc-naip.json").read_text())
    bands = np.array([20, 60, 30, 180], "uint8").reshape(4, 1, 1)
    href = tmp_path / document["assets"]["image"]["href"]
    write_raster(href, bands, photometric="RGB", alpha="YES")
    with rasterio.open(href) as dataset:
        assert dataset.colorinterp[3] == ColorInterp.alpha
    image = rf.open(saved(tmp_path / "naip.json", document))
    assert image.read().ravel().tolist() == [20, 60, 30, 180]
    assert image.ndvi().read().item() == pytest.approx(0.8)


def test_only_the_assets_that_are_used_are_fetched(tmp_path):
    document = json.loads(Path(real_item(tmp_path, "pc-sentinel-2-l2a-2025")).read_text())
    with served(tmp_path) as server:
        for asset in document["assets"].values():
            asset["href"] = server.url(asset["href"])
        ndvi = rf.Collection([document]).map(rf.ndvi).median()
        assert not server.requests()
        assert ndvi.read()[0, 0, 0] == pytest.approx(NDVI)
    assert len({each.name for each in server.requests() if each.sent}) == 2  # of 23 assets


def test_an_absent_asset_is_an_error_only_when_it_is_used(item, tmp_path):
    document = item()
    document["assets"]["nir"] = {"href": str(tmp_path / "gone.tif")}
    image = rf.open(document)
    assert image.red.read()[0, 0, 0] == 400
    with pytest.raises(rf.InputError, match=r"gone\.tif"):
        image.nir.read()


def test_scale_offset_and_nodata_in_the_properties_hold_for_every_asset(item):
    document = item(**{"raster:scale": 0.001, "raster:offset": -0.1, "nodata": 7})
    assert pixels("x", x=document) == [pytest.approx(0.3), None]


def test_a_common_name_on_the_asset_names_its_band(item):
    document = item()
    document["assets"] = {"band5": document["assets"]["red"] | {"eo:common_name": "nir"}}
    assert pixels("x.nir", x=document)[0] == 400


@pytest.mark.parametrize(("scale", "expected"), [(None, 400), ("0.0001", 0.04)])
def test_a_scale_that_is_null_or_text(item, scale, expected):
    document = item(asset={"raster:bands": [{"scale": scale}]})
    assert pixels("x", x=document)[0] == pytest.approx(expected)


def test_a_scale_that_is_no_number_is_named(item):
    with pytest.raises(rf.InputError, match="the scale of `red` is 'tiny'"):
        rf.open(item(asset={"raster:scale": "tiny"}))


def test_every_way_to_hold_items(item, tmp_path):
    first, second = item(1), item(3, "2021-06-01T00:00:00Z")
    (tmp_path / "lines.ndjson").write_text(f"{json.dumps(first)}\n{json.dumps(second)}\n")
    files = [saved(tmp_path / "items" / f"{n}.json", d) for n, d in enumerate((first, second))]
    links = [{"rel": "item", "href": f"./items/{n}.json"} for n in range(2)]
    catalogue = {"type": "Catalog", "stac_version": "1.0.0", "id": "c", "description": "c"}
    sources = [
        saved(tmp_path / "list.json", [first, second]),
        saved(
            tmp_path / "page.geojson", {"type": "FeatureCollection", "features": [first, second]}
        ),
        saved(tmp_path / "catalog.json", catalogue | {"links": links}),
        str(tmp_path / "lines.ndjson"),
        str(tmp_path / "items" / "*.json"),
        ",".join(files),
        files,
        [first, second],
    ]
    assert [pixels("s.sum()", s=source)[0] for source in sources] == [4] * len(sources)


def test_an_href_counts_from_the_self_link(item, tmp_path):
    document = item()
    document["assets"]["red"]["href"] = "./400.tif"
    document["links"] = [{"rel": "self", "href": str(tmp_path / "item.json")}]
    assert pixels("x", x=saved(tmp_path / "elsewhere" / "copy.json", document))[0] == 400


def test_an_empty_search_says_so(tmp_path):
    path = saved(tmp_path / "none.json", {"type": "FeatureCollection", "features": []})
    with pytest.raises(rf.InputError, match="is empty"):
        rf.expression("s.median()", s=path)


@pytest.mark.parametrize(
    ("extra", "said"),
    [
        ({"numberMatched": 73}, "matched 73 items"),
        ({"context": {"matched": 73}}, "matched 73 items"),
        ({"links": [{"rel": "next", "href": "page2.json"}]}, "next page"),
        ({"numberMatched": 1}, ""),
    ],
)
def test_one_page_of_a_search_is_noticed(item, extra, said, caplog):
    rf.Collection({"type": "FeatureCollection", "features": [item()], **extra})
    assert said in caplog.text
    assert bool(said) == bool(caplog.text)


def test_items_of_one_day_are_in_order_of_time(item):
    scenes = rf.Collection([item(15, "2020-06-01T15:00:00Z"), item(9, JUNE)])
    assert scenes.mosaic().read()[0, 0, 0] == 15
    assert scenes.filter_date(end="2020-06-01T13:00:00+02:00").mosaic().read()[0, 0, 0] == 9
    assert len(scenes.filter_date(start="2020-06-01T00:00:00Z", end="2021")) == 2


def test_info_and_explain_say_what_was_assumed_and_on_whose_word(cli, tmp_path):
    path = real_item(tmp_path, "pc-sentinel-2-l2a-2025")
    for shown in cli("info", path).out, rf.expression(COMPOSITE, s=path).explain():
        assert "product: Sentinel-2, 2025-03-12 01:45:49 UTC; both from the item S2B_" in shown
        assert "QA: SCL qa, read as sentinel2_scl" in shown
        assert "B04 red: reflectance = 0.0001 × stored - 0.1, fill 0" in shown
        assert "the offset from the processing baseline, 04.00 or later" in shown


def test_one_item_is_a_collection_to_a_process_that_has_met_no_other(item, tmp_path):
    script = (
        "import sys, rasterflow as rf; print(rf.expression('s.max()', s=sys.argv[1]).grid.width)"
    )
    command = [sys.executable, "-c", script, saved(tmp_path / "item.json", item())]
    assert subprocess.check_output(command, env=environment(), text=True).strip() == "2"


@pytest.mark.parametrize(
    ("value", "dtype", "tags", "is_noticed"),
    [
        (0.04, "float32", None, False),
        (1400.25, "float32", None, False),
        (40, "uint16", (1e-3, 0), True),
        (1400, "uint16", (1e-4, -0.1), False),
    ],
)
def test_a_downloaded_file_that_was_rescaled(tmp_path, caplog, value, dtype, tags, is_noticed):
    red = tagged(write_raster(tmp_path / "red.tif", np.array([[value]], dtype)), tags)
    baseline = {"s2:processing_baseline": "05.11"}
    document = plain_item("S2B_33UUP_20250601_0_L2A", JUNE, {"red": red}, **baseline)
    assert pixels("reflectance(x)", x=document) == [pytest.approx(RED, abs=1e-4)]
    assert ("is tagged" in caplog.text) == is_noticed


def test_a_tag_that_means_divide_yields_to_the_item(item, tmp_path):
    document = item(7014, asset={"raster:scale": 1e-4})
    tagged(tmp_path / "7014.tif", (1e4, 0))
    assert pixels("x", x=document)[0] == pytest.approx(0.7014)


def test_each_band_of_an_asset_has_its_own_nodata(tmp_path):
    href = write_raster(tmp_path / "two.tif", np.array([[[1, 2]], [[1, 2]]], "uint16"))
    asset = {"href": str(href), "raster:bands": [{"nodata": 2}, {"nodata": 1}]}
    image = rf.open(plain_item("a", JUNE, {"two": asset}))
    assert image.read().tolist() == [[[1, None]], [[None, 2]]]


@pytest.mark.parametrize(("satellite", "key"), [("LT05", "lwir"), ("LC08", "lwir11")])
def test_a_thermal_item_is_in_kelvin_whatever_its_files_are_called(tmp_path, satellite, key):
    href = write_raster(tmp_path / "a.tif", np.array([[44_000]], "uint16"))
    document = plain_item(f"{satellite}_L2SP_028030_ST", JUNE, {"TRAD": href, key: href})
    assert pixels("x", x=document) == [pytest.approx(44_000 * 0.00341802 + 149)]


@pytest.mark.parametrize(
    ("collection", "nir"), [("HLSL30.v2.0", "B05"), ("hls2-s30", "B8A"), ("s2_l2a", "B08")]
)
def test_an_item_is_known_by_its_collection(tmp_path, collection, nir):
    href = write_raster(tmp_path / "a.tif", np.array([[3600]], "uint16"))
    document = plain_item("1234", JUNE, {nir: href}) | {"collection": collection}
    assert pixels("x.nir", x=document) == [pytest.approx(NIR)]


def test_picked_assets_have_the_items_own_names():
    picked = rf.open(data("stac/pc-landsat-c2-l2.json"), bands=["red", "qa_pixel"])
    assert picked.names == ("red", "qa_pixel")


def test_an_fmask_of_classes_is_not_read_as_bits(item):
    document = item()
    document["assets"]["fmask"] = document["assets"]["red"]
    assert "hls_fmask" not in rf.open(document).explain()


def test_an_item_that_has_only_a_picture(item):
    document = item()
    document["assets"] = {"visual": document["assets"]["red"]}
    assert pixels("x", x=document)[0] == 400


def test_a_percent_encoded_href(tmp_path):
    write_raster(tmp_path / "a b.tif", np.array([[400]], "uint16"))
    path = saved(tmp_path / "item.json", plain_item("a", JUNE, {"red": "a%20b.tif"}))
    assert pixels("x", x=path) == [400]


def test_an_item_on_two_pages_is_noticed(item, caplog):
    rf.Collection([item() | {"collection": "c"}] * 2)
    assert "more than once, and count each time: item400" in caplog.text


def test_polygons_with_a_field_named_assets_are_not_items(cli, tmp_path):
    shape = {"type": "Polygon", "coordinates": [[[0, 0], [1, 0], [1, 1], [0, 0]]]}
    feature = {"type": "Feature", "properties": {"assets": {"barns": 1}}, "geometry": shape}
    path = saved(tmp_path / "farms.geojson", {"type": "FeatureCollection", "features": [feature]})
    assert "layer: 1 features" in cli("info", path).out


def test_the_rest_of_an_expression_decides_what_one_item_is(item):
    document = item(9)
    assert pixels("mean(x)", x=document) == [9, 7]
    assert pixels("x - mean(x)", x=document) == [1, -1]
    assert pixels("x - s.mean()", x=document, s=item(5)) == [4, 0]
    assert pixels("x - x.map(abs).mean()", x=document) == [0, 0]
