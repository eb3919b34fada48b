"""What other programs made of the shared series."""

import numpy as np

import rasterflow as rf
from tests import shared
from tests.helpers import as_nan


def table(relative):
    path = shared.data(f"series/{relative}")
    return np.genfromtxt(path, None, delimiter=",", names=True, encoding="utf-8")


def image(relative):
    return rf.open(shared.data(f"series/{relative}"))


def by_name(found, rows=slice(None), columns=slice(None)):
    """Each band's values at these pixels, with NaN where it is masked."""
    return dict(zip(found.names, as_nan(found.read())[:, rows, columns], strict=True))


def of_pixels(operator, dates, *pixels, **options):
    """An operator's bands by name, for a row of pixels that are each given as a series."""
    cube = np.array(pixels, float).T[:, None]
    return by_name(operator(rf.series(cube, dates=list(map(str, dates))), **options), 0)
