"""Random series as NumPy holds them: dates, bands, rows and columns, with NaN in the gaps."""

import datetime

import numpy as np

import rasterflow as rf
from tests.helpers import as_nan, random_image, row

EPOCH = np.datetime64("1970-01-01", "s")


def random_moments(seed, count, *, years=4, repeats=0):
    """In order, to the second. `repeats` of them are the same as another."""
    random = np.random.default_rng(seed)
    seconds = random.integers(0, years * 365 * 86400, count - repeats)
    seconds = np.sort([*seconds, *random.choice(seconds, repeats)])
    return np.datetime64("2018-01-01", "s") + seconds


def random_cube(seed, count, bands=2, masked=0.3):
    """Its first pixels have no, one and two dates."""
    cube = as_nan(random_image(seed, (count, bands, 4, 9), "float64", masked))
    for dates in range(3):
        cube[dates:, :, 0, dates] = np.nan
    return cube


def collection(images, moments=None):
    dates = None if moments is None else [f"{moment}Z" for moment in moments]
    return rf.Collection(list(images), dates=dates)


def rows(*scenes, dates=None, dtype="float64"):
    """A collection from a row of values for each scene, on successive days by default."""
    days = [f"2024-06-{day + 1:02}" for day in range(len(scenes))]
    return rf.Collection([row(values, dtype) for values in scenes], dates=dates or days)


def cube_of(scenes):
    return np.stack([as_nan(scene.read()) for scene in scenes])


def days_of(moments):
    return (moments - EPOCH) / np.timedelta64(1, "D")


def decimal_years(moments):
    def decimal(moment):
        start, end = (datetime.datetime(moment.year + later, 1, 1) for later in (0, 1))
        return moment.year + (moment - start) / (end - start)

    return np.array([decimal(moment) for moment in moments.tolist()])


def at_peak(cube, scores):
    """The cube's values on the first date on which the scores, of one band, are greatest."""
    dates = np.nan_to_num(scores, nan=-np.inf).argmax(0)
    found = np.take_along_axis(cube, dates[None, None], 0)[0]
    return np.where(np.isnan(scores).all(0), np.nan, found)
