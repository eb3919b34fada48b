"""The plain and the statistical pair recipes. Expected figures come from float64 NumPy."""

import numpy as np
import pytest

import rasterflow as rf
from tests.helpers import assert_same, kappa, read_raster
from tests.products import landsat
from tests.shared import data

RECIPES = [
    "difference", "ratio", "log_ratio", "index_diff", "cva", "spectral_angle",
    "irmad", "pca_kmeans", "pca_diff", "ca_diff", "oca",
]  # fmt: skip
BANDS = ["blue", "green", "red", "nir", "swir1", "swir2"]

# Fields of 8 x 8 pixels, in Taizhou's type and bands so that its kernels serve here too.
RANDOM = np.random.default_rng(0)
FIELDS = np.kron(RANDOM.integers(10, 35, (6, 8, 8)), np.ones((8, 8), int))
FIELDS[3] += np.kron(RANDOM.integers(0, 25, (8, 8)), np.ones((8, 8), int))
NOISY = FIELDS + RANDOM.integers(0, 2, FIELDS.shape)
BUILT = NOISY.copy()
BUILT[:, 16:32, 16:32] = np.reshape([60, 60, 60, 5, 60, 5], (6, 1, 1))


def run(name, before, after, tile_size=None, **parameters):
    before, after = (rf.open(image.astype("uint8"), bands=BANDS) for image in (before, after))
    bound = rf.Recipe.load(name).bind(before=before, after=after, **parameters)
    return bound.compute(tile_size=tile_size)


def labelled(name, scene):
    folder = data(f"labelled/{scene}")
    found = rf.Recipe.load(name).bind(before=folder / "before.tif", after=folder / "after.tif")
    results = found.compute()
    return results, kappa(results["change"], read_raster(folder / "truth.tif"))


@pytest.mark.parametrize("name", RECIPES)
def test_identical_images_have_no_change(name):
    change = run(name, NOISY, NOISY)["change"]
    assert not change.filled(True).any()


@pytest.mark.parametrize("name", RECIPES)
def test_a_change_is_found_at_any_scale_and_in_any_tiling(name, caplog):
    change = run(name, FIELDS, BUILT)["change"][0]
    assert change[16:32, 16:32].mean() >= 0.5
    assert change.mean() - change[16:32, 16:32].sum() / change.size < 0.05
    assert "barely differ" not in caplog.text
    assert_same(run(name, 4 * FIELDS, 4 * BUILT, tile_size=13)["change"], change)


@pytest.mark.parametrize("name", RECIPES)
def test_splitting_noise_is_warned_of(name, caplog):
    run(name, 4 * FIELDS, 3 * FIELDS + NOISY)
    assert "barely differ" in caplog.text


@pytest.mark.parametrize("name", RECIPES)
def test_a_given_threshold_is_used(name):
    threshold = {"ratio": 1, "index_diff": 2, "spectral_angle": 180}.get(name, 1e6)
    assert not run(name, FIELDS, BUILT, threshold=threshold)["change"].any()


@pytest.mark.parametrize(
    ("name", "centre", "spread", "agreement"),
    [("pca_diff", -6.6548, 19.8326, 0.557), ("ca_diff", -8.4924, 14.7718, 0.178)],
)
def test_taizhou_components(name, centre, spread, agreement):
    results, found = labelled(name, "taizhou")
    difference = results["difference"].astype(float)
    assert [results["mean_difference"], results["threshold"]] == pytest.approx(
        [centre, spread], abs=1e-4
    )
    assert [difference.mean(), difference.std()] == pytest.approx([centre, spread], abs=1e-4)
    assert found == pytest.approx(agreement, abs=5e-4)


@pytest.mark.parametrize(
    ("name", "scene", "baseline"),
    [
        ("irmad", "taizhou", 0.935),  # so at least 0.92
        ("cva", "taizhou", 0.90),
        ("pca_kmeans", "taizhou", 0.91),
        ("log_ratio", "taizhou", -0.12),
        ("log_ratio", "sar_ottawa", 0.92),
        ("log_ratio", "sar_bern", 0.85),
    ],
)
def test_baseline_kappas(name, scene, baseline):
    assert labelled(name, scene)[1] == pytest.approx(baseline, abs=0.015)


def test_unequal_bands_are_compared_by_their_means_with_a_warning(caplog):
    assert labelled("cva", "sardinia")[1] == pytest.approx(0.17, abs=0.015)
    assert "only their band means" in caplog.text


def test_pca_diff_takes_two_passes_and_is_exact_on_identical_fractions():
    image = np.random.default_rng(1).random((3, 40, 40))
    change = rf.Recipe.load("pca_diff").bind(before=image, after=image.copy())["change"]
    assert "Passes: 2," in change.explain()
    assert not change.read(tile_size=16).filled(True).any()


def test_statistics_skip_a_pixel_that_lacks_one_band():
    after = np.array([[[1.0, 2, 3, 900]], [[4, 6, 5, 7]]])
    before = after.copy()
    before[1, 0, 3] = np.nan
    found = rf.Recipe.load("cva").bind(before=before, after=after)["magnitude"].read()
    assert found.ravel().tolist() == [0, 0, 0, None]


def test_index_diff_needs_only_its_two_bands(tmp_path):
    before = landsat(tmp_path / "a", B4=[[10000]], B5=[[20000]])  # reflectances 0.2 and 0.6
    after = landsat(tmp_path / "b", B4=[[10000]], B5=[[10000]])
    bound = rf.Recipe.load("index_diff").bind(before=before, after=after)
    assert bound["difference"].read().item() == pytest.approx(-0.5)
