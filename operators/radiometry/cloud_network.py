"""Runs a network of ukis-csmask on overlapping windows, and fades each into the next.

A network sees 256 pixels at a time, and its answer for a pixel depends on the whole window. So
windows lie at fixed places on the grid, whatever the tiles.
"""

import functools
import importlib.util
import json
import os
import threading
from collections.abc import Sequence
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from rasterflow.extend import ArgumentError, Array, Rect, Tile, TileOp

_WINDOW = 256
_OVERLAP = 48
_STRIDE = _WINDOW - _OVERLAP
_WINDOWS_ACROSS_BLOCK = 4  # a block also runs its neighbours' first windows, so it is not small
_LOADING = threading.Lock()


class Reading(NamedTuple):
    """How the network is to take an image."""

    scale: float
    """From its numbers to reflectance."""
    level: str
    """ "l1c" at the top of the atmosphere, and "l2a" at the surface."""


class _Network(NamedTuple):
    session: Any
    means: Array
    deviations: Array

    def probabilities(self, reflectance: Array) -> Array:
        """Of cloud and of shadow."""
        standard = ((reflectance - self.means) / self.deviations).astype(np.float32)
        logits = self.session.run(None, {"input": standard[None]})[0][0]
        odds: Array = np.exp(logits - logits.max(axis=0))
        odds /= odds.sum(axis=0)
        return odds[1:]


def models_folder() -> Path:
    """Neither package is imported, as that is slow."""
    package = importlib.util.find_spec("ukis_csmask")
    if not (package and package.origin and importlib.util.find_spec("onnxruntime")):
        raise ArgumentError(
            "The cloud model needs ukis-csmask and onnxruntime, which are in the extra `clouds`.",
            'Install them with pip install "rasterflow[clouds]".',
        )
    return Path(package.origin).parent


@functools.cache
def _network(band_count: int, level: str) -> _Network:
    # Its builds report to their maker unless they are told not to, before they are loaded.
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
    import onnxruntime

    onnxruntime.disable_telemetry_events()
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1  # tiles have the threads
    path = models_folder() / f"model_{band_count}b_{level}.onnx"
    session = onnxruntime.InferenceSession(path, options, providers=["CPUExecutionProvider"])
    training = json.loads(path.with_suffix(".json").read_bytes())["data"]["dataset_statistics"]
    return _Network(session, *np.array(training["img"], np.float32)[..., None, None])


def _blended(tile: Tile, reading: Reading) -> list[Array]:
    with _LOADING:
        network = _network(len(tile.bands), reading.level)
    block = tile.rect.padded(-_STRIDE) & tile.grid.rect
    rise = np.minimum((np.arange(_WINDOW, dtype=np.float32) + 0.5) / _OVERLAP, 1)
    weights = np.outer(rise * rise[::-1], rise * rise[::-1])  # overlapping ones add up to 1
    total = np.zeros((2, *tile.rect.shape), np.float32)
    for top, left in product(_starts(block.top, block.bottom), _starts(block.left, block.right)):
        window = Rect(top, left, top + _WINDOW, left + _WINDOW)
        if (pixels := _without_gaps(tile, window)) is not None:
            found = network.probabilities(pixels * np.float32(reading.scale))
            total[:, *window.slices_in(tile.rect)] += weights * found
    total[:, _gaps(tile.bands)] = np.nan
    return list(total)


def _starts(first: int, end: int) -> range:
    """Of the windows that reach into a block. The first fades in before the grid begins."""
    return range(first - _OVERLAP, end, _STRIDE)


def _without_gaps(tile: Tile, window: Rect) -> Array | None:
    """Gaps take the nearest pixel, and the image is mirrored at its edge. None if all is gap."""
    inside = window & tile.grid.rect
    pixels = np.stack([band[inside.slices_in(tile.rect)] for band in tile.bands])
    gaps = _gaps(list(pixels))
    if gaps.all():
        return None
    if gaps.any():
        from scipy.ndimage import distance_transform_edt

        nearest = distance_transform_edt(gaps, return_distances=False, return_indices=True)
        pixels = pixels[:, *nearest]
    margins = [(part.start, _WINDOW - part.stop) for part in inside.slices_in(window)]
    return np.pad(pixels, [(0, 0), *margins], mode="symmetric")


def _gaps(bands: Sequence[Array]) -> Array:
    """Borders of zeros are often not marked as nodata, and would pass for shadow."""
    light: Array = sum(map(np.abs, bands[1:]), np.abs(bands[0]))
    return ~(light > 0)


NETWORK = TileOp("cloud_model", _blended, halo=_STRIDE, block=_WINDOWS_ACROSS_BLOCK * _STRIDE)
"""From 4 or 6 bands and a `Reading`, the probabilities of cloud and of shadow."""
