"""A comparison is fair only if the peer does the same job, so their pixels are compared."""

import pytest

from tests.benchmarks import cases
from tests.benchmarks.measure import run_once
from tests.benchmarks.scenes import scene
from tests.helpers import assert_same, environment, read_raster


def pixels_of(process, folder, file):
    run_once(process._replace(environment=environment() | process.environment), folder)
    return read_raster(folder / file)


@pytest.mark.parametrize("job", ["dndvi", "pca"])
def test_a_tuned_loop_gives_our_pixels(job, tmp_path):
    pair = scene(tmp_path, 600)  # more than one tile, and not a whole number of them
    process, file = {
        "dndvi": (cases.evaluate(cases.DNDVI, pair), "out.tif"),
        "pca": (cases.run(cases.PCA_MAP, pair, "--no-report"), "out/change.tif"),
    }[job]
    ours = pixels_of(process, tmp_path / "ours", file)
    assert 0.05 < ours.mask.mean() < 0.1
    assert ours.std() > 0.05
    assert_same(ours, pixels_of(cases.tuned(job, pair), tmp_path / "theirs", "out.tif"), atol=1e-6)


@pytest.mark.parametrize("job", cases.COMPOSITES)
def test_the_composites_of_numpy_and_xarray_are_ours(job, tmp_path):
    process, peers = cases.composite(job, tmp_path, count=6, size=300)
    ours = pixels_of(process, tmp_path / "ours", "out.tif")
    assert 0 < ours.mask.mean() < 0.1
    for name, other in peers.items():
        assert_same(ours, pixels_of(other, tmp_path / name, "out.tif"), atol=1e-5)
