"""Seeded time series and mosaics, laid out as archives deliver them."""

import datetime
import math

import numpy as np
from scipy import ndimage

from tests.helpers import north_up, write_raster

BANDS = ("SR_B2", "SR_B3", "SR_B4", "SR_B5", "SR_B6", "SR_B7")
COMMON_NAMES = ("blue", "green", "red", "nir", "swir1", "swir2")
GAIN, OFFSET = 2.75e-5, -0.2
_SOIL = np.array([0.08, 0.11, 0.14, 0.22, 0.30, 0.25])[:, None, None]
_LEAVES = np.array([0.03, 0.06, 0.04, 0.42, 0.18, 0.08])[:, None, None]
_CLEAR, _CLOUD, _SHADOW, _FILL = 21824, 22280, 23888, 1
_AS_USGS = {"tiled": True, "blockxsize": 256, "blockysize": 256}
_DEFLATE = {"compress": "deflate", "predictor": 2}


def landsat(folder, count, size):
    """A pattern for scenes of six bands and QA_PIXEL: a folder a scene, and a file a band."""
    archive = folder / f"landsat_{count}_{size}"
    if not archive.exists():
        draft = archive.with_suffix(".draft")  # so that an interrupted run leaves no half of one
        for date, bands in _scenes(count, size):
            scene = f"LC08_L2SP_192027_{date:%Y%m%d}_{date:%Y%m%d}_02_T1"
            (draft / scene).mkdir(parents=True, exist_ok=True)
            for name, band in zip((*BANDS, "QA_PIXEL"), bands, strict=True):
                nodata = _FILL if name == "QA_PIXEL" else 0
                path = draft / scene / f"{scene}_{name}.TIF"
                write_raster(path, band, nodata=nodata, **_AS_USGS, **_DEFLATE)
        draft.replace(archive)
    return str(archive / "*" / "*.TIF")


def stacks(folder, count, size):
    """A pattern for the same scenes as a file a date, with all seven bands in each block."""
    archive = folder / f"stacks_{count}_{size}"
    if not archive.exists():
        draft, names = archive.with_suffix(".draft"), (*COMMON_NAMES, "QA_PIXEL")
        draft.mkdir(parents=True, exist_ok=True)
        for date, bands in _scenes(count, size):
            write_raster(
                draft / f"{date}.tif", bands, names=names, nodata=0, **_AS_USGS, **_DEFLATE
            )
        draft.replace(archive)
    return str(archive / "*.tif")


def sentinel2(folder, count, size):
    """A folder of the same scenes as Sentinel-2's COGs: four bands, and SCL at half their size."""
    archive = folder / f"sentinel2_{count}_{size}"
    if not archive.exists():
        draft = archive.with_suffix(".draft")
        draft.mkdir(parents=True, exist_ok=True)
        cog = {"driver": "COG", "blocksize": 512, "level": 1, "nodata": 0, **_DEFLATE}
        for date, bands in _scenes(count, size):
            for code, band in zip(("B02", "B03", "B04", "B08"), bands, strict=False):
                stored = np.where(band, (band * GAIN + OFFSET + 0.1) * 1e4, 0).astype("uint16")
                write_raster(draft / f"{date}_{code}.tif", stored, **cog)
            quality = bands[-1, ::2, ::2]
            classes = np.select([quality == each for each in (_CLEAR, _CLOUD, _SHADOW)], [4, 9, 3])
            place = {"transform": north_up(20), "resampling": "nearest"}
            write_raster(draft / f"{date}_SCL.tif", classes.astype("uint8"), **place, **cog)
        draft.replace(archive)
    return archive


def mosaic_tiles(folder, count, size=256):
    """A pattern for tiles of one band that fill a square, row by row."""
    archive = folder / f"tiles_{count}_{size}"
    if not archive.exists():
        draft, random = archive.with_suffix(".draft"), np.random.default_rng(0)
        draft.mkdir(parents=True, exist_ok=True)
        for number in range(count):
            row, column = divmod(number, math.ceil(math.sqrt(count)))
            place = north_up(left=500_000 + 10 * size * column, top=5_000_000 - 10 * size * row)
            pixels = random.integers(1, 4000, (size, size), "uint16")
            path = draft / f"tile_{row}_{column}.tif"
            write_raster(path, pixels, transform=place, nodata=0, **_AS_USGS, **_DEFLATE)
        draft.replace(archive)
    return str(archive / "*.tif")


def _scenes(count, size):
    """Fields that green with the seasons, under cloud that covers from none to most of them."""
    random = np.random.default_rng(0)
    cover = _patches(random, size, 16)
    for number in range(count):
        date = datetime.date(2014, 1, 1) + datetime.timedelta(2 * number)
        season = 0.6 - 0.4 * math.cos(2 * math.pi * date.timetuple().tm_yday / 365)
        reflectance = _SOIL + (_LEAVES - _SOIL) * cover * season
        is_cloud = _patches(random, size, 48) < random.uniform(0.1, 0.55)
        is_shadow = np.roll(is_cloud, (7, 11), (0, 1)) & ~is_cloud
        reflectance = np.where(is_cloud, 0.5, reflectance * np.where(is_shadow, 0.4, 1))
        reflectance += 0.003 * random.standard_normal(reflectance.shape, "float32")
        quality = np.select([is_cloud, is_shadow], [_CLOUD, _SHADOW], _CLEAR)
        bands = np.concatenate([(reflectance - OFFSET) / GAIN, quality[None]]).astype("uint16")
        edge = np.s_[:, : random.integers(size // 16)]
        bands[:-1, *edge], bands[-1, *edge] = 0, _FILL
        yield date, bands


def _patches(random, size, width):
    coarse = random.random((size // width + 2,) * 2, "float32")
    return ndimage.zoom(coarse, width, order=1)[:size, :size]
