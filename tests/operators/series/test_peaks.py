import numpy as np
import pytest

import rasterflow as rf
from tests.helpers import assert_same, row, write_raster
from tests.operators.series.cubes import (
    at_peak,
    collection,
    decimal_years,
    random_cube,
    random_moments,
    rows,
)

MOMENTS = random_moments(0, 30, repeats=2)
CUBE = random_cube(0, 30) // 20  # with many ties
YEARS = np.broadcast_to(decimal_years(MOMENTS)[:, None, None, None], CUBE[:, :1].shape)


@pytest.fixture
def scenes():
    return collection(CUBE, MOMENTS).map(lambda x: x.rename("red", "nir"))


@pytest.mark.parametrize(("name", "sign"), [("idxmax", 1), ("idxmin", -1)])
def test_the_date_of_an_extreme_is_its_earliest(scenes, name, sign):
    found = getattr(scenes, name)().nir.read()
    assert found.dtype == "float64"
    assert_same(found, at_peak(YEARS, sign * CUBE[:, 1]), rtol=1e-14)


def test_all_bands_and_their_gaps_come_from_the_best_scene(scenes):
    for by in ("nir", lambda x: x.nir, scenes.map(lambda x: x.nir)):
        best = scenes.quality_mosaic(by=by)
        assert best.names == ("red", "nir")
        assert_same(best.read(), at_peak(CUBE, CUBE[:, 1]), rtol=0)
        assert_same(best.date.read(), at_peak(YEARS, CUBE[:, 1]), rtol=1e-14)


def test_a_greenest_pixel_composite_in_the_language(scenes):
    red, nir = CUBE[:, 0], CUBE[:, 1]
    with np.errstate(invalid="ignore"):
        expected = at_peak(CUBE, (nir - red) / (nir + red))
    assert_same(rf.expression("quality_mosaic(s, by=ndvi)", s=scenes).read(), expected)


def test_bands_keep_their_types_and_exact_values():
    def scene(score, large, flag):
        return rf.stack(row(score, "float32"), row(large, "int64"), row(flag, "bool"))

    early = scene([0.5, 0.1], [2**62 + 1, 7], [True, True])
    late = scene([0.2, 0.3], [5, -(2**60) - 3], [False, False])
    bands = [band.read() for band in collection([early, late]).quality_mosaic(by="b1")]
    assert [band.dtype for band in bands] == ["float32", "int64", "bool"]
    assert [band.ravel().tolist() for band in bands[1:]] == [
        [2**62 + 1, -(2**60) - 3],
        [True, False],
    ]


def test_bands_that_are_not_used_are_not_read(tmp_path):
    def scene(number):
        files = (write_raster(tmp_path / f"{name}{number}.tif", [[1.0]]) for name in "abc")
        return rf.stack(*files)

    plan = collection([scene(0), scene(1)]).quality_mosaic(by="b1")[1]
    assert "b0.tif" in str(plan.explain())
    assert "c0.tif" not in str(plan.explain())


@pytest.mark.parametrize(
    ("by", "said"),
    [(lambda x: x, "`by` must be one band"), ("green", "no band `green`"), (rows([1]), "dates")],
)
def test_a_bad_score_is_explained(scenes, by, said):
    with pytest.raises(rf.RasterflowError, match=said):
        scenes.quality_mosaic(by=by)
