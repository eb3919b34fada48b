"""`method="model"`. A stand-in takes the network's place where only the windows are in question."""

import importlib.util
from types import SimpleNamespace

import numpy as np
import pytest

import rasterflow as rf
from rasterflow.operators.radiometry import cloud_network
from tests.helpers import north_up, write_raster
from tests.shared import data

NAMES = ["blue", "green", "red", "nir", "swir1", "swir2"]


@pytest.fixture
def network(monkeypatch):
    """It takes blue reflectance for the probability of cloud, and notes how it was called."""

    def probabilities(pixels):
        assert pixels.shape[1:] == (256, 256)
        assert np.isfinite(pixels).all()
        stand_in.windows += 1
        return np.stack([stand_in.cloud(pixels[0]), 0 * pixels[0]])

    def load(*choice):
        stand_in.choice = choice
        return stand_in

    stand_in = SimpleNamespace(probabilities=probabilities, windows=0, cloud=lambda blue: blue)
    monkeypatch.setattr(cloud_network, "_network", load)
    return stand_in


def scene(blue, count=4):
    return rf.open(np.stack([blue] * count), bands=NAMES[:count])


def speckled(shape, dark=0.02):
    return np.random.default_rng(0).choice(np.float32([dark, 0.45, 0.55]), shape)


def cloud(image, **settings):
    return image.cloud_mask(method="model").read(**settings)[0]


def brumadinho(date="after"):
    folder = data("pairs/brumadinho_dam")
    metadata = sorted(folder.glob("*MTL.txt"))[date == "after"]
    return rf.open(folder / f"{date}.tif", metadata=metadata)


@pytest.mark.parametrize(("tile_size", "threads"), [(512, 1), (200, 2)])
def test_windows_and_blocks_put_every_pixel_back_in_its_place(network, tile_size, threads):
    blue = speckled((230, 900))
    blue[:40, 820:850] = np.nan
    found = cloud(scene(blue), tile_size=tile_size, threads=threads)
    assert np.array_equal(found.mask, np.isnan(blue))
    assert np.array_equal(found.filled(False), blue > 0.5)
    assert network.windows == 2 * (5 + 1)


def test_windows_that_disagree_fade_into_each_other_across_a_blocks_edge(network):
    """Each alone would put the edge of the cloud elsewhere, and the answer lies between."""
    blue = np.tile(np.linspace(0.3, 0.7, 100, dtype="float32")[:, None], (1, 1100))
    blue[-1] = np.arange(1100) / 1100
    network.cloud = lambda window: window + 0.3 * (window[48 + 99].mean() - 0.5)
    depths = cloud(scene(blue))[:-1].sum(axis=0)
    assert depths[-1] - depths[0] > 40
    assert np.abs(np.diff(depths)).max() == 1


def test_fine_pixels_are_joined_to_30_metres_and_the_mask_comes_back_on_them(network, tmp_path):
    coarse = speckled((100, 100))
    fine = np.kron(coarse, np.ones((3, 3), "float32"))[:-1, :-2]
    path = write_raster(tmp_path / "x.tif", [fine] * 4, names=NAMES[:4], transform=north_up(10))
    assert np.array_equal(cloud(rf.open(path)).filled(False), fine > 0.5)
    assert network.windows == 1


@pytest.mark.parametrize(
    ("count", "dark", "scale", "choice"),
    [(4, 0.02, 1, (4, "l2a")), (5, 0.08, 10_000, (4, "l1c")), (6, 0.02, 10_000, (6, "l2a"))],
)
def test_the_network_suits_the_bands_and_the_haze(network, count, dark, scale, choice):
    blue = speckled((20, 20), dark)
    assert np.array_equal(cloud(scene(blue * scale, count)), blue > 0.5)
    assert network.choice == choice


def test_a_products_level_chooses_the_network(network):
    cloud(rf.open(next(data("pairs/marburg_l7_l8_tiny").glob("LC08*MTL.txt"))))
    assert network.choice == (6, "l1c")
    cloud(brumadinho())
    assert network.choice == (6, "l2a")


def test_a_recipe_runs_it_once_on_dates_that_only_overlap(network):
    run = rf.Recipe.load("cva").bind(
        before=brumadinho("before"), after=brumadinho(), clouds="model"
    )
    assert run.compute()["hectares_hidden_by_cloud"] > 0
    assert network.windows == 2 * 6


@pytest.mark.parametrize(("gain", "offset", "sign"), [(255, 0, "255"), (10_000, 1000, "offset")])
def test_stored_numbers_are_refused(network, gain, offset, sign):
    with pytest.raises(rf.DataError, match=f"needs reflectance.*{sign}"):
        cloud(scene(speckled((20, 20)) * gain + offset))


def test_a_missing_band_is_named():
    with pytest.raises(rf.BandError, match="finds no nir"):
        scene(speckled((2, 2)), 3).mask_clouds(method="model")


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    with pytest.raises(rf.ArgumentError, match=r"rasterflow\[clouds\]"):
        scene(speckled((2, 2))).mask_clouds(method="model")


@pytest.mark.exhaustive
def test_it_agrees_with_the_packages_own_runner():
    from ukis_csmask.mask import CSmask

    image = brumadinho()
    pixels = np.moveaxis(image.reflectance().read().filled(0), 0, -1).astype("float32")
    order = [*NAMES[:4], "swir16", "swir22"]
    theirs = CSmask(
        pixels, order, "l2a", intra_op_num_threads=1, providers=["CPUExecutionProvider"]
    )
    ours = (image.cloud_mask(method="model") + 2 * image.shadow_mask(method="model")).read()[0]
    for code in (1, 2):
        a, b = ours == code, theirs.csm[..., 0] == code
        assert (a & b).sum() > 0.85 * (a | b).sum()


@pytest.mark.exhaustive
def test_it_agrees_with_a_landsat_qa_band():
    product = rf.open(next(data("ancillary/clouds_landsat8_008059").glob("*MTL.txt")))
    assert (cloud(product) == product.cloud_mask().read()[0]).mean() > 0.92
