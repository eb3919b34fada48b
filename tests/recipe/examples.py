"""A small generated scene, and the inputs that each shipped recipe takes from it."""

import numpy as np
from scipy import ndimage

from tests.helpers import north_up, write_raster

BANDS = ["blue", "green", "red", "nir", "swir1", "swir2"]
ROOF = np.array([3000, 2900, 3200, 1000, 900, 2500])


def example_inputs(recipe, folder):
    files = _scene(folder)
    pair = {"before": files["before"], "after": files["after"]}
    pans = {"before": files["pan_before"], "after": files["pan_after"]}
    return {
        "cca": {"landcover": files["classes_before"], "image": files["after"]},
        "pcc": {"before": files["classes_before"], "after": files["classes_after"]},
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
