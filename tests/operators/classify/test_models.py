"""Users' own models, against calling them on the whole image."""

import json

import numpy as np
import pytest
import rasterio
from sklearn.cluster import KMeans
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor

import rasterflow as rf

PIXELS = np.random.default_rng(0).normal(size=(3, 70, 90)).astype("float32")
PIXELS[1, :40, :40] = np.nan
IS_VALID = np.isfinite(PIXELS).all(0)
ROWS = PIXELS[:, IS_VALID].T
TRAINING = ROWS[::20]
CODES = np.digitize(TRAINING.sum(1), [-1, 1])
NAMES = np.array(["water", "crop", "town"])[CODES]


def rows_of(image):
    found = image.read(tile_size=32)
    assert (np.ma.getmaskarray(found) == ~IS_VALID).all()
    return found.data[:, IS_VALID].T


@pytest.mark.parametrize(
    "model",
    [
        RandomForestClassifier(30),
        DecisionTreeClassifier(),
        make_pipeline(StandardScaler(), LogisticRegression()),
    ],
)
def test_text_classes_and_probabilities_are_the_models_own(model):
    model.fit(TRAINING, NAMES)
    cover, shares = (rf.predict(PIXELS, model, output=each) for each in ("class", "probability"))
    for name in model.classes_:
        is_named = rows_of(cover == rf.class_code(cover, name))[:, 0]
        assert np.array_equal(is_named, model.predict(ROWS) == name)
    assert shares.names == ("crop", "town", "water")
    np.testing.assert_allclose(rows_of(shares), model.predict_proba(ROWS), atol=1e-6)


@pytest.mark.parametrize(
    ("model", "targets"),
    [
        (RandomForestRegressor(5), TRAINING[:, :2] ** 2),
        (DecisionTreeRegressor(), TRAINING[:, 0]),
        (DecisionTreeClassifier(), np.column_stack([CODES, CODES % 2])),
        (DecisionTreeClassifier(), CODES > 0),
        (LogisticRegression(), 10.0 * CODES - 10),
        (KMeans(3, n_init=1), None),
    ],
)
def test_numbers_are_those_that_predict_gives(model, targets):
    expected = model.fit(TRAINING, targets).predict(ROWS).reshape(len(ROWS), -1)
    assert np.array_equal(rows_of(rf.predict(PIXELS, model)), expected)


def test_trees_take_the_kernel_and_split_between_neighbouring_floats():
    values = np.float32([1000, np.nextafter(np.float32(1000), 2000)])
    values = np.append(values, np.nextafter(values[1], 2000))
    model = DecisionTreeClassifier().fit(values[:, None], [1, 2, 3])
    image = rf.predict(values[None], model)
    model.tree_ = None
    assert image.read().tolist() == [[[1, 2, 3]]]


def test_a_regression_tree_may_be_told_that_its_values_are_classes():
    model = DecisionTreeRegressor().fit(TRAINING, CODES)
    found = rows_of(rf.predict(PIXELS, model, classes=[0, 1, 2]))
    assert np.array_equal(found[:, 0], model.predict(ROWS))


def test_fitting_again_changes_no_earlier_result():
    model = LogisticRegression().fit(TRAINING, CODES)
    image, expected = rf.predict(PIXELS, model), model.predict(ROWS)
    model.fit(TRAINING, 2 - CODES)
    assert np.array_equal(rows_of(image)[:, 0], expected)
    assert np.array_equal(rows_of(rf.predict(PIXELS, model))[:, 0], model.predict(ROWS))


def test_a_function_may_give_several_bands_or_text(tmp_path):
    doubled = rf.predict(PIXELS, lambda rows: 2 * rows[:, :2])
    assert np.array_equal(rows_of(doubled), 2 * ROWS[:, :2])
    with rasterio.open(doubled.write(tmp_path / "a.tif")) as written:
        assert not json.loads(written.tags()["RASTERFLOW"])["replayable"]

    def sign(rows):
        return np.where(rows[:, 0] > 0, "up", "down")

    signs = rf.predict(PIXELS, sign, classes=["up", "down"])
    assert np.array_equal(rows_of(signs)[:, 0], np.where(ROWS[:, 0] > 0, 1, 2))
    with pytest.raises(rf.DataError, match="`down`, which is not among"):
        rf.predict(PIXELS, sign, classes=["up"]).read()


def test_columns_are_matched_to_bands_by_name():
    import pandas

    table = pandas.DataFrame(TRAINING[:, [2, 0]], columns=["nir", "green"])
    model = LogisticRegression().fit(table, CODES)
    found = rf.predict(rf.open(PIXELS, bands=["green", "red", "nir"]), model).read()[0]
    expected = model.predict(pandas.DataFrame(ROWS[:, [2, 0]], columns=table.columns))
    assert np.array_equal(found[IS_VALID], expected)


def test_a_column_is_not_given_another_band_than_the_one_of_its_name():
    import pandas

    table = pandas.DataFrame(TRAINING, columns=["nir", "red", "rise"])
    red, nir = rf.open(PIXELS[:2], bands=["red", "nir"])
    with pytest.raises(rf.BandError, match="paired with another band"):
        rf.predict(rf.stack(red, nir, nir - red), LogisticRegression().fit(table, CODES))


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        ("model.pkl", {}, "Load or fit it in Python"),
        (RandomForestClassifier(), {}, "not fitted"),
        (DecisionTreeClassifier().fit(TRAINING[:, :2], CODES), {}, "trial with 3 bands"),
        (DecisionTreeClassifier().fit(TRAINING, CODES), {"classes": ["a"]}, "its own classes"),
        (lambda rows: rows.sum(0), {}, r"shape \(3,\) for 4 pixels"),
        (lambda rows: rows[:, 0].astype(str), {}, "does not list its classes"),
        (lambda rows: rows, {"output": "probability"}, "no `predict_proba`"),
    ],
)
def test_a_model_that_does_not_fit_is_refused_at_once(model, options, message):
    with pytest.raises(rf.ArgumentError, match=message):
        rf.predict(PIXELS, model, **options)
