"""A cloud-masked median of Landsat scenes on two threads: composites.py PEER JOB PATTERN OUT.

PEER is numpy or xarray, and JOB is ndvi or bands. Each scene is read whole and once, which is
their fastest way, so their memory grows with the archive.
"""

import glob
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import rasterio

THREADS, BUFFER, ROWS = 2, 2, 4
GAIN, OFFSET = np.float32(2.75e-5), np.float32(-0.2)
FILL, MARGIN, SPOILT = 0b1, 0b10, 0b11100  # cirrus, cloud and shadow
WANTED = {"ndvi": ["SR_B4", "SR_B5"], "bands": [f"SR_B{number}" for number in range(2, 8)]}


def unclear(quality):
    spoilt = quality & SPOILT > 0
    for _ in range(2):  # down the rows, and then along them
        grown = spoilt.copy(order="K")
        for step in range(1, BUFFER + 1):
            grown[step:] |= spoilt[:-step]
            grown[:-step] |= spoilt[step:]
        spoilt = grown.T
    return spoilt | (quality & (FILL | MARGIN) > 0)


def index(red, nir):
    red, nir = red * GAIN + OFFSET, nir * GAIN + OFFSET
    return (nir - red) / (nir + red)


def with_numpy(job, files):
    """Gaps sort to the end. That is several times faster than np.nanmedian."""
    with rasterio.open(files[0]) as first:
        shape = first.shape
    dtype, gap = ("float32", np.inf) if job == "ndvi" else ("uint16", 65535)
    cube = np.empty((1 if job == "ndvi" else len(WANTED[job]), len(files), *shape), dtype)
    counts = np.zeros((len(files), *shape), bool)

    def read(file, band):
        with rasterio.open(file.replace("QA_PIXEL", band)) as dataset:
            return dataset.read(1)

    def add(date):
        bands = [read(files[date], band) for band in WANTED[job]]
        masked = unclear(read(files[date], "QA_PIXEL"))
        np.logical_not(masked, out=counts[date])
        for plane, band in zip(cube, [index(*bands)] if job == "ndvi" else bands, strict=True):
            band[masked] = gap
            plane[date] = band

    result = np.empty((len(cube), *shape), "float32")

    def reduce(top):
        rows = np.s_[top : top + ROWS]
        count = counts[:, rows].sum(0, dtype="int16")[..., None]
        for band, out in zip(cube, result, strict=True):
            ordered = band[:, rows].transpose(1, 2, 0).astype("float32", order="C")
            ordered.sort()
            low, high = (np.take_along_axis(ordered, at // 2, 2) for at in (count - 1, count))
            out[rows] = np.where(count, (low + high) / 2, np.nan)[..., 0]

    with ThreadPoolExecutor(THREADS) as pool:
        list(pool.map(add, range(len(files))))
        list(pool.map(reduce, range(0, shape[0], ROWS)))
    return result


def with_xarray(job, files):
    import rioxarray
    import xarray as xr

    def stacked(band):
        paths = (file.replace("QA_PIXEL", band) for file in files)
        opened = [rioxarray.open_rasterio(path, chunks=-1, lock=False) for path in paths]
        return xr.concat(opened, "band", join="override", coords="minimal", compat="override")

    quality = stacked("QA_PIXEL")
    is_clear = quality.copy(
        data=quality.data.map_blocks(lambda q: ~unclear(q[0])[None], dtype=bool)
    )
    bands = [stacked(band).astype("float32").where(is_clear) for band in WANTED[job]]
    medians = [
        band.chunk(band=-1, y=128).median("band")
        for band in ([index(*bands)] if job == "ndvi" else bands)
    ]
    return xr.concat(medians, "band").compute(num_workers=THREADS).to_numpy()


if __name__ == "__main__":
    peer, job, pattern, out = sys.argv[1:]
    files = sorted(file for file in glob.glob(pattern) if "QA_PIXEL" in file)
    result = {"numpy": with_numpy, "xarray": with_xarray}[peer](job, files)
    with rasterio.open(files[0]) as first:
        profile = first.meta | {"count": len(result), "dtype": "float32", "nodata": np.nan}
    with rasterio.open(out, "w", tiled=True, **profile) as sink:
        sink.write(result if job == "ndvi" else result * GAIN + OFFSET)
