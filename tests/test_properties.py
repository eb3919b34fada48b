"""Random expressions, types, masks, tile sizes and thread counts, against the NumPy oracle."""

import os

import numpy as np
import pytest

import rasterflow as rf
from tests.helpers import as_nan
from tests.random_expressions import Generator, random_input

SEEDS = int(os.environ.get("RASTERFLOW_SEEDS", "24"))


@pytest.mark.parametrize("seed", range(SEEDS))
def test_a_random_expression_agrees_with_numpy(seed):
    random = np.random.default_rng(seed)
    shape = tuple(random.integers(9, 40, 2))
    inputs = {name: random_input(random, shape) for name in "abc"}
    generator = Generator(random, inputs)
    while np.mean(np.isfinite((term := generator.image(4)).error + term.value)) < 0.3:
        continue
    text, expected, error = term
    image, sure = rf.expression(text, inputs), np.isfinite(error)

    whole = as_nan(image.read(threads=1))[0]
    assert np.array_equal(np.isnan(whole)[sure], np.isnan(expected)[sure]), text
    assert not (np.abs(whole - expected) > 2 * error)[sure].any(), text
    for _ in range(3):
        options = {"tile_size": int(random.integers(2, 24)), "threads": int(random.integers(1, 5))}
        tiled = as_nan(image.read(**options))[0]
        np.testing.assert_allclose(tiled[sure], whole[sure], rtol=1e-6, err_msg=f"{text} {options}")
        np.testing.assert_array_equal(as_nan(image.read(**options))[0], tiled)
