import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import rasterflow as rf
from rasterflow.io.raster.class_names import written_classes
from rasterflow.notices import collecting
from tests import products
from tests.helpers import kappa, north_up, read_raster, write_raster
from tests.shared import scenes_of
from tests.vectors import cells, write_features

SIDE = 200
LAKE = np.s_[170:195, 10:60]
FLOODS = {"1%": np.s_[40:60, 90:110], "70%": np.s_[:140, :], "dry": np.s_[:0]}
FIELD, OTHER_FIELD, CLOUD, SHADOW = (np.s_[150:165, at : at + 30] for at in (10, 60, 110, 160))
COLOURS = ["green", "nir", "swir1"]
CROP, SOIL = [0.07, 0.35, 0.18], [0.13, 0.24, 0.32]
CLEAR, MUDDY = [0.05, 0.02, 0.01], [0.12, 0.13, 0.02]


def planted(place):
    mask = np.zeros((SIDE, SIDE), bool)
    mask[place] = True
    return mask


def texture(random):
    field = gaussian_filter(random.normal(size=(SIDE, SIDE)), 5)
    return field / field.std()


def radar(flood):
    """Power with Sentinel-1's 4.4 looks. One field is harvested, and another has been rained on."""
    random = np.random.default_rng(0)
    before = -9 + texture(random)
    before[LAKE] = -22
    after = before.copy()
    after[FIELD] -= 3
    after[OTHER_FIELD] += 3
    after[flood] = -21
    return [10 ** (x / 10) * random.gamma(4.4, 1 / 4.4, x.shape) for x in (before, after)]


def stretched(power):
    low, high = np.percentile(np.log(power), [1, 99])
    return np.uint8(255 * np.clip((np.log(power) - low) / (high - low), 0, 1))


def optical(flood, water=CLEAR):
    """Reflectance, with a harvest, wet soil, and a cloud and its bluish shadow."""
    random = np.random.default_rng(0)
    before = CROP * (1 + 0.1 * texture(random))[..., None]
    before[LAKE], before[OTHER_FIELD] = CLEAR, SOIL
    after = before.copy()
    after[FIELD], after[CLOUD], after[flood] = SOIL, [0.6, 0.62, 0.45], water
    after[OTHER_FIELD] *= [0.65, 0.6, 0.55]
    after[SHADOW] *= [0.4, 0.28, 0.22]
    return [np.moveaxis(x + random.normal(0, 0.003, x.shape), 2, 0) for x in (before, after)]


def image(pixels, bands):
    return rf.open(pixels.astype("float32") if pixels.dtype.kind == "f" else pixels, bands=bands)


def run(before, after, **values):
    with collecting() as notices:
        results = rf.Recipe.load("flood").bind(before=before, after=after, **values).compute()
    return {**results, "notices": " ".join(notices)}


def assert_finds(results, flood):
    change, truth = results["change"][0], planted(flood)
    assert (change ^ truth).sum() <= 0.2 * min(truth.sum(), 0.1 * truth.size)
    assert (results["classes"][0][173:192, 13:57] == 1).mean() > 0.95
    assert np.array_equal(results["classes"][0] == 2, change)


RADAR_FORMS = {
    "power": lambda power: image(power, ["vv"]),
    "amplitude": lambda power: image(np.sqrt(power), ["vv"]),
    "decibels": lambda power: image(10 * np.log10(power), None),
    "crossed": lambda power: image(power / 5, ["vh"]),
    "dual": lambda power: image(np.stack([power / 5, power]), ["Sigma0_VH", "Sigma0_VV"]),
    "counts": lambda power: image(np.float32(2000 * np.sqrt(power)), ["vv"]),
    "stretched": lambda power: image(stretched(power), ["vv"]),
}
OPTICAL_FORMS = {
    "reflectance": lambda x: image(x, COLOURS),
    "scaled": lambda x: image(np.round(10_000 * x), COLOURS),
    "no swir": lambda x: image(x[:2], COLOURS[:2]),
    "no nir": lambda x: image(x[::2], COLOURS[::2]),
}


def forms(named, *quick):
    slow = pytest.mark.exhaustive
    return [pytest.param(f, id=n, marks=() if n in quick else slow) for n, f in named.items()]


@pytest.mark.parametrize("share", FLOODS)
@pytest.mark.parametrize("form", forms(RADAR_FORMS, "power", "amplitude", "decibels", "stretched"))
def test_a_planted_flood_in_radar(form, share):
    results = run(*map(form, radar(FLOODS[share])))
    assert_finds(results, FLOODS[share])
    assert results["radar"]
    assert not results["notices"]


@pytest.mark.parametrize("share", FLOODS)
@pytest.mark.parametrize("form", forms(OPTICAL_FORMS, "reflectance"))
def test_a_planted_flood_in_optical_images(form, share):
    results = run(*map(form, optical(FLOODS[share])))
    assert_finds(results, FLOODS[share])
    assert not results["radar"]


@pytest.mark.parametrize("flood", [FLOODS["1%"], FLOODS["70%"]])
def test_muddy_water_is_a_flood(flood):
    assert_finds(run(*(image(x, COLOURS) for x in optical(flood, MUDDY))), flood)


@pytest.mark.parametrize(("scene", "bands"), [(radar, ["vv"]), (optical, COLOURS)])
def test_swapped_dates_have_no_flood_and_a_warning(scene, bands):
    results = run(*(image(x, bands) for x in reversed(scene(FLOODS["70%"]))))
    assert not results["change"].any()
    assert "More water has gone than has come" in results["notices"]


def test_darkening_with_no_sure_water_is_left_out_until_a_threshold_is_given():
    before, _ = radar(FLOODS["dry"])
    before[:100] = 10**-1.45
    after = before.copy()
    after[:100] = 10**-1.85
    pair = image(before, ["vv"]), image(after, ["vv"])
    unsure, told = run(*pair), run(*pair, threshold=-17, permanent_threshold=-20)
    assert not unsure["change"].any()
    assert "no sure open water" in unsure["notices"]
    assert told["change"][0, :95].all()
    assert not told["change"][0, 105:].any()
    assert (told["threshold"], told["permanent_threshold"]) == (-17, -20)


def test_a_stretch_that_darkens_too_little_to_tell_gets_a_warning():
    before, _ = radar(FLOODS["dry"])
    after = before * np.where(planted(np.s_[:50]), 0.55, 1)
    results = run(image(stretched(before), ["vv"]), image(stretched(after), ["vv"]))
    assert results["change"].mean() < 0.005
    assert "Over 5% of the scene" in results["notices"]


def test_dates_on_different_scales_get_a_warning():
    before, after = optical(FLOODS["dry"])
    assert "different scales" in run(image(1e4 * before, COLOURS), image(after, COLOURS))["notices"]


@pytest.fixture
def files(tmp_path):
    pair = zip(("before", "after"), radar(FLOODS["70%"]), strict=True)
    return {n: write_raster(tmp_path / f"{n}.tif", np.float32(x), names=["vv"]) for n, x in pair}


def test_steep_ground_is_dry_and_a_gap_in_the_dem_is_not(files, tmp_path):
    heights = np.tile(np.float32(np.maximum(np.arange(100) - 50, 0) * 4), (80, 1))  # 11° at 20 m
    heights[:10] = np.nan
    dem = write_raster(tmp_path / "dem.tif", heights, transform=north_up(20))
    change = run(**files, dem=dem)["change"][0]
    assert change.shape == (SIDE, SIDE)
    assert change[:135, :95].mean() > 0.99
    assert change[:18].mean() > 0.99
    assert not change[22:, 105:].any()
    assert run(**files, dem=dem, max_slope=15)["change"][0, :135].mean() > 0.99


@pytest.mark.parametrize("kind", ["raster", "polygons"])
def test_given_permanent_water_is_no_flood(files, tmp_path, kind):
    known = planted(np.s_[:50, :50])
    if kind == "raster":
        path = write_raster(tmp_path / "water.tif", np.uint8(known))
    else:
        write_features(path := tmp_path / "water.gpkg", [cells(0, 0, 50, 50)])
    classes = run(**files, permanent_water=path)["classes"][0]
    assert np.array_equal(classes[:135] == 1, known[:135])
    assert (classes[:135, 50:] == 2).mean() > 0.99


def test_the_classes_keep_their_names_and_tiles_leave_no_trace(cli, files):
    pair = [f"{name}={path}" for name, path in files.items()]
    for size in (64, 512):
        assert cli("run", "flood", *pair, "--tile-size", size, "-o", size).code == 0
    assert np.array_equal(read_raster("64/classes.tif"), read_raster("512/classes.tif"))
    assert written_classes(rf.open("64/classes.tif")) == {
        0: "dry",
        1: "permanent water",
        2: "flood",
    }


def test_a_landsat_product_is_converted_to_reflectance(tmp_path):
    def product(date, pixels):
        numbers = np.round((pixels + 0.2) / 2.75e-5)
        bands = {f"B{n}": numbers[{5: 1, 6: 2}.get(n, 0)] for n in range(1, 8)}
        return products.landsat(tmp_path / date, "L2SP", **bands, QA=np.full((SIDE, SIDE), 21824))

    before, after = optical(FLOODS["1%"])
    assert_finds(run(product("before", before), product("after", after)), FLOODS["1%"])


@pytest.mark.parametrize(
    ("before", "after", "message"),
    [
        ([None] * 3, [None] * 3, "may be radar or optical"),
        (["vv"], COLOURS, "One date is radar and the other is optical"),
        (["vv"], ["hh"], "share no polarisation"),
        (["red", "green", "blue"], ["red", "green", "blue"], "no band `nir`"),
    ],
)
def test_images_that_cannot_show_a_flood_are_refused(before, after, message):
    pair = (image(np.ones((len(n), 4, 4)), n if all(n) else None) for n in (before, after))
    with pytest.raises(rf.RasterflowError, match=message):
        run(*pair)


def test_the_sensor_and_units_can_be_given():
    pair = (image(np.stack([x, x]) * 4, None) for x in radar(FLOODS["1%"]))
    results = run(*pair, sensor="radar", units="power", threshold=-9, permanent_threshold=-9)
    assert_finds(results, FLOODS["1%"])


def marked(folder):
    return run(folder / "before.tif", folder / "after.tif")["change"].filled(False)


@pytest.mark.exhaustive
@pytest.mark.parametrize(("group", "least"), [("flood_radar", 0.49), ("flood_optical", 0.47)])
def test_real_floods(group, least):
    if not (folders := scenes_of(group)):
        pytest.skip("the real scenes are not there")
    assert np.mean([kappa(marked(f), read_raster(f / "truth.tif")) for f in folders]) > least


@pytest.mark.exhaustive
def test_real_dry_land():
    with_infrared = [folder for folder in scenes_of("quiet") if "sztaki" not in folder.name]
    if not with_infrared:
        pytest.skip("the real scenes are not there")
    assert np.mean([marked(folder).mean() for folder in with_infrared]) < 0.02


def test_dates_on_different_grids_are_only_said_to_be_resampled(tmp_path):
    before, after = radar(FLOODS["1%"])
    pair = {
        "before": write_raster(tmp_path / "before.tif", before, transform=north_up(10)),
        "after": write_raster(tmp_path / "after.tif", after[::2, ::2], transform=north_up(20)),
    }
    (said,) = rf.Recipe.load("flood").bind(pair).write(tmp_path / "out")["notices"]
    assert "is resampled" in said


def test_a_drop_that_keeps_the_grounds_pattern_is_doubted(caplog):
    before, after = radar(FLOODS["dry"])
    assert rf.Recipe.load("flood").bind(before=before, after=after / 20).compute()["keeps_pattern"]
    assert "different units" in caplog.text
