"""Plants small objects of two materials in a real image, then shifts and relights it."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

import rasterflow as rf
from tests.helpers import north_up, write_raster

BANDS = ["blue", "green", "red", "nir"]
# Made-up spectra, in multiples of the scene's mean brightness.
MATERIALS = {"tarp": [2.6, 1.9, 1.1, 2.4], "tile": [1.0, 1.8, 2.8, 2.4]}
RATIO = 4  # pan pixels across a multispectral one
_SPACING, _GAIN = 32, 1.3


class Planted(NamedTuple):
    inputs: dict
    objects: np.ndarray
    """Labels on the earlier image's grid. Odd ones are the first material, even the second."""

    def score(self, materials):
        """Objects whose commonest material on the map is right, and false alarms."""
        materials = np.ma.filled(materials, 0).squeeze()
        found = 0
        for label, box in enumerate(ndimage.find_objects(self.objects), 1):
            votes = np.bincount(materials[box].ravel(), minlength=3)[1:]
            found += votes[1 - label % 2] > votes[label % 2]
        return int(found), self.false_alarms(materials > 0)

    def false_alarms(self, marked):
        """Patches that touch no object."""
        patches, count = ndimage.label(np.ma.filled(marked, 0).squeeze(), np.ones((3, 3)))
        return count - np.count_nonzero(np.unique(patches[self.objects > 0]))


def read_scene(path, bands):
    image = rf.open(path)[[band - 1 for band in bands]]
    height, width = (side // RATIO * RATIO for side in image.grid.shape)
    return image.read().data[:, :height, :width].astype(float)


def plant(folder, earlier, later=None, seed=0):
    """Writes a pan for each date, the later bands at a quarter of the resolution, and a library."""
    random = np.random.default_rng(seed)
    scene = (earlier if later is None else later).copy()
    count, height, width = scene.shape
    level = scene.mean()
    spectra = level * np.array(list(MATERIALS.values()))[:, :count]
    objects = np.zeros((height, width), int)
    corners = np.mgrid[16 : height - _SPACING : _SPACING, 16 : width - _SPACING : _SPACING]
    for number, corner in enumerate(corners.reshape(2, -1).T):
        (top, left), (rows, columns) = corner + random.integers(0, 12, 2), random.integers(4, 8, 2)
        box = np.s_[top : top + rows, left : left + columns]
        objects[box] = number + 1
        scene[:, *box] = (spectra[number % 2] * random.normal(1, 0.05, count))[:, None, None]

    rows, columns = np.mgrid[:height, :width]
    shifted = [rows - 1.7 + columns / width, columns + 2.4 + np.sin(3 * rows / height)]
    light = _GAIN * (1 + 0.15 * np.sin(columns / 40) * np.cos(rows / 55))
    haze = 0.15 * level * columns / width
    scene = np.array([ndimage.map_coordinates(b, shifted, mode="nearest") for b in scene])
    scene = scene * light + haze
    coarse = scene.reshape(count, -1, RATIO, width // RATIO, RATIO).mean(axis=(2, 4))

    def written(name, pixels, size=1, names=None):
        noisy = random.normal(pixels, 0.01 * level).astype("float32")
        return write_raster(folder / f"{name}.tif", noisy, transform=north_up(size), names=names)

    lines = [["material", *BANDS[:count]]]
    lines += [
        [n, *map("{:.2f}".format, _GAIN * s)] for n, s in zip(MATERIALS, spectra, strict=True)
    ]
    (folder / "library.csv").write_text("".join(",".join(line) + "\n" for line in lines))
    inputs = {
        "before": written("before", earlier.mean(axis=0)),
        "after": written("after", scene.mean(axis=0)),
        "multispectral": written("bands", coarse, RATIO, BANDS[:count]),
        "library": folder / "library.csv",
    }
    return Planted(inputs, objects)
