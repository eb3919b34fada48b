"""These operators divide an image into regions of touching pixels.

`segment` groups pixels with similar spectra, and `connected_components` groups pixels with equal
values. Both give labels for use with the zonal statistics. `sieve` removes small patches from a
mask or a class map. All three work on the whole scene at once, in temporary files under `TMPDIR`.
"""

from collections.abc import Callable
from typing import Annotated

import numpy as np

from rasterflow.extend import (
    ArgumentError,
    Array,
    Bands,
    Check,
    Node,
    RegionOp,
    Storage,
    Workspace,
    integer,
    native,
    notice,
    operator,
    region,
)
from rasterflow.operators.algebra.logic import logical_not
from rasterflow.operators.algebra.masks import is_valid, mask_like
from rasterflow.operators.regions.growing import FlatBands, grow_regions
from rasterflow.operators.regions.label_index import MOST_LABELS
from rasterflow.operators.regions.merging import merge_small, paint_seed_values, renumber
from rasterflow.operators.support.band_metadata import keeping_metadata
from rasterflow.operators.support.checks import Size

Connectivity = Annotated[int, Check(lambda n: n in (4, 8), "4 (sides) or 8 (corners too)")]

_LABELS = integer(1, MOST_LABELS)


@native
def _add_up(bands: FlatBands, labels: Array, sums: Array) -> None:
    for pixel in range(len(labels)):
        if labels[pixel] > 0:
            row = sums[labels[pixel]]
            for band in range(len(bands)):
                row[band] += bands[band][pixel]


def _segment(workspace: Workspace, threshold: float | None, min_size: int) -> None:
    if threshold is None:
        notice("segment() gives no regions, because its threshold is masked.")
        workspace.out[:] = Storage.exact(_LABELS).nodata
        return
    _check_threshold(threshold)
    regions, count = grow_regions(workspace, workspace.out, threshold, diagonal=0)
    if min_size:
        bands = [band.ravel() for band in workspace.bands[1:]]
        sums = workspace.zeros((count + 1, len(bands)), np.float64)
        _add_up(bands, regions.labels, sums)
        renumber(regions.labels, merge_small(workspace, regions, sums, min_size))


def _check_threshold(threshold: float) -> None:
    if threshold < 0:
        raise ArgumentError(
            f"`threshold` of segment() is {threshold:g}, but a distance cannot be negative.",
            "Give 0 or more, in the units of the image.",
        )


def _components(workspace: Workspace, diagonal: int) -> None:
    grow_regions(workspace, workspace.out, 0, diagonal)


def _sieve(workspace: Workspace, min_size: int, diagonal: int, nodata: float) -> None:
    labels = workspace.zeros(workspace.grid.shape, np.int32)
    regions, count = grow_regions(workspace, labels, 0, diagonal)
    forest = merge_small(workspace, regions, np.empty((count + 1, 0)), min_size - 1)
    workspace.out[:] = nodata
    paint_seed_values(workspace.bands[1].ravel(), regions.labels, forest, workspace.out.ravel())


def _growing(
    name: str, run: Callable[..., None], is_open: Bands, x: Bands
) -> tuple[RegionOp, list[Node]]:
    storage = (Storage.compact(is_open.type), *[Storage.compact(x.type)] * len(x))
    return RegionOp(name, run, storage), [*is_open.nodes, *x.nodes]


@operator()
def segment(x: Bands, *, threshold: Bands = 50, min_size: Size = 20) -> Bands:  # type: ignore[assignment]
    """Divides an image into regions of similar pixels, labelled from 1.

    Reading row by row from the top left, the first pixel with no label becomes the seed of a new
    region. The region grows through pixels that share a side with it, taking each whose Euclidean
    distance from the seed, over all bands, is at most `threshold`. Then each small region joins the
    neighbour with the nearest mean, smallest first. Labels run in the same reading order.

    A pixel that is masked in any band has no label, and is masked. To get regions that hold for two
    dates, segment `stack(before, after)`.

    Args:
        x: The image. Its bands should be in the same units.
        threshold: The greatest distance from the seed, 0 or more, in the image's units. The
            default suits 8-bit data. It may be a scene statistic, such as `magnitude(std(x)) / 2`.
        min_size: Regions of this many pixels or fewer are merged into a neighbour, if they have
            one. It is 0 or more, and 0 merges none.

    Example:
        >>> image = np.array([[10, 12, 14, 50, 52, 90]])
        >>> print(rf.segment(image, threshold=5, min_size=0).read())
        [[[1 1 1 2 2 3]]]
        >>> print(rf.segment(image, threshold=5, min_size=1).read())
        [[[1 1 1 2 2 2]]]
    """
    if threshold.constant and threshold.constant.value is not None:
        _check_threshold(threshold.constant.value)
    op, bands = _growing("segment", _segment, is_valid(mask_like(x[0], x)), x)
    return Bands.of(region(op, bands, threshold, min_size, gives=_LABELS))


@operator()
def connected_components(x: Bands, *, connectivity: Connectivity = 8) -> Bands:
    """Gives each patch of touching, equal pixels its own label.

    Patches are numbered from 1, row by row from the top left. Pixels that are 0 or false are
    background, and are masked in the result; `unmask()` makes them 0, as in scikit-image.

    Args:
        x: A mask or a class map. Each band is labelled separately.
        connectivity: 8 if pixels that meet at a corner touch, or 4 if they must share a side.

    References:
        Rosenfeld and Pfaltz 1966, Sequential operations in digital picture processing, Journal of
            the ACM 13(4).

    Example:
        >>> print(rf.connected_components(np.array([[5, 5, 0, 5, 8, 8]])).read())
        [[[1 1 -- 2 3 3]]]
    """

    def labelled(node: Node) -> Node:
        band = Bands.of(node)
        is_object = logical_not(logical_not(band))  # `!= 0` would refuse named classes
        op, bands = _growing("connected_components", _components, is_object, band)
        return region(op, bands, int(connectivity == 8), gives=_LABELS)

    return x.map(labelled)


@operator()
def sieve(x: Bands, *, min_size: Size, connectivity: Connectivity = 8) -> Bands:
    """Removes small patches, by giving each the value of its largest neighbouring patch.

    A patch is a group of touching, equal pixels. Patches of 0 or false count too, so on a mask this
    both removes specks and fills small holes. The smallest patches go first. Masked pixels stay
    masked, and a patch that touches only masked pixels is kept.

    Args:
        x: A mask or a class map. Each band is sieved separately.
        min_size: The size in pixels of the smallest patch to keep; 0 or more.
        connectivity: 8 if pixels that meet at a corner touch, or 4 if they must share a side.

    Example:
        >>> print(rf.sieve(np.array([[1, 1, 1, 2, 3, 3]]), min_size=2).read())
        [[[1 1 1 1 3 3]]]
    """

    def sieved(node: Node) -> Node:
        band, nodata = Bands.of(node), Storage.exact(node.type).nodata
        op, bands = _growing("sieve", _sieve, is_valid(band), band)
        return region(op, bands, min_size, int(connectivity == 8), nodata, gives=node.type)

    return keeping_metadata(x, lambda image: image.map(sieved))
