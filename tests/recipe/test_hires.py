import json

import numpy as np
import pytest
from scipy import ndimage

import rasterflow as rf
from tests.helpers import north_up, read_raster, write_raster
from tests.planted import plant, read_scene
from tests.shared import data


def run(name, values, **named):
    return rf.Recipe.load(name).bind(values, **named)


@pytest.fixture(scope="module")
def planted(tmp_path_factory):
    path = data("ancillary/sentinel2_aberystwyth/sen2_20210527_aber_subset.tif")
    return plant(tmp_path_factory.mktemp("planted"), read_scene(path, [1, 2, 3, 7]))


@pytest.fixture
def ground():
    field = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(160, 160)), 1.5)
    return (100 + 100 * field).astype("float32")


def with_objects(ground, *corners):
    later, marked = ground.copy(), np.zeros(ground.shape, bool)
    for top, left in corners:
        marked[top : top + 3, left : left + 3] = True
    later[marked] += 60
    return later, marked


def test_planted_objects_get_the_right_material(cli, planted, tmp_path):
    result = cli(
        "run", "hires_materials", *(f"{n}={v}" for n, v in planted.inputs.items()), "-o", "o"
    )
    assert result.code == 0, result.err
    materials = read_raster(tmp_path / "o/materials.tif")
    found, false_alarms = planted.score(materials)
    assert found >= 0.9 * planted.objects.max()
    assert false_alarms <= 3
    summary = json.loads((tmp_path / "o/summary.json").read_text())
    objects = summary["values"]["objects"]
    assert sum(row["pixels"] for row in objects if row["class"] == "tile") == (materials == 2).sum()
    assert summary["inputs"]["library"]["files"][0]["path"] == str(planted.inputs["library"])
    tiled = run("hires_materials", planted.inputs)["materials"].read(tile_size=64)
    assert (tiled.filled(9) != materials.filled(9)).sum() <= 2


def test_identical_images_have_no_objects(planted):
    results = run("hires_materials", planted.inputs, before=planted.inputs["after"]).compute()
    assert results["objects"] == []
    assert not results["change"].any()


def test_it_needs_a_library_or_training(ground):
    with pytest.raises(rf.RasterflowError, match="no labels"):
        run("hires_materials", {"before": ground, "after": ground}).compute()


@pytest.mark.parametrize(("scale", "dtype"), [(1, "uint8"), (100, "uint16"), (1 / 255, "float32")])
def test_change_is_found_through_shading_at_any_scale(ground, scale, dtype, caplog):
    later, marked = with_objects(ground, (30, 40), (100, 120))
    later += np.linspace(0, 30, 160)
    pair = {"before": (ground * scale).astype(dtype), "after": (later * scale).astype(dtype)}
    change = run("hires_change", pair, coregister=False)["change"].read()[0]
    assert change[marked].all()
    assert change[~marked].mean() < 0.005
    assert "noise" not in caplog.text


def test_noise_alone_gets_a_warning(ground, caplog):
    noisy = np.random.default_rng(1).normal(ground).astype("float32")
    run("hires_change", {"before": ground, "after": noisy}, coregister=False).compute()
    assert "noise" in caplog.text


def test_a_base_places_the_change_and_a_dem_hides_steep_ground(ground, tmp_path):
    later, marked = with_objects(ground, (60, 40), (60, 120))
    heights = np.tile(np.maximum(np.arange(160) - 80, 0) * 10, (160, 1)).astype("float32")
    images = {"base": ground, "before": ground, "after": later, "dem": heights}
    lefts = {"before": 500_030, "after": 499_980}
    inputs = {
        name: write_raster(
            tmp_path / f"{name}.tif", x, transform=north_up(left=lefts.get(name, 5e5))
        )
        for name, x in images.items()
    }
    change = run("hires_change", inputs, threshold=30)["change"].read()[0]
    assert change.mask[:, 82:].all()
    assert (change.filled(False)[:, :80] == marked[:, :80]).all()
