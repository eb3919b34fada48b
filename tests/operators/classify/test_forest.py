"""Random forests, against scikit-learn on the same pixels."""

import json

import numpy as np
import pytest
import shapely
from sklearn.ensemble import ExtraTreesClassifier, RandomForestClassifier

import rasterflow as rf
from tests.helpers import write_raster
from tests.vectors import cells, write_features

RANDOM = np.random.default_rng(0)
PIXELS = RANDOM.normal(size=(3, 70, 90)).astype("float32")
PIXELS[1, :2] = np.nan
IS_VALID = np.isfinite(PIXELS).all(0)
TRUTH = np.digitize(PIXELS[0] + PIXELS[2] + RANDOM.normal(0, 0.5, (70, 90)), [-1, 1])
LABELS = np.where(IS_VALID & (RANDOM.random(TRUTH.shape) < 0.05), TRUTH, np.nan)
HALVES = np.tile(np.repeat(np.float32([1, 9]), 10), (20, 1))
SPOTS = [(2.5, 3.5), (7.5, 15.5), (12.5, 4.5), (18.5, 11.5)]


@pytest.fixture
def halves(tmp_path):
    return write_raster(tmp_path / "halves.tif", HALVES)


def on_map(spots):
    return [shapely.Point(5e5 + 10 * x, 5e6 - 10 * y) for x, y in spots]


def forest(*args, **options):
    return rf.random_forest(*args, **{"trees": 15} | options)


@pytest.mark.parametrize(
    ("splits", "kind"), [("best", RandomForestClassifier), ("random", ExtraTreesClassifier)]
)
def test_classes_and_probabilities_are_those_of_scikit_learn(splits, kind):
    known = np.isfinite(LABELS)
    model = kind(15, min_samples_leaf=2, random_state=7).fit(PIXELS[:, known].T, LABELS[known])
    expected = model.predict_proba(PIXELS[:, IS_VALID].T).T
    options = {"splits": splits, "min_leaf": 2, "seed": 7}
    classes = forest(PIXELS, LABELS, **options).read(tile_size=32)[0]
    assert np.array_equal(classes.mask, ~IS_VALID)
    assert np.array_equal(classes.compressed(), model.predict(PIXELS[:, IS_VALID].T))
    shares = forest(PIXELS, LABELS, output="probability", classes=[2, 0, 1, 5], **options)
    assert shares.names == ("class_2", "class_0", "class_1", "class_5")
    assert np.array_equal(shares.read()[:, IS_VALID], [*expected[[2, 0, 1]], 0 * expected[0]])
    surest = forest(PIXELS, LABELS, output="confidence", **options).read()
    assert np.array_equal(surest.compressed(), expected.max(0))


def test_a_capped_draw_depends_on_the_seed_and_not_on_tiles_or_threads():
    def drawn(seed, **settings):
        result = forest(PIXELS, TRUTH, samples=30, seed=seed, output="confidence")
        return result.read(**settings).filled(0)

    assert np.array_equal(drawn(1, tile_size=16, threads=2), drawn(1, threads=1))
    assert not np.array_equal(drawn(1), drawn(2))
    assert (forest(PIXELS, TRUTH, samples=1).read()[0] == TRUTH).mean() < 0.8


def test_balanced_trees_do_not_favour_the_class_with_more_examples():
    labels = np.where(IS_VALID, RANDOM.random(TRUTH.shape) < 0.1, np.nan)
    labels[:, 20:] = np.nan
    options = {"output": "probability", "classes": [0, 1]}
    shares = [
        forest(PIXELS, labels, balanced=b, **options).read()[1, :, 20:] for b in (False, True)
    ]
    assert [each.mean() for each in shares] == pytest.approx([0.1, 0.5], abs=0.06)


@pytest.mark.parametrize("name", ["a.gpkg", "a.geojson", "a.shp", "a.gpkg#cover"])
def test_points_give_their_names_to_classes_and_probabilities(tmp_path, halves, name):
    names = ["water", "water", "crop", "crop"]
    write_features(tmp_path / name.partition("#")[0], on_map(SPOTS), cover=names)
    cover = forest(halves, f"{tmp_path}/{name}")
    assert np.array_equal((cover == rf.class_code(cover, "crop")).read()[0], HALVES == 9)
    assert forest(halves, f"{tmp_path}/{name}", output="probability").names == ("crop", "water")


def test_polygons_train_on_one_image_for_another(tmp_path, halves):
    areas = write_features(
        tmp_path / "a.gpkg", [cells(0, 0, 5, 5), cells(12, 0, 16, 5)], label=[0, 7], id=[1, 2]
    )
    found = forest(HALVES[::-1, ::-1], areas, trained_on=halves).read()
    assert np.array_equal(found[0], 7 * (HALVES[:, ::-1] == 9))


@pytest.mark.parametrize("name", ["a.csv", "a.csv#class", "a.geojson"])
def test_points_in_pixels_serve_an_image_with_no_crs(cli, tmp_path, name):
    rows = list(zip(SPOTS, [4, 4, 6, 6], strict=True))
    (tmp_path / "a.csv").write_text("x,y,class\n" + "".join(f"{x},{y},{c}\n" for (x, y), c in rows))
    features = [
        {"type": "Feature", "geometry": shapely.Point(spot).__geo_interface__}
        | {"properties": {"class": code}}
        for spot, code in rows
    ]
    (tmp_path / "a.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "features": features})
    )
    rf.open(HALVES).write("bare.tif")
    result = cli("eval", "random_forest(a, e, trees=15)", "a=bare.tif", f"e={name}", "-o", "b.tif")
    assert (result.code, "otice" in result.err) == (0, False), result.err
    assert np.array_equal(rf.open("b.tif").read()[0], np.where(HALVES == 9, 6, 4))


@pytest.mark.parametrize(
    ("column", "selector"), [("z", ""), ("class", ""), ("class", "#dem"), ("height", "#height")]
)
def test_a_grid_in_a_csv_file_is_still_a_raster(tmp_path, column, selector):
    (tmp_path / "grid.csv").write_text(f"x,y,{column}\n0,1,1\n1,1,2\n0,0,3\n1,0,4\n")
    assert rf.open(f"{tmp_path}/grid.csv{selector}").read().tolist() == [[[1, 2], [3, 4]]]


@pytest.mark.parametrize("selector", ["", "#cover"])
def test_examples_in_rows_and_columns_are_still_points(tmp_path, halves, selector):
    points = on_map([(x, y) for y in (2.5, 12.5) for x in (8.5, 18.5)])
    rows = [f"{p.x},{p.y},{n},{4 + n % 2}" for n, p in enumerate(points)]
    (tmp_path / "a.csv").write_text("\n".join(["easting,northing,id,cover", *rows]))
    examples = rf.open(f"{tmp_path}/a.csv{selector}")
    assert examples.grid.shape == (2, 2)
    assert np.array_equal(forest(halves, examples).read()[0], np.where(HALVES == 9, 5, 4))


def test_a_grid_of_examples_that_is_masked_stays_so(tmp_path):
    (tmp_path / "a.csv").write_text("x,y,class\n0,1,0\n1,1,2\n0,0,3\n1,0,3\n")
    grid = rf.open(tmp_path / "a.csv")
    assert forest(grid, rf.self_mask(grid)).read().tolist() == [[[2, 2], [3, 3]]]


def test_heights_off_a_grid_are_not_taken_for_numbered_points(tmp_path):
    (tmp_path / "dem.csv").write_text("x,y,z\n0.5,0.5,10\n7.2,3.1,20\n2.4,8.8,30\n")
    with pytest.raises(rf.InputError, match="Which field"):
        rf.open(tmp_path / "dem.csv")


def test_geojson_is_in_the_coordinates_of_an_image_with_no_crs(tmp_path):
    features = [
        {"type": "Feature", "geometry": point.__geo_interface__, "properties": {"id": code}}
        for point, code in zip(on_map(SPOTS), [4, 4, 6, 6], strict=True)
    ]
    path = tmp_path / "a.geojson"
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    found = forest(write_raster(tmp_path / "a.tif", HALVES, crs=None), path)
    assert np.array_equal(found.read()[0], np.where(HALVES == 9, 6, 4))


def test_255_is_no_example_unless_it_is_a_class():
    labels = np.nan_to_num(LABELS, nan=255)
    found = forest(PIXELS, labels, classes=[0, 1, 2]).read()
    assert found.tolist() == forest(PIXELS, LABELS).read().tolist()
    assert forest(PIXELS, labels, classes=[0, 1, 2, 255]).read().max() == 255


def test_the_bands_to_train_on_may_share_a_name_but_not_swap_one():
    red, nir, other = rf.open(PIXELS, bands=["red", "nir", "other"])
    dates = rf.stack(red, nir, rf.rename(other, "red"))
    found = forest(dates, LABELS, trained_on=dates).read()
    assert found.tolist() == forest(PIXELS, LABELS).read().tolist()
    with pytest.raises(rf.BandError, match="paired with another band"):
        forest(rf.stack(red, nir, nir - red), LABELS, trained_on=rf.stack(nir, red, nir - red))


def test_examples_that_are_lost_are_counted(tmp_path, halves, caplog):
    spots = on_map([*SPOTS, (30, 3), (-4, 3), (5.5, 0.5)])
    points = write_features(tmp_path / "a.gpkg", spots, label=[1, 1, 2, 2, 1, 2, 3])
    holed = write_raster(tmp_path / "b.tif", np.where(np.indices((20, 20))[0], HALVES, np.nan))
    forest(holed, points).read()
    assert "outside the image are left out: 2 of them" in caplog.text
    assert "1 of the examples' 5 pixels are masked" in caplog.text
    assert "No valid pixel is an example of 3" in caplog.text


@pytest.mark.parametrize(
    ("labels", "options", "message"),
    [
        (np.where(TRUTH == 1, 1, np.nan), {}, "only the class 1"),
        (np.where(IS_VALID, np.nan, TRUTH), {}, "no class.*180 of the examples' 180 pixels"),
        (LABELS, {"classes": [0, 1]}, "may hold only 0, 1, and they hold 2"),
        (PIXELS[0], {}, "whole numbers"),
        (np.arange(6300.0).reshape(70, 90), {}, "over 255 classes"),
        (LABELS, {"output": "probability"}, r"classes=\[1, 2, 3\]"),
        (PIXELS, {}, "must be one band"),
    ],
)
def test_examples_that_cannot_teach_are_refused(labels, options, message):
    with pytest.raises(rf.RasterflowError, match=message):
        forest(PIXELS, labels, **options).read()


def test_a_field_is_not_guessed_among_several(tmp_path, halves):
    points = write_features(tmp_path / "a.gpkg", on_map(SPOTS), a=[1, 1, 2, 2], b=[1, 2, 1, 2])
    with pytest.raises(rf.InputError, match="Which field"):
        forest(halves, points)
