import numpy as np
import pytest

import rasterflow as rf
from rasterflow.graph.collection import Scene
from rasterflow.graph.matching import matched_bands
from rasterflow.notices import collecting
from tests import products

TM = ["B1 blue", "B3 red", "B4 nir", "B5 swir1"]
OLI = ["B2 blue", "B4 red", "B5 nir", "B6 swir1"]
MSI = ["B2 blue", "B4 red", "B5 rededge1", "B8 nir", "B8A nir08", "B11 swir1"]


def matched(*layouts, platforms=()):
    """The result's names, the name that each image's bands had, and the notices."""
    images = [rf.open(np.ones((len(names), 1, 1)), bands=names) for names in layouts]
    was = {band.node: band.name for image in images for band in image.bands}
    scenes = [Scene("", None, None, properties={"platform": each}) for each in platforms]
    with collecting() as notices:
        found = matched_bands(images, scenes)
    return list(found[0].names), [[was[node] for node in each.nodes] for each in found], notices


def test_landsats_pair_by_colour_without_a_notice():
    assert matched(TM, OLI, platforms=["landsat-5", "landsat-8"]) == (TM, [TM, OLI], [])


def test_landsat_and_sentinel_keep_the_bands_that_they_share():
    names, (_, _, msi), (said,) = matched(TM, OLI, MSI)
    assert names == ["blue", "red", "nir", "swir1"]
    assert msi == ["B2 blue", "B4 red", "B8 nir", "B11 swir1"]
    assert "leaves out B5 rededge1, B8A nir08" in said


@pytest.mark.parametrize(
    ("first", "second", "kept"),
    [(["red", "nir"], ["red", "swir1"], ["red"]), (["VV"], ["VV", "VH"], ["VV"])],
)
def test_a_band_that_some_lack_is_left_out(first, second, kept):
    names, _, notices = matched(first, second)
    assert (names, len(notices)) == (kept, 1)


def test_different_wavelengths_are_never_paired_silently():
    assert "red, nir are combined" in matched(["B4 red"], ["B4 nir"])[2][0]
    numbers = ["SR_B3", "SR_B4"]
    assert "number their" in matched(numbers, numbers, platforms=["landsat-5", "LANDSAT_8"])[2][0]
    assert not matched(numbers, numbers, platforms=["landsat-8", "landsat-9"])[2]


def test_bare_numbers_are_shared_only_within_one_numbering():
    layouts = ["B3", "B4"], ["B3", "B4", "B5"]
    assert matched(*layouts, platforms=["sentinel-2a", "sentinel-2b"])[0] == ["B3", "B4"]
    for platforms in ([], ["landsat-5", "landsat-8"]):
        with pytest.raises(rf.RasterflowError, match="cannot be paired"):
            matched(*layouts, platforms=platforms)


@pytest.mark.parametrize(("level", "is_mixed"), [("L1TP", True), ("L2SP", False)])
def test_stored_numbers_are_not_mixed_with_reflectance_silently(level, is_mixed, tmp_path):
    landsat = products.landsat(tmp_path / "l", level, B4=[[9000]])
    sentinel = products.sentinel2(tmp_path / "s.SAFE", "04.00", [[1500]])
    with collecting() as notices:
        found = matched_bands([rf.open(landsat), rf.open(sentinel)])
    assert found[0].names[:3] == ("B2 blue", "B3 green", "B4 red")
    assert any("Apply reflectance()" in said for said in notices) == is_mixed
