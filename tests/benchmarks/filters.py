"""Window filters against OpenCV and scikit-image, on one band of the benchmark's scene."""

import sys
from functools import partial
from pathlib import Path

import numpy as np
import rasterio

from tests.benchmarks.measure import peer, rasterflow
from tests.benchmarks.scenes import scene

LOOPS = Path(__file__).with_name("peers") / "filter_loops.py"
# From near infrared, and with its nodata of 0.
KINDS = {
    "uint16": lambda nir: nir,
    "float32": lambda nir: np.where(nir, nir / 10_000, np.nan).astype("float32"),
    "uint8": lambda nir: np.ceil(nir / 40).astype("uint8"),
    "classes": lambda nir: np.ceil(nir / 800).astype("uint8"),
    "noise": lambda nir: np.random.default_rng(0).integers(1, 2**16, nir.shape, "u2") * (nir > 0),
}


def band_file(folder, kind, size):
    path = folder / f"{kind}_{size}.tif"
    if not path.exists():
        with rasterio.open(scene(folder, size)[0]) as source:
            pixels, profile = KINDS[kind](source.read(4)), source.profile
        nodata = np.nan if pixels.dtype.kind == "f" else 0
        profile |= {"count": 1, "dtype": pixels.dtype, "nodata": nodata}
        with rasterio.open(draft := path.with_suffix(".draft"), "w", **profile) as single:
            single.write(pixels, 1)
        draft.replace(path)
    return path


def filtered(expression, path):
    return rasterflow("eval", expression, f"a={path}", "-o", "out.tif", "--co", "COMPRESS=NONE")


def loop(job, size, path):
    return peer(sys.executable, LOOPS, job, size, path, "out.tif", GTIFF_DIRECT_IO="YES")


def blur(kind, sigma, folder, size=8192):
    path = band_file(folder, kind, size)
    ours = filtered(f"gaussian_blur(a, sigma={sigma})", path)
    return ours, {"OpenCV loop": loop("blur", sigma, path)}


def ranked(job, kind, width, folder, size=2048):
    path = band_file(folder, kind, size)
    ours = filtered(f"focal_{job}(a, window={width})", path)
    return ours, {"scikit-image loop": loop(job, width, path)}


FILTER_CASES = {
    **{
        f"blur-{kind}-{sigma}": partial(blur, kind, sigma)
        for kind in ("uint16", "float32")
        for sigma in (1, 4, 16)
    },
    **{
        f"focal-{job}-{kind}-{width}": partial(ranked, job, kind, width)
        for job, kind in (("median", "uint8"), ("median", "uint16"), ("mode", "classes"))
        for width in (3, 11, 51)
    },
    # scikit-image looks through all 65,536 bins for each pixel, so these are small.
    **{
        f"focal-{job}-noise-11": partial(ranked, job, "noise", 11, size=640)
        for job in ("median", "mode")
    },
}
