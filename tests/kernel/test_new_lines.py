"""What need not be compiled again."""

import subprocess
import sys

import numpy as np
import pytest
from scipy import ndimage

import rasterflow as rf
from rasterflow.execute.linked import kernel_sources
from rasterflow.extend import native
from rasterflow.kernel import loader
from tests.helpers import environment, write_raster

MAIN = """
import os, sys
from rasterflow.__main__ import main
leave = os._exit
os._exit = lambda code: (print("numba" in sys.modules, flush=True), leave(code))
main()
"""


def test_a_new_line_of_used_operators_does_not_start_numba_even_for_other_types(tmp_path):
    pixels = np.random.default_rng(0).integers(1, 900, (2, 9, 9), "uint16")
    path = write_raster(tmp_path / "a.tif", pixels)

    def printed(text):
        command = [sys.executable, "-c", MAIN, "eval", text, f"a={path}", "--quiet"]
        settings = environment(RASTERFLOW_CACHE=str(tmp_path / "cache"))
        run = subprocess.run(command, env=settings, text=True, capture_output=True, check=True)
        assert run.stderr == ""
        return run.stdout.split()

    assert printed("mean(focal_max(a[0] - a[1]) / a[0])")[1] == "True"
    value, started = printed("mean(focal_max(a[0] / a[1] - mean(a[1] / a[0]), window=5))")
    a, b = pixels.astype(float)
    expected = ndimage.maximum_filter(a / b - np.mean(b / a), 5, mode="nearest").mean()
    assert (float(value), started) == (pytest.approx(expected, rel=1e-5), "False")


def bands(count):
    pixels = np.random.default_rng(count).normal(5, 2, (count, 20, 33))
    pixels[count // 2, 3, 4] = np.nan
    return pixels


@pytest.mark.parametrize("count", [3, 16, 17, 70])
def test_formulas_of_many_bands_agree_with_numpy(count):
    pixels = bands(count)
    median = rf.band_median(pixels).read(tile_size=16)
    np.testing.assert_allclose(median[0], np.nanmedian(pixels, axis=0))

    flat = pixels.reshape(count, -1)
    valid = np.isfinite(flat).all(axis=0)
    axes = np.linalg.eigh(np.cov(flat[:, valid]))[1][:, ::-1]
    components = rf.pca(pixels).read(tile_size=16).reshape(count, -1)
    assert (components.mask == ~valid).all()
    np.testing.assert_allclose(abs(components[:, valid]), abs(axes.T @ flat[:, valid]), atol=1e-7)


def test_one_masked_band_of_many_masks_a_class():
    labels = rf.kmeans(bands(20), clusters=2).read()[0]
    assert np.argwhere(labels.mask).tolist() == [[3, 4]]


def test_many_bands_serve_windows_of_other_widths_too():
    pixels = bands(18)
    median = rf.band_median(pixels)
    result = (rf.focal_max(median, window=5) - median).read(tile_size=16)[0]
    expected = np.nanmedian(pixels, axis=0)
    expected = ndimage.maximum_filter(expected, 5, mode="nearest") - expected
    np.testing.assert_allclose(result, expected)


def test_more_bands_need_no_numba_and_no_more_loops(monkeypatch):
    def loops(count):
        plan = rf.pca(bands(count))._job({}).plan
        return {source.key for step in plan.steps for source in kernel_sources(step.program)}

    assert len(loops(500)) <= len(loops(100)) + 2
    rf.pca(bands(18)).read()
    monkeypatch.setattr(loader, "_from_numba", None)
    assert rf.pca(bands(21)).read().shape == (21, 20, 33)


def last_items(arrays):
    total = 0
    for index in range(len(arrays)):
        total += arrays[index][len(arrays[index]) - 1]
    return total


def test_a_native_function_takes_a_list_of_any_length():
    kernel = native(last_items)
    assert [kernel([np.arange(n + 1) for n in range(count)]) for count in (1, 5)] == [0, 10]
    assert len(kernel._kernels) == 1
    for unfit in ([np.arange(2), np.ones(2)], [], [1, 2]):
        with pytest.raises(TypeError, match="of one dtype"):
            kernel(unfit)


def test_a_list_is_indexed_from_its_end_too():
    assert native(lambda arrays: len(arrays[-1]))([np.ones(2), np.ones(5)]) == 5
