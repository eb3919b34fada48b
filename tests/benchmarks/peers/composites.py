"""A cloud-masked median on two threads: composites.py PEER JOB PATTERN OUT.

PEER is numpy or xarray. JOB is ndvi or bands, of Landsat's folders, or stacks, of a file a date.
Each scene is read whole and once. That is their fastest way, but memory grows with the archive.
"""

import glob
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import rasterio

THREADS, BUFFER, ROWS = 2, 2, 4
GAIN, OFFSET = np.float32(2.75e-5), np.float32(-0.2)
FILL, MARGIN, SPOILT = 0b1, 0b10, 0b11100  # cirrus, cloud and shadow
BANDS = [f"SR_B{number}" for number in range(2, 8)]
WANTED = {"ndvi": ["SR_B4", "SR_B5"], "bands": BANDS, "stacks": BANDS}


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


def median(series, count):
    """Along the last axis, where gaps sort to the end. Several times faster than np.nanmedian."""
    ordered, count = series.astype("float32", order="C"), count[..., None]
    ordered.sort()
    low, high = (np.take_along_axis(ordered, at // 2, -1) for at in (count - 1, count))
    return np.where(count, (low + high) / 2, np.nan)[..., 0]


def with_numpy(job, files):
    with rasterio.open(files[0]) as first:
        shape = first.shape
    dtype, gap = ("float32", np.inf) if job == "ndvi" else ("uint16", 65535)
    cube = np.empty((1 if job == "ndvi" else len(WANTED[job]), len(files), *shape), dtype)
    counts = np.zeros((len(files), *shape), bool)

    def read(file):
        with rasterio.open(file) as dataset:
            return dataset.read()

    def add(date):
        if job == "stacks":
            *bands, quality = read(files[date])
        else:
            names = (*WANTED[job], "QA_PIXEL")
            *bands, quality = (read(files[date].replace("QA_PIXEL", name))[0] for name in names)
        masked = unclear(quality)
        np.logical_not(masked, out=counts[date])
        for plane, band in zip(cube, [index(*bands)] if job == "ndvi" else bands, strict=True):
            band[masked] = gap
            plane[date] = band

    result = np.empty((len(cube), *shape), "float32")

    def reduce(top):
        rows = np.s_[top : top + ROWS]
        count = counts[:, rows].sum(0, dtype="int16")
        for band, out in zip(cube, result, strict=True):
            out[rows] = median(band[:, rows].transpose(1, 2, 0), count)

    with ThreadPoolExecutor(THREADS) as pool:
        list(pool.map(add, range(len(files))))
        list(pool.map(reduce, range(0, shape[0], ROWS)))
    return result


def with_xarray(job, files):
    import rioxarray
    import xarray as xr

    def cube(paths, dimension):
        opened = [rioxarray.open_rasterio(path, chunks=-1, lock=False) for path in paths]
        return xr.concat(opened, dimension, join="override", coords="minimal", compat="override")

    if job == "stacks":
        *bands, quality = cube(files, "time").transpose("band", ...)
    else:
        *bands, quality = (
            cube([file.replace("QA_PIXEL", name) for file in files], "time").squeeze("band")
            for name in (*WANTED[job], "QA_PIXEL")
        )
    is_clear = quality.data.map_blocks(lambda block: ~unclear(block[0])[None], dtype=bool)
    bands = [band.astype("float32").where(quality.copy(data=is_clear)) for band in bands]
    medians = [
        xr.apply_ufunc(
            lambda series: median(series, np.isfinite(series).sum(-1, dtype="int16")),
            band.chunk(time=-1, y=128),
            input_core_dims=[["time"]],
            dask="parallelized",
            output_dtypes=["float32"],
        )
        for band in ([index(*bands)] if job == "ndvi" else bands)
    ]
    return (
        xr.concat(medians, "median", coords="minimal", compat="override")
        .compute(num_workers=THREADS)
        .to_numpy()
    )


if __name__ == "__main__":
    peer, job, pattern, out = sys.argv[1:]
    files = sorted(file for file in glob.glob(pattern) if job == "stacks" or "QA_PIXEL" in file)
    result = {"numpy": with_numpy, "xarray": with_xarray}[peer](job, files)
    with rasterio.open(files[0]) as first:
        profile = first.meta | {"count": len(result), "dtype": "float32", "nodata": np.nan}
    with rasterio.open(out, "w", tiled=True, **profile) as sink:
        sink.write(result * GAIN + OFFSET if job == "bands" else result)
