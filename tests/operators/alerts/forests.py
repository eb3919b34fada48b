"""Generated forests, seen every 36 days for three years, in which losses can be planted."""

import numpy as np

import rasterflow as rf
from tests.operators.series.cubes import decimal_years

DAYS = np.arange("2019-01-10", "2022", 36, dtype="datetime64[D]")
YEARS = decimal_years(DAYS.astype("datetime64[s]"))
START = "2021-01-01"
FIRST = int(np.searchsorted(DAYS, np.datetime64(START)))
CUT = FIRST + 3  # the first scene that shows a loss
MAPS = ["date", "magnitude", "alert", "confirmation_date", "status"]


def forest(shape=(24, 24), *, level=0.75, season=0.1, noise=0.02, seed=0):
    cycle = level + season * np.cos(2 * np.pi * (YEARS - 0.55))
    speckle = np.random.default_rng(seed).normal(0, noise, (len(DAYS), *shape))
    return (cycle[:, None, None] + speckle).astype("float32")


def cleared(cube, where=np.s_[4:10, 6:12], *, by=0.4, until=None):
    """Changes the cube, and gives the map of the clearing."""
    truth = np.zeros(cube.shape[-2:], bool)
    truth[where] = True
    cube[CUT:until, ..., truth] -= by
    return truth


def scenes(cube, part=np.s_[:], *, bands=None, days=DAYS):
    images = [rf.open(image, bands=bands) for image in cube[part]]
    return rf.Collection(images, dates=list(map(str, days[part])))


def maps(result, **options):
    return dict(zip(MAPS, result[MAPS].read(**options), strict=True))


def watched(cube, **options):
    return maps(rf.disturbance(scenes(cube, **options), start=START))
