import numpy as np
import pytest
import rasterio
import shapely
from affine import Affine
from rasterio.features import rasterize
from rasterio.warp import transform, transform_geom

import rasterflow as rf
from tests.helpers import UTM, north_up, pixels, write_raster
from tests.shared import data
from tests.vectors import cells, read_features, write_features

TWO = [cells(0, 0, 1, 1), cells(2, 0, 4, 1)]


@pytest.fixture
def image(tmp_path):
    return write_raster(tmp_path / "image.tif", np.array([[10, 20, 30, 40]], "uint8"))


def burn(polygons, image, **options):
    return rf.open(polygons).read(grid=image, **options)[0]


@pytest.mark.parametrize("name", ["a.gpkg", "a.shp", "a.geojson"])
def test_a_field_is_burned_in_any_format_and_crs(tmp_path, image, name):
    shapes = [shapely.geometry.shape(transform_geom(UTM, "EPSG:4326", each)) for each in TWO]
    file = write_features(tmp_path / name, shapes, crs="EPSG:4326", n=[0, 7], part=[0.5, np.nan])
    assert burn(f"{file}#N", image).tolist() == [[0, None, 7, 7]]
    assert burn(f"{file}#part", image).tolist() == [[0.5, None, None, None]]
    assert burn(file, image).tolist() == [[1, None, 2, 2]]


@pytest.mark.parametrize("stem", ["é, #1 = b", "yes!no;maybe"])
def test_a_path_may_hold_punctuation(tmp_path, image, stem):
    write_features(tmp_path / "a.shp", TWO, n=[0, 7])
    for part in list(tmp_path.glob("a.*")):
        part.rename(part.with_stem(stem))
    assert burn(f"{tmp_path / stem}.shp#n", image).tolist() == [[0, None, 7, 7]]


def test_a_layer_is_chosen(tmp_path, image):
    write_features(tmp_path / "a.gpkg", TWO, layer="old", n=[1, 2])
    file = write_features(tmp_path / "a.gpkg", TWO[::-1], layer="new", n=[5, 6])
    assert burn(f"{file}#new:n", image).tolist() == [[6, None, 5, 5]]
    assert burn(f"{file}#new:", image).tolist() == [[2, None, 1, 1]]
    with pytest.raises(rf.InputError, match="several layers: old, new"):
        rf.open(f"{file}#n")


def test_maps_with_different_sets_of_text_classes_compare_by_name(tmp_path, image):
    a = write_features(tmp_path / "a.gpkg", TWO, c=["crop", "forest"]) + "#c"
    b = write_features(tmp_path / "b.gpkg", TWO, c=["water", "Forest "]) + "#c"
    assert pixels("mask_like(a == b, x)", a=a, b=b, x=image) == [False, None, True, True]
    assert list(rf.open(a).bands[0].facts["classes"].values()) == ["crop", "forest"]
    assert pixels('clip(x, a == class_code(a, "Crop"))', a=a, x=image) == [10, None, None, None]


def test_numerals_in_text_are_their_own_codes_and_never_merge(tmp_path, image, caplog):
    file = write_features(tmp_path / "a.gpkg", TWO, c=["311", "24"], clash=["011", "11"])
    assert burn(f"{file}#c", image).tolist() == [[311, None, 24, 24]]
    assert len(set(burn(f"{file}#clash", image).compressed())) == 2
    assert "would share the code" in caplog.text


@pytest.mark.parametrize(
    "text",
    [
        "c == 3",
        "3 < c",
        "c != x",
        "stack(x, c) == 10",
        "unmask(update_mask(c, x > 10), 0) == 3",
        "resample(c, to=x) == n",
        "c == x / 10",
        "c == wide",
        'classify(x, c) == class_code(c, "crop")',
        "remap(c, [1, 2], [5, 6])",
    ],
)
def test_names_are_never_compared_with_numbers(tmp_path, image, text):
    file = write_features(tmp_path / "a.gpkg", TWO, c=["crop", "forest"], n=[1, 2])
    wide = write_raster(tmp_path / "wide.tif", np.array([[1, 1, 2, 2]], "int32"))
    with pytest.raises(rf.ArgumentError, match="never match"):
        rf.expression(text, c=f"{file}#c", n=f"{file}#n", x=image, wide=wide).read(grid=image)


def test_names_are_compared_with_a_raster_of_their_codes_and_with_a_filler(tmp_path, image):
    c = write_features(tmp_path / "a.gpkg", TWO, c=["crop", "forest"]) + "#c"
    other = write_features(tmp_path / "b.gpkg", TWO, c=["water", "forest"]) + "#c"
    codes = rf.open(other).write(tmp_path / "codes.tif", grid=image)
    assert pixels("codes == c", c=c, codes=codes) == [False, None, True, True]
    assert pixels("mask_like(unmask(c) == 0, x)", c=c, x=image) == [False, True, False, False]


def test_codes_with_a_filler_are_written_with_any_other_nodata(tmp_path, image):
    c = write_features(tmp_path / "a.gpkg", TWO, c=["crop", "forest"]) + "#c"
    codes = rf.unmask(c, -1).write(tmp_path / "codes.tif", grid=image, nodata=0)
    assert pixels("codes < 0", codes=codes) == [False, True, False, False]


def test_names_make_patches_and_may_be_replaced_by_numbers(tmp_path, image):
    c = write_features(tmp_path / "a.gpkg", TWO, c=["crop", "forest"]) + "#c"
    assert pixels("connected_components(resample(c, to=x))", c=c, x=image) == [1, None, 2, 2]
    text = 'mask_like(remap(c, ["crop", "forest"], [1, 2], default=c), x) == 2'
    assert pixels(text, c=c, x=image) == [False, None, True, True]


@pytest.mark.parametrize("dtype", ["uint8", "float32"])
def test_codes_are_not_written_in_a_type_that_would_change_them(tmp_path, image, dtype):
    c = write_features(tmp_path / "a.gpkg", TWO, c=["crop", "forest"]) + "#c"
    with pytest.raises(rf.OutputError, match="Choose int32"):
        rf.open(c).write(tmp_path / "codes.tif", grid=image, dtype=dtype)


@pytest.mark.filterwarnings("ignore:'crs' was not provided")
def test_a_crs_can_be_assumed_for_polygons_and_for_points(tmp_path, image):
    shapes = [shapely.geometry.shape(transform_geom(UTM, "EPSG:4326", each)) for each in TWO]
    file = write_features(tmp_path / "a.shp", shapes, crs=None)
    assert burn(file, image, assume_crs="EPSG:4326").tolist() == [[1, None, 2, 2]]
    points = write_features(tmp_path / "p.shp", shapely.centroid(shapes[:1]), crs=None, label=[10])
    assessed = rf.assess(image, points, assume_crs="EPSG:4326", estimator="simple")
    assert assessed.overall.estimate == 1


def test_clip_masks_what_lies_outside(tmp_path, image):
    area = write_features(tmp_path / "a.gpkg", TWO)
    assert pixels("clip(x, area)", x=image, area=area) == [10, None, 30, 40]
    assert rf.mean(rf.clip(image, area)).compute() == pytest.approx(80 / 3)


def test_an_output_never_replaces_the_polygons(tmp_path, image):
    area = write_features(tmp_path / "a.gpkg", TWO)
    with pytest.raises(rf.OutputError, match="one of the inputs"):
        rf.sample(rf.clip(image, area), area, overwrite=True)


def test_burning_agrees_with_rasterio_under_any_tiling(tmp_path):
    image = write_raster(tmp_path / "big.tif", np.zeros((600, 700), "uint8"))
    random = np.random.default_rng(0)
    centres = shapely.points(random.uniform((5e5, 4.994e6), (5.07e5, 5e6), (40, 2)))
    rings = shapely.buffer(centres, 900, quad_segs=150) - shapely.buffer(centres, 300)
    bow_tie = shapely.Polygon([(5e5, 5e6), (506e3, 4994.1e3), (506e3, 5e6), (5e5, 4998.1e3)])
    shapes = [bow_tie, *rings]
    numbered = [(shape, number) for number, shape in enumerate(shapes, 1)]
    expected = rasterize(numbered, (600, 700), transform=north_up())
    file = write_features(tmp_path / "a.gpkg", shapes)
    for tile_size in (100, 1024):
        np.testing.assert_array_equal(burn(file, image, tile_size=tile_size).filled(0), expected)


def test_a_parallel_stays_a_parallel_and_half_the_world_can_be_burned(tmp_path):
    grid = north_up(5000, 250_000, 5_100_000)
    image = write_raster(tmp_path / "wide.tif", np.zeros((40, 100), "uint8"), transform=grid)
    file = write_features(tmp_path / "a.gpkg", [shapely.box(-180, 45, 180, 90)], crs="EPSG:4326")
    xs, ys = grid @ tuple(np.meshgrid(np.arange(100) + 0.5, np.arange(40) + 0.5))
    latitudes = np.reshape(transform(UTM, "EPSG:4326", xs.ravel(), ys.ravel())[1], xs.shape)
    clear = abs(latitudes - 45) > 0.001
    np.testing.assert_array_equal(~burn(file, image).mask[clear], latitudes[clear] > 45)


def test_polygons_are_found_across_the_antimeridian(tmp_path):
    place = {"crs": "EPSG:4326", "transform": Affine(1, 0, 178, 0, -1, 1)}
    image = write_raster(tmp_path / "a.tif", np.zeros((1, 4), "uint8"), **place)
    shapes = [shapely.box(179, 0, 180, 1), shapely.box(-180, 0, -179, 1)]
    file = write_features(tmp_path / "a.gpkg", shapes, crs="EPSG:4326")
    assert burn(file, image).tolist() == [[None, 1, 2, None]]


@pytest.mark.parametrize(
    ("crs", "place"),
    [
        ("EPSG:4326", Affine(0.1, 0, 179.8, 0, -0.1, 0.1)),
        ("EPSG:32660", north_up(11_140, 811_700, 11_000)),
    ],
)
def test_an_uncut_box_across_the_antimeridian_is_taken_the_short_way(tmp_path, caplog, crs, place):
    values = np.array([[1, 2, 3, 4]], "uint8")
    image = write_raster(tmp_path / "a.tif", values, crs=crs, transform=place)
    box = write_features(
        tmp_path / "a.geojson", [shapely.box(179.9, -1, -179.9, 1)], crs="EPSG:4326"
    )
    assert pixels("clip(x, box)", x=image, box=box) == [None, 2, 3, None]
    assert "short way" in caplog.text


@pytest.mark.parametrize(("reach", "is_told"), [(179, True), (180, False)])
def test_a_box_round_the_world_is_taken_as_drawn(tmp_path, image, caplog, reach, is_told):
    box = write_features(
        tmp_path / "a.gpkg", [shapely.box(-reach, -60, reach, 80)], crs="EPSG:4326"
    )
    assert pixels("clip(x, box)", x=image, box=box) == [10, 20, 30, 40]
    assert ("long way" in caplog.text) == is_told


def test_north_carolina_agrees_with_rasterio():
    folder = data("ancillary/landcover_north_carolina")
    shapes, fields, crs = read_features(folder / "landsat96_polygons.shp")
    with rasterio.open(folder / "lsat7_2000_10.tif") as image:
        moved = [transform_geom(crs, image.crs, shape) for shape in shapes]
        pairs = zip(moved, fields["id"], strict=True)
        expected = rasterize(pairs, image.shape, transform=image.transform)
    actual = burn(f"{folder}/landsat96_polygons.shp#id", folder / "lsat7_2000_10.tif")
    assert actual.count() > 2000
    np.testing.assert_array_equal(actual.filled(0), expected)


@pytest.mark.filterwarnings("ignore:'crs' was not provided")
@pytest.mark.parametrize(
    ("name", "shapes", "crs", "field", "message"),
    [
        ("a.gpkg", TWO, UTM, "#kode", "no field `kode`.\nDid you mean `code`"),
        ("a.shp", TWO, None, "", "has no CRS"),
        ("a.gpkg", TWO, "EPSG:32610", "", "no overlap"),
        ("a.geojson", TWO, None, "", "not degrees"),
        ("a.gpkg", shapely.boundary(TWO), UTM, "", "no polygons or points"),
    ],
)
def test_faults_are_explained(tmp_path, image, name, shapes, crs, field, message):
    file = write_features(tmp_path / name, shapes, crs=crs, code=[1, 2])
    with pytest.raises(rf.RasterflowError, match=message):
        burn(file + field, image)


def test_a_damaged_file_is_refused_and_a_raster_geopackage_is_an_image(tmp_path):
    (tmp_path / "bad.gpkg").write_text("not a database")
    with pytest.raises(rf.InputError, match="Cannot read"):
        rf.open(tmp_path / "bad.gpkg")
    tiles = write_raster(tmp_path / "tiles.gpkg", np.array([[1.5, 2]], "float32"), driver="GPKG")
    assert rf.open(tiles).read().tolist() == [[[1.5, 2]]]
