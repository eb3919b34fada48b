import json

import numpy as np
import pytest
from pyproj import Transformer
from rasterio.transform import RPCTransformer
from scipy import ndimage

import rasterflow as rf
from tests.helpers import UTM, assert_same, north_up, read_raster, write_raster
from tests.planted import plant, read_scene
from tests.products import imd_text, sensor, write_band, write_raw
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


def with_cloud(ground):
    """A stack whose QA band flags a cloud, and what that hides with its buffer."""
    pixels, hidden = np.stack([ground, np.full_like(ground, 4)]), np.zeros(ground.shape, bool)
    pixels[:, 100:110, 30:40], hidden[98:112, 28:42] = [[[250]], [[9]]], True
    return pixels, hidden


def test_the_earlier_cloud_is_moved_to_the_base_with_its_image(ground, tmp_path):
    cloudy, hidden = with_cloud(ground)
    placed = {"transform": north_up(left=500_060), "names": ["pan", "SCL"]}
    inputs = {name: write_raster(tmp_path / f"{name}.tif", ground) for name in ("base", "after")}
    inputs["before"] = write_raster(tmp_path / "before.tif", cloudy, **placed)
    change = run("hires_change", inputs, threshold=30)["change"].read()[0]
    assert np.array_equal(change.mask[5:-5, 5:-5], hidden[5:-5, 5:-5])
    assert not change.any()


def test_a_raw_images_cloud_is_put_on_the_map_with_it(ground, tmp_path):
    cloudy = write_raw(tmp_path / "after.tif", with_cloud(ground)[0], sensor())
    inputs = {
        "before": write_raw(tmp_path / "before.tif", ground, sensor()),
        "after": f"{cloudy}#pan,scl",
    }
    found = run("hires_change", inputs, orthorectify=True, coregister=False, threshold=30).compute()
    assert not found["change"].any()
    assert found["pixels_hidden_by_cloud"] == pytest.approx(14 * 14, rel=0.1)


def test_what_brightness_masks_is_counted_as_hidden(ground):
    cloudy = ground.copy()
    cloudy[100:130, 30:60] = 400
    options = {"cloud_mask": True, "coregister": False}
    found = run("hires_change", {"before": ground, "after": cloudy}, **options).compute()
    assert found["pixels_hidden_by_cloud"] == found["change"].mask.sum() >= 900


def worldview(folder, bands):
    """A delivery with its pan and its coarser bands in folders of their own."""
    coarse = bands.reshape(4, 80, 2, 80, 2).mean(axis=(2, 4))
    for part, codes, pixels, size in (("PAN", "P", bands.mean(0), 1), ("MUL", "BGRN", coarse, 2)):
        write_band(folder / f"order_{part}/scene.TIF", pixels / 2, size)
        (folder / f"order_{part}/scene.IMD").write_text(imd_text(bands=codes))
    return folder


@pytest.fixture
def coloured(ground):
    """Two dates of four bands, with a red object and a blue one, and where they are."""
    earlier = ground * np.array([3, 4, 3, 6])[:, None, None]
    later, truth = earlier.copy(), np.zeros(ground.shape, "uint8")
    for code, (top, left), colour in [(1, (40, 50), (5, 6, 19, 9)), (2, (100, 110), (19, 8, 5, 7))]:
        later[:, top : top + 4, left : left + 4] = 100 * np.array(colour)[:, None, None]
        truth[top : top + 4, left : left + 4] = code
    return earlier, later, truth


def test_product_folders_give_contrast_in_reflectance_and_materials(coloured, tmp_path):
    earlier, later, truth = coloured
    pair = {"before": worldview(tmp_path / "a", earlier), "after": worldview(tmp_path / "b", later)}
    options = {"band": "pan", "reflectance": True, "cloud_mask": True}
    areas = run("hires_change", pair, **options).compute()
    assert areas["change"][0][truth > 0].all()
    # pi L d² / (ESUN sin(elevation)), with L = 0.01 DN / 0.05 and d = 0.999
    gain = np.pi * 0.2 * 0.999**2 / (1580.814 * np.sin(np.radians(68.7)))
    assert_same(areas["pan_before"], gain * (earlier.mean(0) // 2), rtol=1e-3)
    training = write_raster(tmp_path / "training.tif", truth, transform=north_up(1))
    materials = run("hires_materials", pair, training=training, **options)["materials"].read()[0]
    assert (materials[truth > 0] == truth[truth > 0]).all()
    assert not materials[~ndimage.binary_dilation(truth, iterations=2)].any()


def test_raw_images_are_put_on_the_map_by_their_rpcs_and_a_dem(coloured, tmp_path):
    earlier, later, truth = coloured
    rpcs, height = sensor(), 500
    inputs = {
        name: write_raw(tmp_path / f"{name}.tif", pixels.astype("uint16"), rpcs)
        for name, pixels in [
            ("before", earlier.mean(0)),
            ("after", later.mean(0)),
            ("multispectral", later),
        ]
    }
    place = {"crs": "EPSG:4326", "transform": north_up(1e-3, 14.99, 45.16)}
    inputs["dem"] = write_raster(tmp_path / "dem.tif", np.full((40, 50), height - 40.0), **place)
    inputs["library"] = tmp_path / "library.csv"
    inputs["library"].write_text(
        "material,b1,b2,b3,b4\nred,5e2,6e2,19e2,9e2\nblue,19e2,8e2,5e2,7e2"
    )
    bound = run("hires_materials", inputs, orthorectify=True, height_offset=40, pansharpen=False)
    objects = {row["class"]: row for row in bound.compute()["objects"]}
    assert objects.keys() == {"red", "blue"}
    to_utm = Transformer.from_crs(4326, UTM, always_xy=True)
    with RPCTransformer(rpcs) as transformer:
        for code, name in enumerate(["red", "blue"], 1):
            row, column = ndimage.center_of_mass(truth == code)
            expected = to_utm.transform(*transformer.xy(row, column, height))
            assert (objects[name]["x"], objects[name]["y"]) == pytest.approx(expected, abs=10)
