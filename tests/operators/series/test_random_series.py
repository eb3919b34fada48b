"""Seeded random archives, read in random ways, against NumPy, SciPy and xarray."""

import numpy as np
import pytest
import xarray as xr
from scipy import ndimage

import rasterflow as rf
from rasterflow.execute.stacks import StacksInFile
from tests.helpers import as_nan, assert_same
from tests.operators.series.archives import BAND_A_DATE, LAYOUTS, random_archive
from tests.operators.series.cubes import at_peak, days_of, decimal_years

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def focal_max(values):
    largest = ndimage.maximum_filter(np.nan_to_num(values, nan=-np.inf), 3, axes=(-2, -1))
    return np.where(np.isnan(values), np.nan, largest)


def median(cube):
    return as_nan(np.ma.median(np.ma.masked_invalid(cube), 0))


def first(cube):
    return np.take_along_axis(cube, np.isfinite(cube).argmax(0)[None], 0)[0]


def on_each_date(cube, values):
    return np.where(np.isnan(cube), np.nan, values.reshape(-1, 1, 1, 1))


def slope(cube, moments):
    years = on_each_date(cube, days_of(moments) / 365.25)
    is_fit = np.nanmax(years, 0) > np.nanmin(years, 0)
    years -= np.nanmean(years, 0)
    products = np.nansum(years * (cube - np.nanmean(cube, 0)), 0)
    return np.where(is_fit, products / np.nansum(years**2, 0), np.nan)


def carried_forward(cube):
    dates = np.nan_to_num(on_each_date(cube, np.arange(len(cube)))).astype(int)
    return np.take_along_axis(cube, np.maximum.accumulate(dates), 0)


def monthly_maxima(cube, moments):
    series = xr.DataArray(cube, dims=("time", "band", "y", "x"))
    months = xr.DataArray(moments.astype("M8[M]").astype(int), dims="time", name="month")
    return series.groupby(months).max().values


PLAIN = {
    "count(s)": lambda c, t: np.isfinite(c).sum(0),
    "median(s)": lambda c, t: median(c),
    "mean(s)": lambda c, t: np.nanmean(c, 0),
    "min(s)": lambda c, t: np.nanmin(c, 0),
    "last(s)": lambda c, t: first(c[::-1]),
}
NESTED = {
    "focal_max(median(s))": lambda c, t: focal_max(median(c)),
    "median(focal_max(s))": lambda c, t: median(focal_max(c)),
    "min(s - mean(s))": lambda c, t: np.nanmin(c - np.nanmean(c, 0), 0),
    "mean(fill_gaps(s, method='previous'))": lambda c, t: np.nanmean(carried_forward(c), 0),
    "median(composite(s, every='month', method='max'))": lambda c, t: median(monthly_maxima(c, t)),
}
OTHERS = {
    "sum(s)": lambda c, t: np.where(np.isnan(c).all(0), np.nan, np.nansum(c, 0)),
    "variance(s)": lambda c, t: np.nanvar(c, 0),
    "std(s)": lambda c, t: np.nanstd(c, 0),
    "first(s)": lambda c, t: first(c),
    "percentile(s, 100)": lambda c, t: np.nanmax(c, 0),
    "idxmax(s.nir) - 2018": lambda c, t: at_peak(on_each_date(c, decimal_years(t) - 2018), c[:, 1])[
        1:
    ],
    "linear_fit(s.red).slope": lambda c, t: slope(c, t)[:1],
    "quality_mosaic(s, by='nir')": lambda c, t: at_peak(c, c[:, 1]),
    "max(s) - mean(median(s).red)": lambda c, t: np.nanmax(c, 0) - np.nanmean(median(c)[0]),
    "max(s.red - mean(max(s).red))": lambda c, t: (
        np.nanmax(c[:, :1], 0) - np.nanmean(np.nanmax(c[:, 0], 0))
    ),
    "max(focal_max(s) - focal_max(min(s)))": lambda c, t: np.nanmax(
        focal_max(c) - focal_max(np.nanmin(c, 0)), 0
    ),
    "max(composite(composite(s, every='month', method='max'), every='year', method='mean'))": (
        lambda c, t: np.nanmax(yearly_means(monthly_maxima(c, t), np.unique(t.astype("M8[M]"))), 0)
    ),
}
# Granules merge after they are mapped, and each is a rival of its own in a quality mosaic.
BY_GRANULE = ("focal_max(s)", "quality_mosaic")


def yearly_means(cube, months):
    years = months.astype("M8[Y]")
    return [np.nanmean(cube[years == year], 0) for year in np.unique(years)]


def check(archive, forms, random, **options):
    """Each form by itself, in a window half of the time."""
    for text, reference in forms.items():
        expected = reference(archive.cube, archive.moments)
        spans = [np.sort(random.choice(side + 1, 2, replace=False)) for side in expected.shape[1:]]
        window = np.array(spans).tolist() if random.random() < 0.5 else None
        found = rf.expression(text.replace("'", '"'), s=archive.scenes).read(window, **options)
        part = expected[:, *(slice(*span) for span in window or ())]
        np.testing.assert_allclose(as_nan(found), part, rtol=1e-5, atol=1e-4, err_msg=text)


@pytest.mark.parametrize(
    ("count", "layout", "footprints", "options"),
    [
        (1, "striped", "same", {}),
        (23, None, "shifted", {"tile_size": 16, "threads": 3}),
        (40, BAND_A_DATE, "same", {"tile_size": 32, "threads": 2}),
    ],
)
def test_reducers_and_nested_forms(tmp_path, count, layout, footprints, options):
    archive = random_archive(
        tmp_path, count, count=count, dtype="uint16", layout=layout, footprints=footprints
    )
    check(archive, PLAIN | NESTED, np.random.default_rng(count), **options)


def test_a_long_series_of_granules_in_little_memory(tmp_path, monkeypatch):
    stored, store = [], StacksInFile.store
    monkeypatch.setattr(StacksInFile, "store", lambda *args: stored.append(store(*args)))
    archive = random_archive(
        tmp_path, 0, count=130, dtype="uint16", layout="deflated tiles", footprints="granules"
    )
    found = archive.scenes.median().read(memory="1MB", threads=2)
    assert_same(found, median(archive.cube))
    assert stored


@pytest.mark.exhaustive
@pytest.mark.parametrize("seed", range(60))
def test_every_form_on_any_archive(tmp_path, seed):
    random = np.random.default_rng([seed, 1])

    def any_of(*choices):
        return choices[random.integers(len(choices))]

    footprints = any_of("same", "shifted", "shifted", "granules")
    archive = random_archive(
        tmp_path,
        seed,
        count=any_of(1, 2, 3, 9, 17, 33, 64, 65, 300),
        dtype=any_of("uint8", "uint16", "int32", "float32"),
        layout=any_of(*LAYOUTS, None, BAND_A_DATE),
        footprints=footprints,
    )
    forms = {
        text: reference
        for text, reference in (PLAIN | NESTED | OTHERS).items()
        if footprints != "granules" or not any(word in text for word in BY_GRANULE)
    }
    options = {"tile_size": any_of(None, None, 16, 37, 64), "threads": any_of(1, 2, 5)}
    check(archive, forms, random, memory=any_of(None, "1MB", "8MB"), **options)
