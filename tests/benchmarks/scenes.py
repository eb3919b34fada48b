"""The seeded benchmark pair, in the sizes and layouts that users have."""

import subprocess
import sys

import rasterio
import rasterio.shutil
from rasterio.warp import calculate_default_transform

from tests.shared import SHARED

BENCH = SHARED / "bench"
DATES = ("before", "after")


def scene(folder, size=8192, layout="raw"):
    """`layout` is raw, band, deflate or striped."""
    pair = [folder / f"{date}_{size}_{layout}.tif" for date in DATES]
    if all(path.exists() for path in pair):
        return pair
    folder.mkdir(parents=True, exist_ok=True)
    if layout == "striped":
        for source, path in zip(scene(folder, size), pair, strict=True):
            rasterio.shutil.copy(source, path, driver="GTiff")
    else:
        subprocess.run([sys.executable, BENCH / "scene.py", folder, str(size), layout], check=True)
    return pair


def band_files(folder):
    """Each date as a list of its bands' files, the way that NAME=VALUE stacks them."""
    stacks = []
    for source in scene(folder):
        paths = [source.with_suffix(f".b{band}.tif") for band in (1, 2, 3, 4)]
        for band, path in enumerate(paths, 1):
            if not path.exists():
                with (
                    rasterio.open(source) as whole,
                    rasterio.open(path, "w", **whole.profile | {"count": 1}) as single,
                ):
                    single.write(whole.read(band), 1)
        stacks.append(",".join(map(str, paths)))
    return stacks


def next_zone(source):
    """An empty file on the grid that gdalwarp picks in the next UTM zone, and that zone."""
    path = source.with_suffix(".zone.tif")
    with rasterio.open(source) as dataset:
        crs = f"EPSG:{dataset.crs.to_epsg() + 1}"
        transform, width, height = calculate_default_transform(
            dataset.crs, crs, dataset.width, dataset.height, *dataset.bounds
        )
    place = {"crs": crs, "transform": transform, "width": width, "height": height}
    rasterio.open(
        path, "w", driver="GTiff", count=1, dtype="uint8", sparse_ok=True, **place
    ).close()
    return path, crs
