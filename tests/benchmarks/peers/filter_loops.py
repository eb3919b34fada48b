"""Tuned loops of OpenCV's and scikit-image's filters: filter_loops.py JOB SIZE IMAGE OUT.

They treat masks and edges as rasterflow does, and pay for that only on tiles that need it.
"""

import sys

import numpy as np
import rasterio
from tile_loops import TILE, Pair


class OneImage(Pair):
    def __init__(self, path, out):
        super().__init__(path, path, out)
        self.paths = (path,)
        with rasterio.open(path) as image:
            self.nodata, self.dtype = image.nodata, image.dtypes[0]

    def valid(self, pixels):
        return np.isfinite(pixels) if pixels.dtype.kind == "f" else pixels != self.nodata


def blur(image, sigma):
    import cv2

    cv2.setNumThreads(1)
    radius = int(4 * sigma + 0.5)
    bell = cv2.getGaussianKernel(2 * radius + 1, sigma, cv2.CV_32F)

    def smooth(values):
        return cv2.sepFilter2D(values, cv2.CV_32F, bell, bell, borderType=cv2.BORDER_CONSTANT)

    def blurred(pixels):
        valid, values = image.valid(pixels), pixels.astype("float32", copy=False)
        if not valid.any():
            return np.full(pixels.shape, np.nan, "float32")
        if pixels.shape == (TILE + 2 * radius,) * 2 and valid.all():
            return smooth(values)
        masked = ~valid
        values[masked] = 0
        with np.errstate(all="ignore"):
            result = smooth(values) / smooth(valid.astype("float32"))
        result[masked] = np.nan
        return result

    image.write(blurred, bands=1, halo=radius)


def ranked(name, image, width):
    from skimage.filters import rank

    footprint = np.ones((width, width), "uint8")

    def filtered(pixels):
        valid = image.valid(pixels)
        mask = None if valid.all() else valid
        result = getattr(rank, name)(pixels, footprint, mask=mask)
        result[~valid] = image.nodata
        return result

    image.write(filtered, image.dtype, image.nodata, bands=1, halo=width // 2)


def median(image, width):
    """Of an even number of pixels it gives the upper middle one, and not the mean of the two."""
    ranked("median", image, int(width))


def mode(image, width):
    ranked("modal", image, int(width))


if __name__ == "__main__":
    job, size, *paths = sys.argv[1:]
    jobs = {each.__name__: each for each in (blur, median, mode)}
    jobs[job](OneImage(*paths), float(size))
