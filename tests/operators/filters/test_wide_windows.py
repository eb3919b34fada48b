"""Filters that carry state along rows and down tiles, against windows taken one at a time."""

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

import rasterflow as rf
from rasterflow import extend as ext
from rasterflow.execute import linked
from tests.helpers import as_nan, assert_same

SHAPE = (26, 45)
RANDOM = np.random.default_rng(0)
GAPS = RANDOM.random(SHAPE) < 0.2
GAPS[4:16, 20:34] = True
GAPS[10, 27] = False  # alone in its window
IMAGES = {
    "classes": RANDOM.integers(3, size=SHAPE).astype("int16"),
    "noise": RANDOM.integers(-(2**15), 2**15, SHAPE).astype("int16"),
    "both ends": RANDOM.choice([-(2**15), 2**15 - 1], SHAPE).astype("int16"),
    "ties": RANDOM.integers(-200, 200, SHAPE).astype("int16"),
    "float classes": RANDOM.choice([-1e308, 0, 5e-324, 0.1, 1.7e308], SHAPE),
    "float ties": RANDOM.integers(-200, 200, SHAPE) / 7,
    "floats": RANDOM.normal(size=SHAPE),
    "float slope": np.indices(SHAPE).sum(axis=0) // 3 / 7,
}


def middle(ordered):
    lower, upper = ordered[(len(ordered) - 1) // 2], ordered[len(ordered) // 2]
    return lower if lower == upper else lower / 2 + upper / 2


def commonest(ordered):
    values, counts = np.unique(ordered, return_counts=True)
    return values[counts.argmax()]


def one_at_a_time(statistic, image, width):
    padded = np.pad(as_nan(image), width // 2, constant_values=np.nan)
    windows, result = sliding_window_view(padded, (width, width)), np.full(image.shape, np.nan)
    for place in zip(*np.nonzero(~np.ma.getmaskarray(image)), strict=True):
        result[place] = statistic(np.sort(windows[place][~np.isnan(windows[place])]))
    return result


@pytest.mark.parametrize("kind", IMAGES)
@pytest.mark.parametrize(("name", "statistic"), [("median", middle), ("mode", commonest)])
def test_a_rank_filter_is_exact_in_any_tiles(name, statistic, kind):
    image = np.ma.array(IMAGES[kind], mask=GAPS)
    for width in (3, 5, 11, 61):
        result = getattr(rf, f"focal_{name}")(image, window=width)
        expected = one_at_a_time(statistic, image, width)
        for tile_size in (7, 64):
            assert_same(result.read(tile_size=tile_size), expected, rtol=0)


def test_every_window_of_nine_zeros_and_ones_is_sorted():
    """A network that sorts all these sorts anything. Here a gap stands for 1, as it sorts last."""
    bits = (np.arange(512)[:, None] >> np.arange(9) & 1).reshape(512, 3, 3)
    gaps = np.hstack(list(bits)).astype(bool)
    image = np.ma.array(np.random.default_rng(1).normal(size=gaps.shape), mask=gaps)
    assert_same(rf.focal_median(image).read(), one_at_a_time(middle, image, 3), rtol=0)


def test_a_band_that_breaks_its_type_is_not_counted():
    op = ext.WindowOp("liar", lambda window, _: window[1, 1], 1)
    liar = ext.window(op, rf.open(IMAGES["ties"]).nodes, gives=ext.integer(0, 3))
    with pytest.raises(RuntimeError):
        rf.focal_mode(ext.Bands.of(liar), window=5).read()


@pytest.mark.parametrize("sigma", [0.3, 1, 1.3, 2.5, 70])
def test_a_blur_has_the_same_bits_in_any_tiles(sigma):
    """Gaps come and go in every phase of a batch of rows, and on either side of a chunk's edge."""
    image = np.random.default_rng(2).normal(5, 1, (150, 600))
    image[[30, 61, 92, 123], [250, 255, 256, 520]] = np.nan
    valid = np.isfinite(image)
    sums, covered = (
        ndimage.gaussian_filter(each, sigma, mode="constant")
        for each in (np.nan_to_num(image), valid.astype(float))
    )
    blurred = rf.gaussian_blur(image, sigma=sigma)
    assert_same(blurred.read(), np.where(valid, sums / covered, np.nan), rtol=1e-12)
    assert_same(blurred.read(tile_size=149 if sigma > 9 else 37), blurred.read(), rtol=0)


def test_a_blur_leaves_flat_ground_exactly_flat():
    flat = np.ma.array(np.full(SHAPE, 1234, "int16"), mask=GAPS)
    assert_same(rf.gaussian_blur(flat, sigma=2).read(), flat, rtol=0)


def test_a_long_row_is_convolved_across_its_chunks():
    image, kernel = RANDOM.normal(size=(9, 600)), RANDOM.normal(size=(3, 5))
    result = rf.convolve(image, kernel=kernel.tolist(), missing="zero").read()
    assert_same(result, ndimage.convolve(image, kernel, mode="constant"), atol=1e-12)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("focal_median(a)", "focal_median(b, window=9)"),
        ("focal_mode(a, window=9)", "focal_mode(b)"),
        ("gaussian_blur(a, sigma=1)", "gaussian_blur(b, sigma=2.2)"),
        ('convolve(a, kernel="sobel_x")', "convolve(b, kernel=[[1, 2, 3, 4, 5]])"),
    ],
)
def test_one_window_kernel_serves_every_type_and_width(first, second, monkeypatch):
    sources, generate = [], linked.window_kernel

    def noting(stage):
        sources.append((kernel := generate(stage)).source.key)
        return kernel

    monkeypatch.setattr(linked, "window_kernel", noting)
    rf.expression(first, a=IMAGES["noise"][1:]).read()
    rf.expression(second, b=IMAGES["floats"][1:]).read()
    assert len(sources) == 2
    assert sources[0] == sources[1]
