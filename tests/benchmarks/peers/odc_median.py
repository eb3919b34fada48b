"""A cloud-free median by odc-stac with Dask: odc_median.py ITEMS OUT [CHUNK THREADS].

The defaults were the fastest of chunks of 1024 or 2048, and of 6 to 32 threads. The median sorts
stored numbers, which is several times faster than xarray's own.
"""

import sys

import dask.array as da
import numpy as np
import odc.stac
import pystac
import rasterio

BANDS, GAIN, OFFSET = ("blue", "green", "red", "nir"), np.float32(1e-4), np.float32(-0.1)
BUFFER, ROWS, LAST = 2, 8, np.uint16(65535)
IS_SPOILT = np.isin(np.arange(256), (3, 8, 9, 10))  # shadow, cloud and cirrus


def unclear(classes):
    """From SCL's own pixels to the bands'."""
    spoilt = IS_SPOILT[classes]
    for _ in range(2):  # down the rows, and then along them
        grown = spoilt.copy(order="K")
        for step in range(1, BUFFER + 1):
            grown[:, step:] |= spoilt[:, :-step]
            grown[:, :-step] |= spoilt[:, step:]
        spoilt = grown.transpose(0, 2, 1)
    return spoilt | (classes == 0)


def median(stored, is_unclear):
    result = np.empty(stored.shape[1:], "float32")
    for top in range(0, len(result), ROWS):
        values = stored[:, top : top + ROWS]
        is_gap = is_unclear[:, top // 2 : (top + ROWS) // 2].repeat(2, 1).repeat(2, 2)
        is_gap |= values == 0
        ordered = (values | is_gap * LAST).transpose(1, 2, 0).astype("float32", order="C")
        ordered.sort()
        count = (len(values) - is_gap.sum(0, dtype="int16"))[..., None]
        low, high = (np.take_along_axis(ordered, at // 2, -1) for at in (count - 1, count))
        result[top : top + ROWS] = np.where(count, (low + high) / 2, np.nan)[..., 0]
    return result * GAIN + OFFSET


def main(items, out, chunk=2048, threads=16):
    odc.stac.configure_rio(cloud_defaults=True, GDAL_INGESTED_BYTES_AT_OPEN=32768)
    items, chunk = pystac.ItemCollection.from_file(items), int(chunk)
    cube = odc.stac.load(items, BANDS, chunks={"x": chunk, "y": chunk})
    halved = {"x": chunk // 2, "y": chunk // 2}
    classes = odc.stac.load(items, ["scl"], geobox=cube.odc.geobox.zoom_out(2), chunks=halved).scl
    is_unclear = classes.data.map_overlap(unclear, (0, BUFFER, BUFFER), "none", dtype=bool)
    medians = [
        da.blockwise(
            median,
            "yx",
            *(cube[band].data, "tyx", is_unclear, "tyx"),
            concatenate=True,
            align_arrays=False,
            meta=np.empty((0, 0), "float32"),
        )
        for band in BANDS
    ]
    result, geobox = da.stack(medians).compute(num_workers=int(threads)), cube.odc.geobox
    profile = {"count": len(BANDS), "dtype": "float32", "nodata": np.nan, "tiled": True}
    place = {"crs": str(geobox.crs), "transform": geobox.transform}
    with rasterio.open(out, "w", "GTiff", geobox.width, geobox.height, **profile, **place) as sink:
        sink.write(result)


if __name__ == "__main__":
    main(*sys.argv[1:])
