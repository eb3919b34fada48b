"""Before, after and change, side by side."""

from pathlib import Path

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from rasterflow.demo.scene import SIZE, Scene
from rasterflow.graph.storage import Array

_STRETCH_DEVIATIONS = 2.2


def save_picture(scene: Scene, change: Array, path: Path) -> None:
    figure = Figure(figsize=(12, 4.4), layout="constrained")
    before, after, found = figure.subplots(1, 3)
    extent = (0, SIZE, SIZE, 0)
    before.imshow(_true_colour(scene.before.pixels), extent=extent)
    after.imshow(_true_colour(scene.after.pixels), extent=extent)
    found.imshow(change, cmap=ListedColormap(["#f0f0f0", "#d7191c"]), extent=extent, vmin=0, vmax=1)
    found.contour(scene.truth.pixels[0], [0.5], colors="black", linewidths=0.7)
    titles = (
        "Before: 2 m, 8 bits (synthetic)",
        "After: 1 m, 16 bits (synthetic)",
        "Change found; truth outlined",
    )
    for axes, title in zip((before, after, found), titles, strict=True):
        axes.set(title=title, xticks=[], yticks=[])
    figure.savefig(path, dpi=100)


def _true_colour(bands: Array) -> Array:
    rgb = np.dstack(list(bands[2::-1])).astype(float)
    stretched: Array = np.clip(
        0.45 + (rgb - rgb.mean()) / (2 * _STRETCH_DEVIATIONS * rgb.std()), 0, 1
    )
    return stretched
