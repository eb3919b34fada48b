"""A small generated scene, and the inputs that each shipped recipe takes from it."""

import numpy as np
from scipy import ndimage

from tests.helpers import north_up, write_raster

BANDS = ["blue", "green", "red", "nir", "swir1", "swir2"]
ROOF = np.array([3000, 2900, 3200, 1000, 900, 2500])
THROUGH_TIME = {
    "trend": {},
    "landtrendr": {},
    "ccdc": {},
    "bfast_monitor": {"start": "2020-01-01"},
    "disturbance": {"start": "2020-01-01"},
}


def example_inputs(recipe, folder):
    if recipe.name in THROUGH_TIME:
        return {"scenes": dated_scenes(folder / "scenes"), **THROUGH_TIME[recipe.name]}
    files = _scene(folder)
    pair = {"before": files["before"], "after": files["after"]}
    pans = {"before": files["pan_before"], "after": files["pan_after"]}
    return {
        "cca": {"landcover": files["classes_before"], "image": files["after"]},
        "pcc": {"before": files["classes_before"], "after": files["classes_after"]},
        "guided": pair | {"examples": folder / "examples.csv"},
        "hires_change": pans,
        "hires_materials": pans
        | {"multispectral": folder / "coarse.tif", "library": folder / "library.csv"},
    }.get(recipe.name, pair)


def _scene(folder):
    random = np.random.default_rng(0)
    texture = ndimage.gaussian_filter(random.normal(0, 1200, (7, 160, 160)), (0, 2, 2))
    before = 1500 + texture[0] + 0.4 * texture[1:] + 150 * np.arange(6)[:, None, None]
    after = 1.1 * before + random.normal(0, 10, before.shape)
    after[:, 30:60, 90:130] = ROOF[:, None, None] + texture[1:, 30:60, 90:130] / 9
    after[:, 100:104, 40:44] = ROOF[:, None, None]
    (folder / "library.csv").write_text(
        f"material,{','.join(BANDS)}\nroof,{','.join(map(str, ROOF))}\n"
    )
    spots = [(95, 35, 1), (125, 55, 1), (110, 45, 1), (20, 20, 0), (140, 130, 0), (60, 90, 0)]
    marks = [f"{x},{y},{label}" for *spot, label in spots for x, y in [north_up() @ spot]]
    (folder / "examples.csv").write_text("\n".join(["x,y,change", *marks]))
    coarse = after.reshape(6, 80, 2, 80, 2).mean(axis=(2, 4)).astype("uint16")
    write_raster(folder / "coarse.tif", coarse, names=BANDS, transform=north_up(20))
    layers = {}
    for date, image in (("before", before), ("after", after)):
        layers |= {
            date: image,
            f"pan_{date}": image[:3].mean(0),
            f"classes_{date}": 1 + (image[0] > 1600),
        }
    for name, pixels in layers.items():
        if not (folder / f"{name}.tif").exists():
            names = BANDS if pixels.ndim == 3 else None
            write_raster(folder / f"{name}.tif", pixels.astype("uint16"), names=names, nodata=0)
    return {name: folder / f"{name}.tif" for name in layers}


def dated_scenes(folder, since="2015-01-10"):
    """A forest every 45 days until 2022, whose top left quarter is cleared in June 2020."""
    forest = np.array([300, 500, 300, 3500, 1500, 600])[:, None, None]
    soil = np.array([900, 1200, 1500, 2200, 3000, 2500])[:, None, None]
    if not folder.exists():
        folder.mkdir()
        random = np.random.default_rng(0)
        for day in np.arange(since, "2023", 45, dtype="datetime64[D]"):
            pixels = np.tile(forest, (1, 16, 16))
            if day >= np.datetime64("2020-06-01"):
                pixels[:, :8, :8] = soil
            pixels[3] += int(300 * np.cos(2 * np.pi * (day.astype(int) / 365.25 - 0.5)))
            noisy = (pixels + random.normal(0, 30, pixels.shape)).astype("uint16")
            write_raster(folder / f"{day}.tif", noisy, names=BANDS, nodata=0)
    return folder
