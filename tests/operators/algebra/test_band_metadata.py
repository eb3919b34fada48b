"""Masking and moving an image keeps what its input says of it."""

import numpy as np
import pytest

import rasterflow as rf
from tests.helpers import assert_same, pixels, write_raster
from tests.products import landsat
from tests.vectors import cells, write_features


@pytest.mark.parametrize(
    "step",
    [
        "update_mask(x, not cloud_mask(x))",
        "clip(x, x.red < 10001)",
        "mask_like(x, x.nir)",
        "(x.red > 0 ? x : nodata)",
        'resample(x, to=x.red, method="bilinear")',
    ],
)
def test_a_product_is_still_converted(tmp_path, step):
    product = landsat(tmp_path / "scene", B4=[[10_000]], B5=[[20_000]], QA=[[0]])
    # The reflectances are 0.2 and 0.6. The stored numbers would give a third.
    assert_same(pixels(f"ndvi({step})", x=product), [0.5])
    assert pixels(f"raw({step}.red)", x=product) == [10_000]


def test_bands_that_are_paired_in_another_order_keep_their_own_numbers(tmp_path):
    product = landsat(tmp_path / "scene", B4=[[10_000]], B5=[[20_000]])
    masked = 'x[["nir", "red"]] < 0 ? nodata : x[["red", "nir"]]'
    assert pixels(f"raw({masked}).red", x=product) == [10_000]


def test_an_index_of_raw_numbers_is_not_converted(tmp_path):
    product = landsat(tmp_path / "scene", "L2SP", B4=[[10_000]], B5=[[20_000]])
    assert_same(pixels("ndvi(raw(x))", x=product), [1 / 3])
    assert_same(pixels("ndvi(reflectance(raw(x)))", x=product), [0.275 / 0.425])


@pytest.mark.parametrize(
    ("text", "is_told"), [("x", False), ("clip(x, x.red)", False), ("resample(x, to=60)", True)]
)
def test_a_cloud_mask_says_when_the_qa_band_was_left_behind(tmp_path, caplog, text, is_told):
    product = landsat(tmp_path / "scene", B4=[[10_000]], QA=[[0]])
    rf.expression(f"cloud_mask({text})", x=product)
    assert ("judged by brightness" in caplog.text) == is_told


@pytest.mark.parametrize(
    ("step", "is_named"),
    [
        ("update_mask(cover, x > 0)", True),
        ("x > 0 ? cover : nodata", True),
        ("resample(cover, to=x).sieve(min_size=2)", True),
        ("resample(cover, to=x).focal_mode()", True),
        ('resample(cover, to=x, method="bilinear")', False),
    ],
)
def test_classes_keep_their_names_unless_they_are_blended(tmp_path, step, is_named):
    cover = write_features(tmp_path / "cover.gpkg", [cells(0, 0, 3, 3)], kind=["wood"])
    image = write_raster(tmp_path / "x.tif", np.ones((3, 3), "uint8"))
    (row,) = rf.expression(f"zonal_table(x, {step})", cover=f"{cover}#kind", x=image).compute()
    assert (row["label"] == "wood") == is_named


def test_has_band_knows_every_spelling_that_selects_one():
    x = rf.open(np.ones((2, 1, 1)), bands=["B3 green", "swir16"])
    assert [rf.has_band(x, name).compute() for name in ("GREEN", "swir1", "nir")] == [1, 1, 0]


@pytest.mark.parametrize(
    ("codes", "names", "message"),
    [([0.5], ["land"], "whole numbers"), ([0], ["land", "land"], "same name")],
)
def test_name_classes_refuses_what_cannot_be_a_legend(codes, names, message):
    with pytest.raises(rf.RasterflowError, match=message):
        rf.name_classes(np.array([codes]), names)
