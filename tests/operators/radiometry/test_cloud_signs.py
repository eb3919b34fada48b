import numpy as np
import pytest

import rasterflow as rf
from tests.helpers import north_up, write_raster
from tests.shared import data

NAMES = ["blue", "green", "red", "nir", "swir1"]
FOREST = [0.03, 0.05, 0.03, 0.35, 0.15]
CLOUD = [0.55, 0.55, 0.55, 0.6, 0.45]
SAND = [0.22, 0.3, 0.38, 0.45, 0.6]
SNOW = [0.9, 0.9, 0.85, 0.75, 0.08]


def forest_with(cover, width=20):
    noise = np.random.default_rng(width).normal(1, 0.1, (5, 100, 100))
    pixels = np.array(FOREST)[:, None, None] * noise
    pixels[:, :width, :width] = np.array(cover)[:, None, None]
    return pixels.astype("float32")


def is_cloudy(*images, names=NAMES):
    return rf.seems_cloudy(*(rf.open(image, bands=names) for image in images)).compute()


@pytest.mark.parametrize(("gain", "offset"), [(1, 0), (10_000, 1000), (1 / 2.75e-5, 7273)])
@pytest.mark.parametrize(("cover", "expected"), [(CLOUD, True), (SAND, False), (SNOW, False)])
def test_only_cloud_counts_at_either_date_and_on_any_scale(cover, expected, gain, offset):
    pair = [forest_with(each) * gain + offset for each in (FOREST, cover)]
    assert is_cloudy(*pair) is is_cloudy(*pair[::-1]) is expected


@pytest.mark.parametrize(("metres", "expected"), [(2, False), (30, True)])
def test_a_new_white_patch_as_small_as_a_roof_does_not_count(tmp_path, metres, expected):
    pair = [
        write_raster(tmp_path / f"{n}.tif", forest_with(cover), transform=north_up(metres))
        for n, cover in enumerate((FOREST, CLOUD))
    ]
    assert is_cloudy(*pair) is expected


def test_radar_and_images_with_no_infrared_are_not_looked_at():
    pair = [forest_with(cover) for cover in (FOREST, CLOUD)]
    assert not is_cloudy(*(each[:4] for each in pair), names=["hh", "hv", "vh", "vv"])
    assert not is_cloudy(*(each[:3] for each in pair), names=NAMES[:3])


def test_an_empty_image_is_not_cloudy():
    assert not is_cloudy(forest_with(CLOUD), forest_with(FOREST) * np.nan)


@pytest.mark.parametrize(
    ("folder", "expected"),
    [
        ("pairs/brumadinho_dam", True),
        ("ancillary/dem_two_dates_pennsylvania", True),
        ("pairs/corumba_fire", False),
    ],
)
def test_real_pairs(folder, expected):
    assert is_cloudy(*data(folder).glob("[ab2]*.tif"), names=None) is expected
