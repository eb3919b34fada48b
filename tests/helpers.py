"""Small images and comparisons that many tests use."""

import os
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import rasterio
from affine import Affine

import rasterflow as rf

UTM = "EPSG:32633"
COMMAND = [sys.executable, "-m", "rasterflow"]
"""For tests that need a real process. Give it `environment()`."""


class Result(NamedTuple):
    code: int
    out: str
    err: str


def environment(**extra):
    return os.environ | {"PYTHONPATH": str(Path(__file__).parents[1])} | extra


def north_up(pixel=10, left=500_000, top=5_000_000):
    return Affine(pixel, 0, left, 0, -pixel, top)


def write_raster(path, pixels, *, crs=UTM, transform=None, names=None, **profile):
    pixels = np.asarray(pixels)
    pixels = pixels.reshape((1,) * (3 - pixels.ndim) + pixels.shape)
    count, height, width = pixels.shape
    defaults = {"driver": "GTiff", "photometric": "MINISBLACK"} if "driver" not in profile else {}
    shape = {"count": count, "height": height, "width": width, "dtype": pixels.dtype.name}
    place = {"crs": crs, "transform": transform or north_up()}
    with rasterio.open(path, "w", **shape, **place, **(defaults | profile)) as dataset:
        dataset.write(pixels)
        if names:
            dataset.descriptions = names
    return path


def read_raster(path):
    with rasterio.open(path) as dataset:
        return dataset.read(masked=True)


def row(values, dtype="float64"):
    """An image of one row, masked where a value is None."""
    return np.ma.array([v or 0 for v in values], dtype, mask=[v is None for v in values])


def pixels(text, **inputs):
    """The first row of the first band of an expression's result, with None for masked."""
    return rf.expression(text, **inputs).read()[0, 0].tolist()


def random_image(seed, shape, dtype="uint16", masked=0.1, low=1, high=200):
    random = np.random.default_rng(seed)
    values = random.uniform(low, high, shape).astype(dtype)
    return np.ma.array(values, mask=random.random(shape) < masked)


def as_nan(array):
    return np.ma.filled(np.ma.asarray(array).astype(float), np.nan)


def assert_same(actual, expected, rtol=1e-6, atol=0):
    """Masked and NaN are one thing here, and must be in the same places."""
    actual, expected = np.squeeze(as_nan(actual)), np.squeeze(as_nan(expected))
    assert actual.shape == expected.shape
    np.testing.assert_allclose(actual, expected, rtol=rtol, atol=atol)


def kappa(marked, truth):
    """Over the labelled pixels: those where truth is 0 or 1."""
    from sklearn.metrics import cohen_kappa_score

    truth = np.ma.filled(truth, 255).ravel()
    labelled = truth <= 1
    return cohen_kappa_score(np.ma.filled(marked, 0).ravel()[labelled].astype(int), truth[labelled])
