"""Region growing by scan-line flood fill.

Pixels are numbered in scan order. A region is a linked list of runs along rows: `next_run` holds,
at the first pixel of each run, the first pixel of the next. That list is the fill's queue, and
later the way to the region's neighbours, so nothing else has to be stored.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from rasterflow.extend import Array, DataError, Workspace, native
from rasterflow.operators.regions.label_index import MOST_LABELS
from rasterflow.operators.support.type_rules import INT32

FlatBands = Sequence[Array]
_MOST_UNROLLED_BANDS = 16

NO_RUN = -1
_ITEMS_PER_CALL = 1 << 20
_UNLABELLED, _MASKED = 0, int(np.iinfo(INT32).min)


class Regions(NamedTuple):
    labels: Array
    """Flat. From 1, in the scan order of the seeds; negative where masked."""
    next_run: Array
    width: int
    diagonal: int
    """1 if pixels that meet at a corner touch, else 0."""


def grow_regions(
    workspace: Workspace, labels: Array, max_distance: float, diagonal: int
) -> tuple[Regions, int]:
    """Fills `labels`, and counts them. The workspace's first band is 1 where regions may grow.

    Each unlabelled pixel seeds a region, which takes the pixels that touch it and whose other
    bands lie within `max_distance` of the seed's.
    """
    is_open, *bands = (band.ravel() for band in workspace.bands)
    next_run = workspace.zeros(labels.size, np.int32 if labels.size <= MOST_LABELS else np.int64)
    regions = Regions(labels.ravel(), next_run, workspace.grid.width, diagonal)
    _mask_labels(is_open, regions.labels)
    compared = tuple(bands) if len(bands) <= _MOST_UNROLLED_BANDS else bands
    count = 0
    for seeds in batches(labels.size):
        count = _grow_from(seeds, count, compared, float(max_distance), *regions)
    if count > MOST_LABELS:
        raise DataError(f"There are over {MOST_LABELS} regions.", "Work on a part, with --bounds.")
    return regions, count


def batches(count: int, size: int = 1) -> Iterator[tuple[int, int]]:
    """Ranges of `count` items of `size` pixels. A cancelled run ends between native calls."""
    step = max(1, _ITEMS_PER_CALL // size)
    return ((start, min(start + step, count)) for start in range(0, count, step))


def run_stop(labels: Array, start: int, row_stop: int) -> int:
    """A kernel: the first pixel beyond the run that begins at `start`."""
    stop = start + 1
    while stop < row_stop and labels[stop] == labels[start]:
        stop += 1
    return stop


@native
def _mask_labels(is_open: Array, labels: Array) -> None:
    for pixel in range(len(labels)):
        labels[pixel] = _UNLABELLED if is_open[pixel] == 1 else _MASKED


@native
def _grow_from(
    seeds: tuple[int, int],
    count: int,
    bands: FlatBands,
    max_distance: float,
    labels: Array,
    next_run: Array,
    width: int,
    diagonal: int,
) -> int:
    for seed in range(seeds[0], seeds[1]):
        if labels[seed] == _UNLABELLED:
            count += 1
            if count > MOST_LABELS:
                break
            labels[seed] = count
            _fill_run(bands, max_distance, labels, seed, seed + 1, 1, seed - seed % width + width)
            _flood(bands, max_distance, Regions(labels, next_run, width, diagonal), seed)
    return count


def _flood(bands: FlatBands, max_distance: float, regions: Regions, seed: int) -> None:
    """Takes the region's runs in turn, and appends those that it finds above and below each."""
    labels, next_run, width, diagonal = regions
    start = last = seed
    next_run[seed] = NO_RUN
    while start != NO_RUN:
        row = start - start % width
        stop = run_stop(labels, start, row + width)
        for offset in (-width, width):
            beside = row + offset
            if not 0 <= beside < len(labels):
                continue
            pixel = max(start - diagonal, row) + offset
            while pixel < min(stop + diagonal, row + width) + offset:
                right = _fill_run(bands, max_distance, labels, seed, pixel, 1, beside + width)
                if right > pixel:
                    left = _fill_run(bands, max_distance, labels, seed, pixel - 1, -1, beside - 1)
                    next_run[last], next_run[left + 1] = left + 1, NO_RUN
                    last = left + 1
                pixel = right + 1
        start = next_run[start]


def _fill_run(
    bands: FlatBands, max_distance: float, labels: Array, seed: int, pixel: int, step: int, end: int
) -> int:
    """Gives the seed's label to pixels along a row, and returns the first that it could not."""
    while (
        pixel != end and labels[pixel] == _UNLABELLED and _is_near(bands, pixel, seed, max_distance)
    ):
        labels[pixel] = labels[seed]
        pixel += step
    return pixel


def _is_near(bands: FlatBands, pixel: int, seed: int, max_distance: float) -> bool:
    if max_distance == 0:  # compared as they are, since float64 would round large codes
        is_equal = True
        for band in range(len(bands)):
            is_equal &= bands[band][pixel] == bands[band][seed]
        return is_equal
    squares = np.float64(0)
    for band in range(len(bands)):
        difference = np.float64(bands[band][pixel]) - np.float64(bands[band][seed])
        squares += difference * difference
    return bool(np.sqrt(squares) <= max_distance)
