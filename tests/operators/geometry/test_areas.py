import numpy as np
import pyproj
import pytest
from affine import Affine

import rasterflow as rf
from tests.helpers import assert_same, north_up, row, write_raster
from tests.vectors import cells, write_features

EQUAL_AREA = "EPSG:6933"
GRIDS = {
    "UTM": ("EPSG:32633", north_up(300, 200_000)),
    "Web Mercator": ("EPSG:3857", north_up(500, 0, 8_400_000)),
    "feet": ("EPSG:2264", north_up(1000, 2_000_000, 700_000)),
    "degrees": ("EPSG:4326", north_up(0.01, 179.8, 70)),
    "grads": ("EPSG:4807", north_up(0.01, 1, 52)),
    "rotated degrees": ("EPSG:4326", north_up(0.01, 10, 60) @ Affine.rotation(30)),
    "around the pole": ("EPSG:3413", north_up(1000, -20_500, 20_500)),
}


def outline_area(crs, transform, column, line):
    """The pixel's outline as a geodesic polygon."""
    corners = transform @ (column + np.array([0, 1, 1, 0]), line + np.array([0, 0, 1, 1]))
    degrees = pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True).transform(*corners)
    return abs(pyproj.Geod(ellps="WGS84").polygon_area_perimeter(*degrees)[0])


def blank(path, crs, transform, shape=(50, 60)):
    return write_raster(path / "a.tif", np.ones(shape, "uint8"), crs=crs, transform=transform)


@pytest.mark.parametrize("name", GRIDS)
def test_pixel_area_is_that_of_the_pixels_outline(tmp_path, name):
    image = rf.pixel_area(blank(tmp_path, *GRIDS[name]))
    areas = image.read()[0]
    tolerance = 1e-4 if name == "grads" else 1e-5  # its ellipsoid is not WGS 84
    for line, column in [(0, 0), (20, 20), (49, 37)]:
        expected = outline_area(*GRIDS[name], column, line)
        assert areas[line, column] == pytest.approx(expected, rel=tolerance)
    assert_same(image.read(tile_size=17), areas, rtol=1e-12)


@pytest.mark.parametrize("size", [10, 1])
def test_the_globe_has_its_known_area(tmp_path, size):
    globe = blank(tmp_path, "EPSG:4326", north_up(size, -180, 90), (180 // size, 360 // size))
    area = rf.expression("hectares(a > 0)", a=globe).compute()
    assert area == pytest.approx(51_006_562_172, rel=1e-6)


def test_pixels_beyond_the_globe_are_masked(tmp_path):
    rim = blank(tmp_path, "+proj=ortho +R=6371000", north_up(1000, 6_340_000, 25_000))
    areas = rf.pixel_area(rim).read()[0]
    assert not areas.mask[:, :30].any()
    assert areas.mask[:, 31:].all()


@pytest.mark.parametrize("metres", [300, 4000, 8000])
def test_hectares_are_the_total_of_pixel_areas_up_to_the_rim_of_the_globe(tmp_path, metres):
    chosen = np.random.default_rng(0).integers(2, size=(90, 300), dtype="uint8")
    place = north_up(metres, left=6_378_137 - 280 * metres, top=20 * metres)
    path = write_raster(tmp_path / "a.tif", chosen, crs="+proj=ortho +ellps=WGS84", transform=place)
    areas = rf.pixel_area(path).read()[0]
    assert 0 < areas.mask.mean() < 0.5
    total = rf.hectares(rf.open(path) == 1).compute(tile_size=64)
    assert total == pytest.approx((areas * chosen).sum() / 10_000, rel=1e-12)


def test_with_no_crs_areas_are_masked_and_pixels_still_count(caplog):
    assert rf.expression("hectares(a > 0)", a=row([1, 2])).compute() is None
    assert "no CRS" in caplog.text
    table = rf.crosstab(row([1, 1, 2]), row([5, 5, None])).compute()
    assert table == [{"from": 1, "to": 5, "pixels": 2, "hectares": None}]


def test_hectares_needs_a_condition():
    with pytest.raises(rf.RasterflowError, match="not boolean"):
        rf.hectares(row([1, 2]))


def test_crosstab_lists_pairs_in_order(tmp_path):
    place = {"crs": EQUAL_AREA, "transform": north_up(100), "nodata": 0}
    a = write_raster(tmp_path / "a.tif", np.array([[9, -4, 9], [9, -4, 0]], "int32"), **place)
    b = write_raster(tmp_path / "b.tif", np.array([[7, 7, 3], [7, 0, 7]], "int32"), **place)
    rows = [list(each.values()) for each in rf.crosstab(a, b).compute(tile_size=2)]
    assert_same(rows, [[-4, 7, 1, 1], [9, 3, 1, 1], [9, 7, 2, 2]])


def test_statistics_per_polygon(tmp_path):
    values = np.array([[1, 2, 3, 0, 8], [4, 0, 6, 0, 8]], "uint16")
    image = write_raster(tmp_path / "a.tif", [values, 2 * values], nodata=0, names=["red", "nir"])
    shapes = [cells(0, 0, 2, 2), cells(2, 0, 3, 2), cells(3, 0, 4, 2)]
    cover = write_features(tmp_path / "c.gpkg", shapes, kind=["wood", "field", "lake"])
    field, lake, wood = rf.zonal_table(image, f"{cover}#kind").compute(tile_size=2)
    assert (field["label"], field["red_mean"], field["nir_std"]) == ("field", 4.5, 3)
    assert (lake["pixels"], lake["red_count"], lake["red_mean"], lake["red_min"]) == (
        2,
        0,
        None,
        None,
    )
    assert (wood["red_sum"], wood["nir_min"], wood["nir_max"]) == (7, 2, 8)
    assert wood["hectares"] == pytest.approx(0.04 / 0.9996**2)
