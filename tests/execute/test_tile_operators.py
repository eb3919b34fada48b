"""Python functions of whole tiles."""

import numpy as np
import pytest
from scipy import ndimage

import rasterflow as rf
from rasterflow import extend as ext

PIXELS = np.random.default_rng(0).random((2, 70, 90))
PIXELS[0, 5, 7] = np.nan


def applied(x, function, *parameters, count=1, **options):
    op = ext.TileOp("trial", function, **options)
    nodes = ext.tiled(op, rf.open(x).nodes, *parameters, gives=[ext.DOUBLE] * count)
    return rf.open(ext.Bands.of(nodes))


def filled(image, **settings):
    return image.read(**settings).filled(np.nan)


def box_sum(band):
    return ndimage.correlate(band, np.ones((3, 3)), mode="constant", cval=np.nan)


def less_block_means(band, side):
    result = band.copy()
    for top in range(0, band.shape[0], side):
        for left in range(0, band.shape[1], side):
            block = result[top : top + side, left : left + side]
            block -= np.nanmean(block)
    return result


def centred(tile):
    return [tile.bands[0] - np.nanmean(tile.bands[0])]


@pytest.mark.parametrize("tile_size", [16, 33, 512])
def test_a_halo_leaves_no_seam_and_is_masked_beyond_the_edge(tile_size):
    def sums(tile, gain):
        return [box_sum(band) * gain for band in tile.bands]

    found = filled(applied(PIXELS, sums, 3, count=2, halo=1), tile_size=tile_size)
    np.testing.assert_allclose(found, [3 * box_sum(band) for band in PIXELS])


@pytest.mark.parametrize("tile_size", [16, 50])
def test_blocks_are_fixed_and_computed_once_under_a_window(tile_size):
    seen = []

    def noting(tile):
        seen.append(tile.rect)
        return centred(tile)

    image = rf.focal_max(applied(PIXELS[1], noting, block=32), window=3)
    expected = ndimage.maximum_filter(less_block_means(PIXELS[1], 32), 3, mode="nearest")
    np.testing.assert_allclose(filled(image, tile_size=tile_size)[0], expected, atol=1e-12)
    assert {rect.shape for rect in seen} == {(32, 32)}
    assert len(seen) == 9


def test_a_later_pass_does_not_call_it_again():
    seen = []

    def doubled(tile):
        seen.append(tile.rect)
        return [np.ma.masked_less(tile.bands[1] * 2, 1)]

    result = applied(PIXELS, doubled)
    expected = np.where(PIXELS[1] < 0.5, np.nan, PIXELS[1] * 2)
    found = filled(result - result.mean(), tile_size=512)[0]
    np.testing.assert_allclose(found, expected - np.nanmean(expected), atol=1e-12)
    assert len(seen) == 1


def test_each_scene_of_a_series_gets_its_own_pixels():
    images = [applied(band, centred, block=32) for band in PIXELS]
    found = filled(rf.Collection(images, dates=["2024-01-01", "2024-02-01"]).max())[0]
    expected = np.fmax(*(less_block_means(band, 32) for band in PIXELS))
    np.testing.assert_allclose(found, expected, atol=1e-12)


def test_results_of_the_wrong_shape_are_refused():
    with pytest.raises(rf.ArgumentError, match=r"must return an array of shape \(70, 90\)"):
        applied(PIXELS, lambda tile: tile.bands[0]).read()
