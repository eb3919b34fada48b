"""The loops of OpenCV and scikit-image do the same jobs as our filters."""

import numpy as np
from scipy.ndimage import uniform_filter

from tests.benchmarks import filters
from tests.benchmarks.test_peers import pixels_of
from tests.helpers import assert_same

SIZE = 600  # more than one tile, and not a whole number of them


def both(case, folder):
    ours, peers = case
    return (pixels_of(each, folder / "run", "out.tif") for each in (ours, *peers.values()))


def test_opencv_blurs_as_we_do(tmp_path):
    ours, theirs = both(filters.blur("uint16", 2, tmp_path, SIZE), tmp_path)
    assert 0 < ours.mask.mean() < 0.1
    assert_same(ours, theirs, rtol=2e-6)


def test_scikit_image_finds_our_modes(tmp_path):
    ours, theirs = both(filters.ranked("mode", "classes", 5, tmp_path, SIZE), tmp_path)
    assert len(np.unique(ours.compressed())) > 3
    assert_same(ours, theirs, rtol=0)


def test_scikit_image_finds_our_medians_of_odd_counts(tmp_path):
    ours, theirs = both(filters.ranked("median", "uint8", 5, tmp_path, SIZE), tmp_path)
    is_odd = np.rint(25 * uniform_filter(1.0 - ours.mask, (1, 5, 5), mode="constant")) % 2 == 1
    assert is_odd.mean() > 0.9
    assert_same(ours[is_odd], theirs[is_odd], rtol=0)
