"""What recipes through time start from, and the status that they end with."""

import numpy as np
import pytest

import rasterflow as rf
from rasterflow import extend as ext
from rasterflow.errors import BandError
from rasterflow.operators.series.status import FIRST_OWN_REASON, status_band, status_type
from tests import products
from tests.operators.series.cubes import rows
from tests.recipe.examples import THROUGH_TIME, dated_scenes
from tests.vectors import cells, write_features

RECIPE = """
rasterflow: 1
name: peak
include: [time_series]
inputs: {scenes: {type: collection}}
steps: {peak: 'max(followed(scenes, usual="nbr"))'}
outputs: [peak]
"""


def scene(**bands):
    pixels = np.array([[row] for row in bands.values()], float)
    return rf.series(rf.open(pixels, bands=[f"2024_{name}" for name in bands]))


@pytest.fixture
def peak(tmp_path):
    (tmp_path / "peak.yaml").write_text(RECIPE)
    recipe = rf.Recipe.load(tmp_path / "peak.yaml")
    return lambda scenes, **given: recipe.bind(scenes=scenes, **given)["peak"].read().tolist()[0][0]


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ({}, [1, None, None, None, 5]),
        ({"keep_snow": True}, [1, None, None, 4, 5]),
        ({"clouds": "none"}, [1, 2, 3, 4, 5]),
    ],
)
def test_one_band_beside_a_qa_band_is_masked_with_no_buffer(peak, given, expected):
    vegetation_cloud_shadow_snow_water = [4, 9, 3, 11, 6]
    scenes = scene(ndvi=[1, 2, 3, 4, 5], scl=vegetation_cloud_shadow_snow_water)
    assert peak(scenes, **given) == expected


def test_a_product_is_masked_and_converted(peak, tmp_path):
    bands = {f"B{n}": [[20_000] * 3] for n in range(1, 8)}
    clear_cloud_snow = [[21824, 22280, 30048]]
    scenes = rf.Collection([products.landsat(tmp_path, "L2SP", **bands, QA=clear_cloud_snow)])
    assert peak(scenes, index="nir") == [pytest.approx(20_000 * 2.75e-5 - 0.2), None, None]


@pytest.mark.parametrize(
    ("bands", "index", "expected"),
    [
        ({"red": 1, "nir": 3, "swir2": 2}, None, 0.2),
        ({"red": 1, "nir": 3, "swir2": 2}, "NDVI", 0.5),
        ({"red": 1, "nir": 3, "ndvi": 7}, "ndvi", 7),
        ({"value": 7}, "ndvi", 7),
        ({"red": 1, "nir": 3}, None, 0.5),
        ({"vv": -7, "vh": -12}, None, -12),
    ],
)
def test_the_bands_give_the_index_or_the_usual_one(peak, bands, index, expected):
    scenes = scene(**{name: [value] for name, value in bands.items()})
    assert peak(scenes, index=index) == [pytest.approx(expected)]


def test_bands_that_make_no_index_are_refused(peak):
    with pytest.raises(BandError, match="index=NAME"):
        peak(scene(wet=[1], dry=[2]))
    with pytest.raises(BandError, match="nir"):
        peak(scene(ndvi=[1]), index="nbr")


def test_a_qa_band_of_unknown_flags_is_left_out_with_a_notice(peak, caplog):
    assert peak(scene(ndvi=[1], qa=[4])) == [1]
    assert "flags of qa are not known" in caplog.text


def test_a_status_is_named_even_where_no_kernel_ran():
    def kernel(_days, values, out, _scratch):
        out[0] = values[0]

    scenes = rows([0, FIRST_OWN_REASON, None])
    (codes,) = ext.series(ext.SeriesOp("codes", kernel), scenes._value, gives=[status_type])
    status = rf.stack(status_band(codes, "frozen"))
    names = ("answered", "frozen", "no observations")
    assert status.read().ravel().tolist() == [rf.class_code(status, n).compute() for n in names]


@pytest.mark.exhaustive
@pytest.mark.parametrize("name", ["trend", "landtrendr", "bfast_monitor"])
def test_a_recipe_keeps_to_its_area_and_finds_the_clearing(tmp_path, name):
    recipe = rf.Recipe.load(name)
    scenes = dated_scenes(tmp_path / "scenes", since="2011-01-10")
    left_half = write_features(tmp_path / "area.gpkg", [cells(0, 0, 8, 16)])
    given = {"scenes": scenes, "area": left_half, "min_area": 0.2, **THROUGH_TIME[name]}
    found = recipe.bind(given).compute()
    assert found["status"].count() == found["change"].count() == 8 * 16
    assert found["change"][0, :8, :8].mean() > 0.9
    assert found["change"][0, 10:, :8].mean() < 0.2
