"""A method through time that is not built in is a plain function, and uses only `extend`."""

import math

import numpy as np
import pytest

import rasterflow as rf
from rasterflow import extend as ext
from tests.helpers import assert_same
from tests.operators.series.cubes import collection, days_of, random_cube, random_moments, rows

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

CUBE, MOMENTS = random_cube(7, 15), random_moments(7, 15)
GAIN = 2


def applied(op, scenes, *parameters, gives=(ext.DOUBLE,)):
    results = ext.series(op, scenes._value, *parameters, gives=gives)
    return rf.stack(*results).read()


def weighted(days, values, out, scratch, weights, offset):
    for at in range(len(values)):
        scratch[at] = values[at] * weights[at] + offset
    out[0], out[1] = scratch[: len(values)].sum(), days[-1]


def test_bands_separately_with_days_scratch_and_parameters():
    op = ext.SeriesOp("weighted", weighted, scratch=lambda dates, bands: dates)
    scenes, weights = collection(CUBE[:, :1], MOMENTS), np.arange(15.0)

    def expected(values):
        days, values = days_of(MOMENTS)[np.isfinite(values)], values[np.isfinite(values)]
        total = (values * weights[: len(values)] + 0.5).sum()
        return (total, days[-1]) if len(values) else (np.nan, np.nan)

    found = applied(op, scenes, weights, 0.5, gives=[ext.DOUBLE] * 2)
    assert_same(found, np.apply_along_axis(expected, 0, CUBE[:, 0]), rtol=1e-13)


def tally(days, values, out, scratch):
    out[0], out[1] = len(values), 0
    for row in range(len(values)):
        out[1] += math.isnan(values[row, 1])


@pytest.mark.parametrize(("bands", "keep"), [("complete", np.all), ("with_gaps", np.any)])
def test_bands_together(bands, keep):
    op = ext.SeriesOp("tally", tally, bands=bands, needs_dates=False)
    kept = keep(np.isfinite(CUBE), 1)
    expected = np.where(kept.any(0), [kept.sum(0), (kept & np.isnan(CUBE[:, 1])).sum(0)], np.nan)
    assert_same(applied(op, collection(CUBE), gives=[ext.integer(0, 15)] * 2), expected)


def second(days, values, out, scratch):
    if len(values) > 1:
        out[0] = values[1]


@pytest.mark.parametrize(("order", "expected"), [("date", 1), ("collection", 9), ("value", 5)])
def test_each_order_with_exact_whole_numbers(order, expected):
    big = 2**60
    dated = rows([big + 7, 3], [big + 1, None], [big + 9, None], [big + 5, None], dtype="int64")
    backwards = rf.Collection(ext.Collection(dated._value.scenes[::-1], sort=False))
    op = ext.SeriesOp("second", second, order=order, exact=True)
    found = applied(op, backwards, gives=[lambda values: values])
    assert found.ravel().tolist() == [big + expected, None]


def scaled(days, values, out, scratch):
    out[0] = GAIN * values[0]


def test_a_changed_global_is_seen(monkeypatch):
    op, scenes = ext.SeriesOp("scaled", scaled), rows([5])
    (before,) = ext.series(op, scenes._value, gives=[ext.DOUBLE])
    monkeypatch.setitem(globals(), "GAIN", 3)
    assert applied(op, scenes).item() == 15
    assert rf.stack(before).read().item() == 10


def test_a_method_that_cannot_be_sorted_or_dated_is_refused():
    with pytest.raises(rf.ArgumentError, match="cannot sort several bands"):
        applied(ext.SeriesOp("tally", tally, bands="complete", order="value"), rows([1]))
    with pytest.raises(rf.DataError, match="no date"):
        applied(ext.SeriesOp("scaled", scaled), collection(CUBE))
