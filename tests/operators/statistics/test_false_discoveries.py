"""Benjamini and Hochberg's threshold, against SciPy."""

import numpy as np
import pytest
from scipy.stats import false_discovery_control

import rasterflow as rf
from rasterflow.errors import DataError


@pytest.mark.parametrize("side", [20, 600])  # the larger is searched in bins
@pytest.mark.parametrize(("share", "power"), [(0, 1), (0.0001, 30), (0.3, 8), (1, 2)])
def test_it_makes_scipys_discoveries(side, share, power):
    random = np.random.default_rng(0)
    p = random.random((side, side))
    p[random.random(p.shape) < share] **= power
    p[0] = np.nan
    tests = p[1:].ravel()
    expected = tests[false_discovery_control(tests) <= 0.1].max(initial=0)
    assert rf.fdr_threshold(p, alpha=0.1).compute() == expected


def test_no_test_makes_no_discovery():
    assert rf.fdr_threshold(np.full((2, 2), np.nan)).compute() == 0


def test_other_numbers_are_refused():
    with pytest.raises(DataError, match="not p-values"):
        rf.fdr_threshold(np.array([[0.5, 3]])).compute()
