import numpy as np
import pytest
from scipy.spatial.distance import cdist

import rasterflow as rf
from tests.helpers import as_nan, assert_same
from tests.operators.series.cubes import collection, decimal_years, random_cube, random_moments
from tests.shared import data

BANDS = ["blue", "green", "red", "nir", "swir1", "swir2"]


def each_pixel(cube):
    """Its place, and the numbers and values of the dates that have all bands, if there are any."""
    for place in np.ndindex(cube.shape[2:]):
        points = cube[..., *place]
        if len(dates := np.flatnonzero(np.isfinite(points).all(1))):
            yield place, dates, points[dates]


@pytest.fixture(scope="module")
def harvard():
    table = np.loadtxt(data("series/harvard-landsat/series.csv.gz"), str, delimiter=",", skiprows=1)
    cube = table[:, [2, 3, 4, 5, 6, 7, 9]].astype(float).reshape(300, -1, 7).transpose(1, 2, 0)
    cube = np.where(cube[:, 6:] <= 1, cube, np.nan)[:, :, None]
    return collection(rf.open(image, bands=[*BANDS, "fmask"]) for image in cube)


def expected(method):
    path = data(f"series/harvard-landsat/expected_{method}.csv")
    return np.loadtxt(path, delimiter=",", skiprows=1)[:, 1:7].T


def test_the_medoid_of_landsat_is_floods(harvard):
    assert_same(harvard.medoid()[BANDS].read(), expected("medoid"), rtol=0)


def test_the_geomedian_of_landsat_is_geomads(harvard):
    assert_same(harvard.geomedian().read(), expected("geomedian"), rtol=0, atol=0.02)


@pytest.mark.parametrize(("count", "bands", "step"), [(60, 3, 0.01), (40, 2, 50), (9, 1, 1)])
def test_the_medoid_is_the_earliest_with_the_least_sum_of_distances(count, bands, step):
    cube, moments = random_cube(3, count, bands, 0.1) // step, random_moments(3, count)
    wanted = np.full((bands + 1, *cube.shape[2:]), np.nan)
    for place, dates, points in each_pixel(cube):
        sums = cdist(points, points).sum(1)
        best = np.isclose(sums, sums.min(), rtol=1e-12, atol=0).argmax()
        wanted[:, *place] = *points[best], decimal_years(moments)[dates[best]]
    medoid = collection(cube, moments).medoid()
    assert_same(rf.stack(medoid, medoid.date).read(), wanted, rtol=1e-14)


@pytest.mark.parametrize(("count", "step"), [(3, 0.01), (4, 0.01), (8, 70), (50, 0.01)])
def test_no_move_from_the_geomedian_lessens_the_sum_of_distances(count, step):
    cube = random_cube(4, count, 3, 0.05) // step
    found = as_nan(collection(cube).geomedian().read())
    assert (np.isnan(found) == np.isnan(cube).any(1).all(0)).all()
    for place, _, points in each_pixel(cube):
        offsets = points - found[:, *place]
        lengths = np.linalg.norm(offsets, axis=1, keepdims=True)
        pull = (offsets / np.where(lengths, lengths, 1)).sum(0)
        assert np.linalg.norm(pull) <= (lengths == 0).sum() + 2e-7 * len(points)


@pytest.mark.parametrize("unit", [1e-12, 1e9])
def test_the_geomedian_does_not_depend_on_the_units(unit):
    cube = random_cube(5, 20, 3, 0.05)
    found = collection(cube * unit).geomedian().read() / unit
    assert_same(found, collection(cube).geomedian().read(), rtol=1e-7)


def test_qa_is_carried_by_the_medoid_and_dropped_by_the_geomedian():
    spectra = [(1, 0), (2, 9000), (4, np.nan), (5, 0), (3, np.nan)]
    images = [rf.rename(np.reshape(each, (2, 1, 1)) * 1.0, "nir", "pixel_qa") for each in spectra]
    assert collection(images[:3]).medoid().read().ravel().tolist() == [2, 9000]
    assert collection(images).medoid().read().ravel().tolist() == [3, None]
    centre = collection(images).geomedian()
    assert (centre.names, centre.read().item()) == (("nir",), 3)
    with pytest.raises(rf.BandError, match="only QA"):
        collection(image.pixel_qa for image in images).medoid()
