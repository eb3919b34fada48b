"""The recipes that start from maps of classes."""

import numpy as np
import pytest
from scipy import ndimage

import rasterflow as rf
from tests.helpers import assert_same, read_raster, write_raster
from tests.shared import data
from tests.vectors import cells, write_features

CLASSES = np.repeat([[1] * 30 + [2] * 30], 40, axis=0).astype("uint8")


def run(name, **values):
    return rf.Recipe.load(name).bind(**values).compute()


def two_covers(scale=1, dtype="uint8", *, changed=True):
    image = np.random.default_rng(0).normal(60.0 * CLASSES, 3, (2, *CLASSES.shape))
    if changed:
        image[:, 5:13, 5:13] += 60
    return (image * scale).astype(dtype)


def test_cca_gives_the_north_carolina_figures():
    folder = data("ancillary/landcover_north_carolina")
    image = rf.stack(*(folder / f"lsat7_2000_{band}0.tif" for band in range(1, 6)))
    z = run("cca", landcover=folder / "strata.tif", image=image)["z"][0].astype(float)
    assert z.count() == 183_417
    assert [z.mean(), z[200, 200], (z**2).mean()] == pytest.approx([1.770915, 1.574490, 5])


@pytest.mark.parametrize(("scale", "dtype"), [(1, "uint8"), (100, "uint16"), (1 / 255, "float32")])
def test_cca_finds_a_planted_change_at_any_scale(scale, dtype, caplog):
    expected = np.zeros(CLASSES.shape)
    expected[5:13, 5:13] = 1
    change = run("cca", landcover=CLASSES, image=two_covers(scale, dtype))["change"][0]
    assert change[expected == 1].all()
    assert change[expected == 0].mean() < 0.03
    assert "noise" not in caplog.text


def test_cca_warns_of_noise_unless_the_threshold_is_given(caplog):
    run("cca", landcover=CLASSES, image=two_covers(changed=False), threshold=3)
    assert "noise" not in caplog.text
    run("cca", landcover=CLASSES, image=two_covers(changed=False))
    assert "noise" in caplog.text


def test_cca_finds_no_change_in_an_image_that_is_its_map():
    assert not run("cca", landcover=CLASSES, image=np.stack([CLASSES] * 2))["change"].any()


def test_cca_says_when_the_target_is_absent(caplog):
    assert run("cca", landcover=CLASSES, image=two_covers(), target="7")["change"].count() == 0
    assert "No pixel" in caplog.text


def test_cca_takes_polygons_and_a_target_by_name(tmp_path):
    shapes = [cells(0, 0, 30, 40), cells(30, 0, 60, 40)]
    cover = write_features(tmp_path / "c.gpkg", shapes, kind=["grass", "wood"])
    image = write_raster(tmp_path / "a.tif", two_covers())
    z = run("cca", landcover=f"{cover}#kind", image=image, target="Grass")["z"][0]
    grass = read_raster(image)[:, :, :30].astype(float)
    scores = [(band - band.mean()) / band.std() for band in grass]
    assert_same(z[:, :30], np.hypot(*scores))
    assert z.mask[:, 30:].all()


def test_pcc_tabulates_areas_from_polygons_to_a_raster(tmp_path):
    before = write_features(tmp_path / "a.gpkg", [cells(0, 0, 60, 10)], code=[1])
    results = run("pcc", before=f"{before}#code", after=write_raster(tmp_path / "b.tif", CLASSES))
    area = {"pixels": 300, "hectares": pytest.approx(3 / 0.9996**2)}
    assert results["transitions"] == [{"from": 1, "to": 1, **area}, {"from": 1, "to": 2, **area}]


def test_pcc_warns_of_maps_with_different_legends(caplog):
    assert not run("pcc", before=CLASSES, after=CLASSES)["change"].any()
    assert "legend" not in caplog.text
    run("pcc", before=CLASSES, after=CLASSES + 10)
    assert "legend" in caplog.text


def test_pcc_compares_polygon_maps_by_name(tmp_path):
    shapes = [cells(0, 0, 30, 40), cells(30, 0, 60, 40)]
    before = write_features(tmp_path / "a.gpkg", shapes, kind=["grass", "wood"])
    after = write_features(tmp_path / "b.gpkg", shapes, kind=["crop", "wood"])
    bound = rf.Recipe.load("pcc").bind(before=f"{before}#kind", after=f"{after}#kind")
    results = bound.compute(grid=write_raster(tmp_path / "grid.tif", CLASSES))
    assert_same(results["change"], CLASSES == 1)
    area = {"pixels": 1200, "hectares": pytest.approx(12 / 0.9996**2)}
    assert results["transitions"] == [
        {"from": "grass", "to": "crop", **area},
        {"from": "wood", "to": "wood", **area},
    ]


def test_pcc_registers_maps_by_their_borders(tmp_path):
    field = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(170, 170)), 4)
    classes = np.digitize(field, [-0.05, 0, 0.05]).astype("uint8")
    pair = {
        "before": write_raster(tmp_path / "a.tif", classes[5:165, 5:165]),
        "after": write_raster(tmp_path / "b.tif", classes[7:167, 2:162]),
    }
    assert run("pcc", **pair)["change"].mean() > 0.3
    registered = run("pcc", **pair, coregister=True)["change"]
    assert registered.count() == 158 * 157
    assert not registered.any()
