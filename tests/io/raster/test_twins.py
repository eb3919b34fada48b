"""A file like an earlier one is not opened in GDAL, and must be described as if it had been."""

import numpy as np
import pytest
import rasterio

import rasterflow as rf
from rasterflow.io.raster import source
from tests.helpers import assert_same, north_up, read_raster, write_raster

PIXELS = np.arange(12, dtype="uint16").reshape(3, 4)


@pytest.fixture(autouse=True)
def an_earlier_file(tmp_path):
    rf.open(write_raster(tmp_path / "first.tif", PIXELS + 1, compress="deflate"))


def test_other_pixels_need_no_second_opening(tmp_path, monkeypatch):
    path = write_raster(tmp_path / "second.tif", PIXELS * 1000, compress="deflate")
    with monkeypatch.context() as patch:
        patch.setattr(source, "open_input", None)
        image = rf.open(path)
    assert_same(image.read(), PIXELS * 1000)


@pytest.mark.parametrize(
    "difference",
    [{"nodata": 3}, {"crs": "EPSG:32634"}, {"transform": north_up(left=7)}, {"names": ["red"]}],
    ids=str,
)
def test_any_other_difference_is_seen(tmp_path, difference):
    path = write_raster(tmp_path / "second.tif", PIXELS, compress="deflate", **difference)
    image = rf.open(path)
    with rasterio.open(path) as dataset:
        assert (image.grid.crs, image.grid.transform) == (dataset.crs, dataset.transform)
        assert image.names == dataset.descriptions
    assert_same(image.read(), read_raster(path))


@pytest.mark.parametrize("is_internal", [True, False])
def test_a_mask_is_seen(tmp_path, is_internal):
    path = write_raster(tmp_path / "second.tif", PIXELS, compress="deflate")
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=is_internal), rasterio.open(path, "r+") as dataset:
        dataset.write_mask(PIXELS > 4)
    assert rf.open(path).read().count() == 7


def test_a_sidecar_is_seen(tmp_path):
    path = write_raster(tmp_path / "second.tif", PIXELS, compress="deflate")
    (tmp_path / "second.tif.aux.xml").write_text(
        '<PAMDataset><PAMRasterBand band="1"><Scale>2</Scale></PAMRasterBand></PAMDataset>'
    )
    assert_same(rf.open(path).read(), PIXELS * 2)
