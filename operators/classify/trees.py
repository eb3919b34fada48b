"""scikit-learn's decision trees as plain arrays, and the kernel that applies them."""

import itertools
import sys
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from rasterflow.extend import Array, native

_RUN = 1 << 15  # pixels that go down a tree together: enough to share a node, and few for a cache
_TREES_TO_A_COUNT = 4
_ROUNDING = 1e-6
_LEAF = -1
_FOREST_KINDS = ("RandomForest", "ExtraTrees")
_TREE_KINDS = ("DecisionTree", "ExtraTree")


class Trees(NamedTuple):
    """The nodes of all the trees, end to end."""

    roots: Array
    branches: Array
    """For each node, its band and its two children, which a leaf gives as -1."""
    thresholds: Array
    values: Array
    """For each node, the share of each class, or the value of each target."""
    depth: int

    @classmethod
    def of(cls, model: Any) -> "Trees":
        trees = [each.tree_ for each in getattr(model, "estimators_", [model])]
        roots = np.cumsum([0, *(tree.node_count for tree in trees[:-1])])
        branches = np.concatenate(list(map(_branches, trees, roots)))
        values = np.concatenate([tree.value.reshape(tree.node_count, -1) for tree in trees])
        thresholds = _rounded_down(np.concatenate([tree.threshold for tree in trees]))
        return cls(roots, branches, thresholds, values, max(tree.max_depth for tree in trees))

    def means(self, bands: Sequence[Array], is_valid: Array, *, until_won: bool = False) -> Array:
        """Each value's mean over the trees, from flat float32 bands. It is 0 where not valid.

        `until_won` leaves out the trees that cannot change which of a pixel's shares is greatest.
        """
        means = np.empty((self.values.shape[1], len(is_valid)))
        pixels = np.empty((3, _RUN), np.uint32)
        waiting = np.empty((self.depth + 2, 4), np.int64)
        total = len(self.roots)
        counts = (
            range(total // 2 + _TREES_TO_A_COUNT, total, _TREES_TO_A_COUNT) if until_won else ()
        )
        for start in range(0, len(is_valid), _RUN):
            run = [band[start : start + _RUN] for band in bands]
            sums = np.zeros((len(means), len(run[0])))
            count = len(valid := np.flatnonzero(is_valid[start : start + _RUN]))
            pixels[0, :count] = valid
            for first, last in itertools.pairwise([0, *counts, total]):
                _add_leaves(self.roots[first:last], *self[1:4], run, pixels, count, waiting, sums)
                if last < total:
                    count = _keep_contested(sums, total - last, pixels[0], count)
            np.divide(sums, total, out=means[:, start : start + _RUN])
        return means


def is_trees(model: object) -> bool:
    """Whether it is scikit-learn's own forest or tree. A subclass may predict in another way."""
    homes = {"sklearn.ensemble": _FOREST_KINDS, "sklearn.tree": _TREE_KINDS}
    return any(
        type(model) is getattr(sys.modules.get(home), kind + task, None)
        for home, kinds in homes.items()
        for kind in kinds
        for task in ("Classifier", "Regressor")
    )


def _branches(tree: Any, root: int) -> Array:
    children = np.column_stack([tree.children_left, tree.children_right])
    children = np.where(children == _LEAF, _LEAF, children + root)
    return np.column_stack([tree.feature, children]).astype(np.int32)


def _rounded_down(thresholds: Array) -> Array:
    """A float32 is at most a threshold just when it is at most this."""
    nearest = thresholds.astype(np.float32)
    return np.where(nearest > thresholds, np.nextafter(nearest, np.float32(-np.inf)), nearest)


@native
def _add_leaves(
    roots: Array,
    branches: Array,
    thresholds: Array,
    values: Array,
    bands: list[Array],
    pixels: Array,
    count: int,
    waiting: Array,
    sums: Array,
) -> None:
    """Each node divides its pixels between its children, so no branch depends on one pixel.

    The first row of `pixels` holds `count` of them. Levels take turns to write the other two.
    """
    for root in roots:
        waiting[0, 0], waiting[0, 1], waiting[0, 2], waiting[0, 3] = root, 0, 0, count
        height = 1
        while height:
            height -= 1
            node, row = waiting[height, 0], waiting[height, 1]
            start, stop = waiting[height, 2], waiting[height, 3]
            while start < stop and branches[node, 1] != _LEAF:
                band, below = bands[branches[node, 0]], 1 + row % 2
                middle = _divide(band, thresholds[node], pixels[row], pixels[below], start, stop)
                waiting[height, 0], waiting[height, 1] = branches[node, 2], below
                waiting[height, 2], waiting[height, 3] = middle, stop
                height += middle < stop
                node, row, stop = branches[node, 1], below, middle
            if start < stop:
                _add_leaf(values[node], pixels[row], start, stop, sums)


def _divide(band: Array, threshold: float, pixels: Array, out: Array, start: int, stop: int) -> int:
    """Puts the pixels that are at most the threshold first. Unsigned indices need no wrapping."""
    low, last = np.uint64(start), np.uint64(stop - 1)
    for at in range(np.uint64(start), np.uint64(stop)):
        pixel = pixels[at]
        out[low] = out[last - at + low] = pixel  # at both ends of what is free, and one stays
        low += np.uint64(band[pixel] <= threshold)
    return int(np.int64(low))


def _add_leaf(values: Array, pixels: Array, start: int, stop: int, sums: Array) -> None:
    for column in range(len(values)):
        value = values[column]
        if value != 0:
            for at in range(np.uint64(start), np.uint64(stop)):
                sums[column, pixels[at]] += value


@native
def _keep_contested(sums: Array, trees_left: int, pixels: Array, count: int) -> int:
    """Moves to the front the pixels whose leading class could still be caught, and counts them."""
    kept = 0
    for at in range(count):
        pixel, first, second = pixels[at], 0.0, 0.0
        for column in range(len(sums)):
            votes = sums[column, pixel]
            first, second = max(first, votes), max(second, min(first, votes))
        pixels[kept] = pixel
        kept += first - second <= trees_left + _ROUNDING
    return kept
