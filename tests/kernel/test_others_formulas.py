"""Formulas of shapes that no built-in operator has."""

from typing import NamedTuple

import numba
import numpy as np
import pytest

import rasterflow as rf
from rasterflow.extend import SINGLE, PixelOp, Signature, pixel

IMAGE = rf.open(np.array([[1, 2, 4, np.nan]], "float32"))


class Masked(NamedTuple):
    value: float
    is_valid: bool


def computed(formula, *numbers, **options):
    bands = pixel(PixelOp("formula", formula, **options), IMAGE, *numbers)
    return rf.Image(bands.bands).read().ravel().tolist()


def test_a_formula_that_takes_nan_may_take_a_whole_number_too():
    def rule(*_):
        return Signature(SINGLE, (np.dtype("float32"), np.dtype("int32")))

    assert computed(lambda a, n: a * n, 3, rule=rule, masks="nan") == [3, 6, 12, None]


def test_a_value_and_its_mask_may_be_a_named_tuple():
    assert computed(lambda a, _: Masked(a, a > 1), masks="paired") == [None, 2, 4, None]


@pytest.mark.parametrize("inline", ["never", "always"])
def test_a_jitted_formula_that_divides_by_zero_masks_the_pixel(inline):
    assert computed(numba.njit(inline=inline)(lambda a: 1 / (a - 2))) == [-1, None, 0.5, None]


def test_a_formula_that_returns_nothing_is_an_error_and_no_map_of_zeros():
    def forgetful(a):
        a += 1

    def rule(_):
        return Signature(rf.open(np.ones((1, 1), "int64")).type, (np.dtype("float32"),))

    with pytest.raises(rf.ArgumentError, match="forgetful returns none, where int64 is needed"):
        computed(forgetful, rule=rule)
