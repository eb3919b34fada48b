"""Random collections of files, beside the same observations as NumPy holds them."""

from typing import NamedTuple

import numpy as np

import rasterflow as rf
from rasterflow import extend as ext
from tests.helpers import north_up, write_raster
from tests.operators.series.cubes import random_moments

LAYOUTS = {
    "striped": {},
    "deflated strips": {"compress": "deflate", "blockysize": 5},
    "tiled": {"tiled": True, "blockxsize": 16, "blockysize": 16, "interleave": "band"},
    "deflated tiles": {"tiled": True, "blockxsize": 48, "blockysize": 32, "compress": "deflate"},
}
BAND_A_DATE = "a band a date"


class Archive(NamedTuple):
    scenes: rf.Collection
    cube: np.ndarray
    """Observations, bands, rows and columns, over the combined extent. Granules are merged."""
    moments: np.ndarray


def random_archive(folder, seed, *, count, dtype, layout, footprints):
    """`footprints` is "same", "shifted", or "granules" for some of those to share an overpass."""
    random = np.random.default_rng(seed)
    shape = random.integers(30, 100, 2)
    moments = random_moments(seed, count, repeats=count // 8)
    if layout == BAND_A_DATE:
        return _in_one_file(folder, random, moments, shape, dtype)
    cube = np.full((count, 2, *shape), np.nan)
    scenes, covered = [], np.zeros(shape, bool)
    for date, moment in enumerate(moments.tolist()):
        for granule in range(random.integers(1, 4) if footprints == "granules" else 1):
            rows, columns = (_span(random, side, footprints == "same") for side in shape)
            part = cube[date, :, rows, columns]
            values = _values(random, part.shape, dtype)
            np.copyto(part, values, where=np.isfinite(values))
            covered[rows, columns] = True
            path = folder / f"scene-{date}-{granule}.tif"
            place = north_up(left=500_000 + 10 * columns.start, top=5_000_000 - 10 * rows.start)
            profile = LAYOUTS[layout or random.choice(list(LAYOUTS))]
            _write(path, values, dtype, transform=place, names=["red", "nir"], **profile)
            overpass = str(date) if footprints == "granules" else ""
            scene = ext.Scene(path.name, moment.date(), None, moment.time(), overpass=overpass)
            scenes.append(scene.with_image(ext.Bands(rf.open(path).bands)))
    rows, columns = (slice(at.min(), at.max() + 1) for at in covered.nonzero())
    return Archive(rf.Collection(ext.Collection(scenes)), cube[..., rows, columns], moments)


def _in_one_file(folder, random, moments, shape, dtype):
    days = np.unique(moments.astype("M8[D]"))
    cube, order = _values(random, (len(days), *shape), dtype), random.permutation(len(days))
    names = [str(day) for day in days[order]]
    profile = LAYOUTS[random.choice(list(LAYOUTS))]
    path = _write(folder / "stack.tif", cube[order], dtype, names=names, **profile)
    image = rf.open(path)
    scenes = rf.series(image) if len(days) > 1 else rf.Collection([image], dates=names)
    both = scenes.map(lambda x: rf.stack(x, 101 - x).rename("red", "nir"))
    return Archive(both, np.stack([cube, 101 - cube], 1), days.astype("M8[s]"))


def _span(random, side, is_whole):
    start = 0 if is_whole else random.integers(side)
    return slice(int(start), int(side if is_whole else random.integers(start, side) + 1))


def _values(random, shape, dtype):
    values = random.uniform(1, 100, shape).astype(dtype).astype(float)
    return np.where(random.random(shape) < random.choice([0, 0.3, 0.3, 0.9, 1]), np.nan, values)


def _write(path, values, dtype, **profile):
    return write_raster(path, np.nan_to_num(values).astype(dtype), nodata=0, **profile)
