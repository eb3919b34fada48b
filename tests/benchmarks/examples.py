"""Examples for `guided`, drawn at random from a scene's truth."""

import functools
import tempfile
from pathlib import Path

import numpy as np
import rasterio


@functools.cache
def _folder():
    """It lasts as long as the process."""
    return tempfile.TemporaryDirectory()


def drawn(scene_folder, seed=0, count=20):
    """The path of a CSV file with `count` changed points and `count` unchanged ones."""
    with rasterio.open(Path(scene_folder) / "truth.tif") as source:
        truth, transform = source.read(1, masked=True), source.transform
    random, lines = np.random.default_rng(seed), ["x,y,change"]
    for label in (1, 0):
        pixels = np.flatnonzero((truth == label).filled(False))
        chosen = random.choice(pixels, min(count, len(pixels)), replace=False)
        rows, columns = np.divmod(chosen, truth.shape[1])
        xs, ys = transform @ (columns + 0.5, rows + 0.5)
        lines += [f"{x},{y},{label}" for x, y in zip(xs, ys, strict=True)]
    with tempfile.NamedTemporaryFile("w", suffix=".csv", dir=_folder().name, delete=False) as file:
        file.write("\n".join(lines) + "\n")
    return file.name
