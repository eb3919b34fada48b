import json

import numpy as np
import pytest
import shapely
from affine import Affine
from rasterio.warp import transform_geom

import rasterflow as rf
from tests.helpers import UTM, north_up, write_raster
from tests.vectors import cells, write_features

OVERLAPPING = [cells(0, 0, 3, 1), cells(1, 0, 4, 1)]


@pytest.fixture
def image(tmp_path):
    return write_raster(tmp_path / "image.tif", np.array([[1, 2, 3, 4]], "uint8"))


def columns(table, *names, **options):
    return [tuple(row[name] for name in names) for row in table.compute(**options)]


def test_overlapping_polygons_each_have_their_own_pixels_and_attributes(tmp_path, image, caplog):
    zones = write_features(
        tmp_path / "z.gpkg", OVERLAPPING, owner=["Ann", "Bo"], year=[1990, np.nan]
    )
    table = rf.zonal_table(image, zones)
    assert columns(table, "label", "pixels", "mean", "owner", "year") == [
        (1, 3, 2, "Ann", 1990),
        (2, 3, 3, "Bo", None),
    ]
    assert not caplog.text


def test_a_class_loses_no_pixel_to_another_and_counts_its_own_once(tmp_path, image):
    shapes = [cells(0, 0, 2, 1), cells(1, 0, 3, 1), cells(0, 0, 4, 1), cells(0, 0, 4, 1)]
    zones = write_features(tmp_path / "z.gpkg", shapes, kind=["wood", "wood", "park", ""])
    for weighted in (False, True):
        table = rf.zonal_table(image, f"{zones}#kind", weighted=weighted)
        assert columns(table, "label", "pixels", "sum") == [("park", 4, 10), ("wood", 3, 6)]


def test_an_attribute_never_replaces_a_column(tmp_path, image):
    fields = {"mean": [7, 8], "feature_mean": [5, 6], "Label": ["a", "b"]}
    zones = write_features(tmp_path / "z.gpkg", OVERLAPPING, **fields)
    first, _ = rf.zonal_table(image, zones).compute()
    assert (first["label"], first["mean"]) == (1, 2)
    assert list(first.items())[9:] == [
        ("feature_feature_mean", 7),
        ("feature_mean", 5),
        ("feature_Label", "a"),
    ]


def test_attributes_of_any_type_can_be_written(tmp_path, image):
    properties = {"sown": "2024-03-01", "crops": ["rye", "oat"], "wet": True, "note": None}
    shape = transform_geom(UTM, "EPSG:4326", OVERLAPPING[0])
    file = tmp_path / "z.geojson"
    file.write_text(json.dumps({"type": "Feature", "geometry": shape, "properties": properties}))
    rf.zonal_table(image, file).write(tmp_path / "table.json")
    (row,) = json.loads((tmp_path / "table.json").read_text())
    assert {name: row[name] for name in properties} == properties | {"crops": '["rye", "oat"]'}


def test_small_and_distant_polygons_have_rows(tmp_path, image, caplog):
    shapes = [cells(1.1, 0.1, 1.4, 0.4), cells(9, 0, 10, 1), None, cells(2, 0, 4, 1)]
    table = rf.zonal_table(image, write_features(tmp_path / "z.gpkg", shapes))
    small, distant, shapeless, plain = columns(table, "pixels", "hectares", "mean", "max")
    assert small == pytest.approx((0.09, 0.0009 / 0.9996**2, 2, 2))
    assert distant == shapeless == (0, 0, None, None)
    assert plain == pytest.approx((2, 0.02 / 0.9996**2, 3.5, 4))
    assert "1 of the 4 zones" in caplog.text


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize(
    "place", [north_up(), north_up() @ Affine.rotation(20) @ Affine.scale(1.5, -1)]
)
def test_statistics_agree_with_shapely_under_any_tiling(tmp_path, place, weighted):
    random = np.random.default_rng(0)
    values = random.integers(0, 20, (20, 25), "uint8")
    image = write_raster(tmp_path / "x.tif", values, transform=place, nodata=0)
    centres = shapely.points(random.uniform(0, (25, 20), (12, 2)))
    shapes = shapely.buffer(centres, random.uniform(3, 9, 12)) - shapely.buffer(centres, 1.3)
    shapes[0] = shapely.MultiPolygon([shapely.box(-3, 2.2, 7.7, 4), shapely.box(8, 4, 40, 9.6)])
    shapes[1] = shapely.reverse(shapes[1])
    on_ground = shapely.transform(shapes, lambda xy: np.column_stack(place @ tuple(xy.T)))
    xs, ys = np.meshgrid(np.arange(25), np.arange(20))
    expected = []
    for shape in shapes:
        shares = shapely.area(shapely.intersection(shapely.box(xs, ys, xs + 1, ys + 1), shape))
        shares = shares if weighted else shapely.contains_xy(shape, xs + 0.5, ys + 0.5)
        used = (shares > 0) & (values > 0)
        inside, weights = values[used].astype(float), shares[used]
        spread = np.cov(inside, aweights=weights, ddof=0) ** 0.5
        mean = np.average(inside, weights=weights)
        expected.append((shares.sum(), weights.sum(), inside @ weights, mean, spread, inside.min()))
    table = rf.zonal_table(image, write_features(tmp_path / "z.gpkg", on_ground), weighted=weighted)
    for size in (7, 64):
        found = columns(table, "pixels", "count", "sum", "mean", "std", "min", tile_size=size)
        np.testing.assert_allclose(found, expected, rtol=1e-7)


def test_neighbours_whose_edges_run_through_centres_share_no_pixel(tmp_path, caplog):
    image = write_raster(tmp_path / "x.tif", np.ones((4, 4), "uint8"))
    ends = [(0, 1.5), (1.5, 4)]
    shapes = [cells(left, top, right, bottom) for left, right in ends for top, bottom in ends]
    zones = write_features(tmp_path / "z.gpkg", shapes)
    _, burned = np.unique(rf.open(zones).read(grid=image), return_counts=True)
    assert columns(rf.zonal_table(image, zones), "pixels") == list(zip(burned))
    assert not caplog.text


@pytest.mark.filterwarnings("ignore:'crs' was not provided")
def test_zones_take_an_assumed_crs_and_keep_to_bounds(tmp_path, image):
    shapes = [shapely.geometry.shape(transform_geom(UTM, "EPSG:4326", s)) for s in OVERLAPPING]
    table = rf.zonal_table(image, write_features(tmp_path / "z.shp", shapes, crs=None))
    options = {"assume_crs": "EPSG:4326", "bounds": cells(2, 0, 4, 1).bounds}
    assert columns(table, "sum", **options) == [(3,), (7,)]


@pytest.mark.parametrize(
    ("text", "field", "is_told"),
    [
        ("zonal_mean(x, z)", "", True),
        ("x + z", "#differs", True),
        ("x + z", "#same", False),
        ("clip(x, z)", "", False),
    ],
)
def test_burning_says_when_an_overlap_hides_pixels(tmp_path, image, caplog, text, field, is_told):
    zones = write_features(tmp_path / "z.gpkg", OVERLAPPING, differs=[1, 2], same=[1, 1])
    rf.expression(text, x=image, z=zones + field).read()
    assert ("overlap" in caplog.text.replace(str(tmp_path), "")) == is_told


def test_masked_polygons_are_only_pixels(tmp_path, image):
    zones = rf.update_mask(write_features(tmp_path / "z.gpkg", OVERLAPPING), rf.open(image) > 2)
    assert columns(rf.zonal_table(image, zones), "label", "sum") == [(2, 7)]
    with pytest.raises(rf.ArgumentError, match="Mask the image"):
        rf.zonal_table(image, zones, weighted=True)


def test_hectares_cover_every_pixel_of_classes_in_another_crs(tmp_path):
    ones = np.ones((30, 30), "uint8")
    corner = transform_geom(UTM, "EPSG:32632", shapely.Point(5e5, 5e6))["coordinates"]
    place = {"crs": "EPSG:32632", "transform": north_up(10, *corner)}
    classes = write_raster(tmp_path / "classes.tif", ones, **place)
    table = rf.zonal_table(write_raster(tmp_path / "a.tif", ones), classes)
    scale = 0.9996 * (1 + ((corner[0] - 5e5) / 6.38e6) ** 2 / 2)  # UTM's, far from its meridian
    assert columns(table, "pixels", "hectares") == [(900, pytest.approx(9 / scale**2, rel=1e-4))]
