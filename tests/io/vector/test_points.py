import numpy as np
import pytest
import shapely
from rasterio.warp import transform

import rasterflow as rf
from tests.helpers import UTM, write_raster
from tests.vectors import cells, write_features


@pytest.fixture
def image(tmp_path):
    return write_raster(tmp_path / "a.tif", np.array([[1, 2, 3], [4, 0, 6]], "uint8"), nodata=0)


def degrees(column, row):
    (lon,), (lat,) = transform(UTM, "EPSG:4326", [5e5 + 10 * column], [5e6 - 10 * row])
    return lon, lat


def columns(image, points, *names):
    return [tuple(row[name] for name in names) for row in rf.zonal_table(image, points).compute()]


@pytest.mark.parametrize("suffix", [".gpkg", ".geojson", ".shp"])
def test_each_point_has_its_pixel_whether_shared_masked_or_outside(tmp_path, image, suffix, caplog):
    places = [degrees(*at) for at in [(2.9, 0.1), (2.1, 0.9), (1.5, 1.5), (3.1, 0.5), (0.1, 1.9)]]
    file = tmp_path / f"p{suffix}"
    write_features(file, shapely.points(places), crs="EPSG:4326", name=list("abcde"))
    assert columns(image, file, "name", "pixels", "mean") == [
        ("a", 1, 3),
        ("b", 1, 3),
        ("c", 1, None),
        ("d", 0, None),
        ("e", 1, 4),
    ]
    assert not caplog.text


def test_a_multipoint_or_a_class_has_each_of_its_pixels_once(tmp_path, image):
    several = shapely.MultiPoint([degrees(0.2, 0.2), degrees(0.8, 0.8), degrees(2.5, 1.5)])
    shapes = [several, shapely.Point(degrees(1.5, 0.5))]
    file = write_features(tmp_path / "p.gpkg", shapes, crs="EPSG:4326", kind=["oak", "oak"])
    assert columns(image, file, "pixels", "sum") == [(2, 7), (1, 2)]
    assert columns(image, f"{file}#kind", "label", "pixels", "sum") == [("oak", 3, 9)]
    assert rf.clip(image, file).read().tolist() == [[[1, 2, None], [None, None, 6]]]


def test_points_among_polygons_are_left_out_with_a_notice(tmp_path, image, caplog):
    file = write_features(tmp_path / "p.gpkg", [cells(0, 0, 2, 1), cells(2, 0, 3, 1).centroid])
    assert columns(image, file, "pixels") == [(2,), (0,)]
    assert "1 of the 2 features" in caplog.text


def test_a_csv_file_keeps_its_columns_and_codes_stay_text(tmp_path, image):
    lon, lat = (f"{angle:.8f}".replace(".", ",") for angle in degrees(2.5, 1.5))
    (tmp_path / "p.csv").write_text(f"Plot;Lat;Lon;depth;note\n007;{lat};{lon};1,250;\n")
    assert columns(image, tmp_path / "p.csv", "mean", "Plot", "depth", "note") == [
        (6, "007", 1.25, None)
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a,b\n1,2\n", "no columns named"),
        ("lon,lat\n", "holds no points"),
        ("lon,lat\n15,\n", "line 2: `lat` is empty"),
        ("lon,lat\n45.1,15.0\n", "no overlap"),
    ],
)
def test_faults_in_a_csv_file_are_explained(tmp_path, image, text, message):
    (tmp_path / "p.csv").write_text(text)
    with pytest.raises(rf.RasterflowError, match=message):
        columns(image, tmp_path / "p.csv")
