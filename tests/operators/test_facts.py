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
        'resample(x, to=x.red, method="bilinear")',
    ],
)
def test_a_product_is_still_converted(tmp_path, step):
    product = landsat(tmp_path / "scene", B4=[[10_000]], B5=[[20_000]], QA=[[0]])
    # The reflectances are 0.2 and 0.6. The stored numbers would give a third.
    assert_same(pixels(f"ndvi({step})", x=product), [0.5])
    assert pixels(f"raw({step}.red)", x=product) == [10_000]


@pytest.mark.parametrize(
    ("step", "is_named"),
    [
        ("update_mask(cover, x > 0)", True),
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
