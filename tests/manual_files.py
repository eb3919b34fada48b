"""The files that the manual's examples name, beyond the demo's.

Each function makes one page's in the current folder, and returns any inputs of its expressions.
"""

import itertools
import re
import shutil
from pathlib import Path

import numpy as np
import shapely
from affine import Affine
from scipy.ndimage import gaussian_filter

import rasterflow as rf
from tests import products
from tests.catalogues import plain_item, saved
from tests.helpers import north_up, write_raster
from tests.recipe.examples import dated_scenes
from tests.vectors import cells, write_features

DOCS = Path(__file__).parents[1] / "docs"


def texture(side):
    field = gaussian_filter(np.random.default_rng(0).normal(size=(side, side)), 1.5)
    return (1000 + 1000 * field).astype("uint16")


def halves(name, **fields):
    """Two polygons that cover the demo's scene."""
    grid = rf.open("after.tif").grid
    left, bottom, right, top = grid.bounds
    middle = (left + right) / 2
    shapes = [shapely.box(left, bottom, middle, top), shapely.box(middle, bottom, right, top)]
    write_features(name, shapes, crs=grid.crs.to_wkt(), **fields)


def landsat(folder):
    bands = {f"B{n}": [[9000 + 1000 * n, 20_000]] for n in range(1, 8)}
    return products.landsat(Path(folder), **bands, QA=[[21824, 22280]])


def command_line():
    Path("dated").mkdir()
    for day, nir in (("2024-06-10", 0.3), ("2024-07-12", 0.4)):
        write_raster(f"dated/{day}.tif", np.float32([[[0.1]], [[nir]]]), names=["red", "nir"])


def classifying():
    halves("sites.gpkg", cover=["forest", "grassland"])
    before, after = (rf.open(f"{date}.tif") for date in ("before", "after"))
    fall = (before.ndvi() - after.ndvi()).read()[0].filled(0)
    lines = ["x,y,change"]
    for label, pixels in enumerate((np.abs(fall) < 0.05, fall > 0.3)):
        rows, columns = np.random.default_rng(0).choice(np.argwhere(pixels), 20).T
        places = zip(*after.grid.transform @ (columns + 0.5, rows + 0.5), strict=True)
        lines += [f"{x},{y},{label}" for x, y in places]
    Path("marks.csv").write_text("\n".join(lines))


def polygons():
    shutil.copy("after.tif", "scene.tif")
    for name in ("park.geojson", "fields.gpkg", "cover.shp"):
        halves(name, **{"class": ["forest", "grassland"]})
    Path("scenes").mkdir()
    for name, date in (("before", "2019-06-30"), ("after", "2024-06-30")):
        shutil.copy(f"{name}.tif", f"scenes/{date}.tif")
    x, y = rf.open("after.tif").grid.transform @ (20.5, 30.5)
    Path("plots.csv").write_text(f"name,x,y\nMill,{x},{y}\n")


def methods():
    shutil.copy("after.tif", "2024.tif")
    halves("cover.gpkg", **{"class": ["forest", "grassland"]})
    for year, classes in ((2019, [[1, 1, 2]]), (2024, [[1, 2, 2]])):
        write_raster(f"cover_{year}.tif", np.array(classes, "uint8"))


def language():
    scenes = [landsat("june"), landsat("july")]
    return {"scenes": rf.Collection(scenes, dates=["2024-06-10", "2024-07-12"])}


def clouds():
    landsat("june")
    return {"july": landsat("july")}


def time_series():
    """Three years of a yearly cycle, as files and as STAC items."""
    Path("scenes").mkdir()
    items = []
    for year, month in itertools.product((2022, 2023, 2024), (1, 4, 7, 10)):
        date, nir = f"{year}-{month:02}-15", 3000 - 100 * abs(month - 7) + year % 7
        pixels = np.multiply.outer([600, nir, 4], np.ones((8, 8))).astype("uint16")
        file = write_raster(f"scenes/{date}.tif", pixels, names=["red", "nir", "SCL"])
        items.append(plain_item(date, f"{date}T10:00:00Z", {"data": file}, cloud_cover=month))
    saved(Path("items.json"), {"type": "FeatureCollection", "features": items})
    fields = write_features("fields.gpkg", [cells(0, 0, 4, 8), cells(4, 0, 8, 8)], name=["a", "b"])
    return {"s": "items.json", "fields": fields}


def sensors():
    metadata = landsat("scene")
    for name in ("LC08_L1TP_195025_20130707_20170503_01_T1_MTL.txt", "scene_MTL.txt"):
        shutil.copy(metadata, name)
    write_raster("stack.tif", np.array([[[9000]], [[20_000]]], "uint16"))
    safe = products.sentinel2(Path("S2B_MSIL1C_20220413T150759.SAFE"), "04.00", [[1500]])
    (red,) = safe.rglob("*B04.jp2")
    shutil.copy(red, red.with_name("T_B08.jp2"))


def catalogues():
    assets = {"red": "red.tif", "nir": "nir.tif", "scl": "scl.tif"}
    for file, value in zip(assets.values(), (400, 3600, 4), strict=True):
        write_raster(file, np.full((8, 8), value, "uint16"))
    item = plain_item("june", "2024-06-01T10:00:00Z", assets)
    saved(Path("items.json"), {"type": "FeatureCollection", "features": [item]})


def registration():
    place = {"crs": None, "transform": Affine.identity(), "rpcs": products.sensor()}
    write_raster("raw.TIF", texture(100), **place)
    Path("raw.IMD").write_text(products.imd_text(bands=["P"]))
    write_raster("dem.tif", np.full((9, 9), 300, "float32"), transform=north_up(500, 499e3, 5002e3))
    rf.orthorectify("raw.TIF", dem="dem.tif", height_offset=28).write("base.tif")
    return {"raw": "raw.IMD", "dem": "dem.tif", "base": "base.tif"}


def hires():
    """A blue tarp appears. Its library is the one on the page."""
    (library,) = re.findall(r"```csv\n(.*?)```", (DOCS / "hires.md").read_text(), re.DOTALL)
    Path("materials.csv").write_text(library)
    earlier = np.multiply.outer([0.8, 1.0, 1.2, 2.6], texture(96) / 10_000)
    later = earlier.copy()
    later[:, 40:48, 60:68] = np.array([0.31, 0.22, 0.12, 0.28])[:, None, None]
    bands = later.reshape(4, 48, 2, 48, 2).mean(axis=(2, 4))
    for plain, product, codes, pixels, size in (
        ("pan_2023", "2023", "P", earlier.mean(axis=0), 10),
        ("pan_2024", "2024", "P", later.mean(axis=0), 10),
        ("ms_2024", "2024_ms", "BGRN", bands, 20),
    ):
        write_raster(f"{plain}.tif", pixels.astype("float32"), transform=north_up(size))
        products.write_band(Path(f"{product}.TIF"), pixels * 2000, size)
        Path(f"{product}.IMD").write_text(products.imd_text(bands=list(codes)))
    write_features("samples.gpkg", [cells(60, 40, 68, 48)], material=["tarp"])


def when_it_changed():
    return {"scenes": rf.Collection(dated_scenes(Path("scenes"), since="2011-01-10"))}


def assessment():
    dated_scenes(Path("scenes"))


def floods():
    backscatter = np.full((40, 40), -9, "float32")
    write_raster("dry.tif", backscatter, names=["vv"])
    backscatter[:20] = -21
    write_raster("flooded.tif", backscatter, names=["vv"])
    write_raster("dem.tif", np.zeros_like(backscatter))
    write_features("lakes.gpkg", [cells(0, 0, 5, 5)])


def web_map():
    Path("rasterflow-demo").symlink_to(".")


MAKERS = {
    f"{maker.__name__.replace('_', '-')}.md": maker
    for maker in (
        clouds,
        command_line,
        classifying,
        polygons,
        methods,
        language,
        catalogues,
        sensors,
        registration,
        time_series,
        when_it_changed,
        assessment,
        hires,
        floods,
        web_map,
    )
}
