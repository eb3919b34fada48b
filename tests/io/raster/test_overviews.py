"""Pictures are read from overviews, and results only if that is asked for."""

import base64
import io
import json
import re

import numpy as np
import pytest
import rasterio
from PIL import Image

import rasterflow as rf
from tests.helpers import assert_same, read_raster, write_raster
from tests.io.raster.serving import served

SIDE = 1024
RAMP = np.tile(np.arange(1, SIDE + 1, dtype="uint16"), (SIDE, 1))


def with_false_overviews(path, *, is_external=False):
    """The pixels rise to the right and the overviews downwards, which tells what was read."""
    write_raster(path, RAMP.T, nodata=0, tiled=True, names=["nir"])
    with rasterio.Env(TIFF_USE_OVR=is_external), rasterio.open(path, "r+") as dataset:
        dataset.build_overviews([2, 4])
        dataset.write(RAMP, 1)
    return str(path)


@pytest.fixture
def file(tmp_path, monkeypatch):
    monkeypatch.setattr("rasterflow.api.previews.LONGEST_SIDE", 256)
    return with_false_overviews(tmp_path / "2024-05-01.tif")


def rises_downwards(picture):
    grey = np.asarray(Image.open(picture).convert("L"), int)
    across, down = abs(grey[0, -1] - grey[0, 0]), abs(grey[-1, 0] - grey[0, 0])
    assert min(across, down) == 0 < max(across, down)
    return down > across


def thumbnail(image):
    return io.BytesIO(base64.b64decode(re.search('base64,([^"]+)', image._repr_html_())[1]))


def overview(file, level):
    with rasterio.open(file, overview_level=level) as dataset:
        return dataset.read(), dataset.transform


@pytest.mark.parametrize("is_external", [False, True])
def test_an_overview_is_what_rasterio_gives_local_or_remote(tmp_path, is_external):
    file = with_false_overviews(tmp_path / "a.tif", is_external=is_external)
    pixels, transform = overview(file, 1)
    with served(tmp_path) as server:
        for place in (file, server.url("a.tif")):
            image = rf.open(place, overview_level=1)
            assert (image.grid.transform, list(image.names)) == (transform, ["nir"])
            assert_same(image.read(), pixels)
    assert sum(len(each.sent) for each in server.requests()) < RAMP.nbytes / 8


def test_a_result_takes_the_full_pixels_even_when_it_is_coarser(file):
    pixels = rf.resample(rf.open(file), to=40).read()[0]
    assert_same(pixels, RAMP[2::4, 2::4])


def test_the_level_is_recorded_and_holds_for_each_scene(file, cli, tmp_path):
    assert cli("eval", "s.max()", f"s={tmp_path}/2*.tif#overview_level=0", "-o", "o.tif").code == 0
    assert_same(read_raster("o.tif"), overview(file, 0)[0])
    rf.Collection([file], overview_level=0).max().write("p.tif")
    for written in ("o.tif", "p.tif"):
        with rasterio.open(written) as dataset:
            (source,) = json.loads(dataset.tags()["RASTERFLOW"])["inputs"].values()
            assert (source["bands"], dataset.width) == (["overview_level=0"], SIDE // 2)


@pytest.mark.parametrize(("level", "words"), [(2, "0 to 1"), (-1, "first overview"), (0.5, "0.5")])
def test_a_level_that_is_not_there_is_refused(file, level, words):
    with pytest.raises(rf.RasterflowError, match=words):
        rf.open(file, overview_level=level)


def test_an_array_has_no_overview():
    with pytest.raises(rf.InputError, match="no overview"):
        rf.open(RAMP, overview_level=0)


@pytest.mark.parametrize(
    ("text", "uses_overviews"),
    [
        ("a * 2", True),
        ("s.max()", True),
        ("a - mean(a)", False),
        ("focal_mean(a, window=5)", False),
    ],
)
def test_pictures_use_overviews_where_they_mean_the_same(file, tmp_path, text, uses_overviews):
    inputs = {"s": rf.Collection([file])} if "s." in text else {"a": file}
    image = rf.expression(text, **inputs)
    png = image.write(tmp_path / "a.png")
    assert rises_downwards(thumbnail(image)) == rises_downwards(png) == uses_overviews
    assert ("from_overviews" in Image.open(png).text["RASTERFLOW"]) == uses_overviews


def test_a_pictures_statistic_is_the_results(file, tmp_path):
    other = write_raster(tmp_path / "b.tif", RAMP, nodata=0, tiled=True)
    with rasterio.open(other, "r+") as dataset:
        dataset.build_overviews([4])
        dataset.write(RAMP // 2 + 1, 1)  # so that its overview's mean is twice its own
    png = rf.expression("a > mean(b)", a=file, b=other).write(tmp_path / "a.png")
    grey = np.asarray(Image.open(png).convert("L"))
    assert grey.shape == (256, 256)
    assert (grey == grey[0, 0]).mean() == pytest.approx(0.25, abs=0.01)


def test_each_scenes_quick_look_uses_its_overviews(file, tmp_path):
    rf.Collection([file]).write(tmp_path / "looks" / "{date}.png")
    assert rises_downwards(tmp_path / "looks" / "2024-05-01.png")


def test_a_report_pictures_a_file_that_its_recipe_leaves_unread_from_overviews(
    file, tmp_path, monkeypatch
):
    monkeypatch.setattr("rasterflow.report.gather.LONGEST_SIDE", 256)
    (tmp_path / "double.yaml").write_text(
        "rasterflow: 1\nname: double\ninputs: {a: {}, b: {}}\n"
        "steps: {twice: b * 2}\noutputs: {twice: {}}\n"
    )
    other = write_raster(tmp_path / "b.tif", RAMP, nodata=0)
    with served(tmp_path) as server:
        recipe = rf.Recipe.load(tmp_path / "double.yaml")
        recipe.bind(a=server.url("2024-05-01.tif"), b=other).write(tmp_path / "out")
    assert RAMP.nbytes / 16 <= sum(len(r.sent) for r in server.requests()) < RAMP.nbytes / 8
