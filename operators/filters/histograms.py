"""Histograms that give their median or their mode quickly after a few changes.

`counts` starts as zeros, and its window as masked pixels. So bin 0, which is for those, holds minus
the number of valid pixels. `summary` is what spares a search from looking at every bin.
"""

import numpy as np

from rasterflow.extend import Array

_GROUP_BITS, _BRANCH_BITS, _KEY_BITS = 6, 4, 32
_GROUP, _BRANCHES, _LAST_KEY = 1 << _GROUP_BITS, 1 << _BRANCH_BITS, (1 << _KEY_BITS) - 1

BINS_PER_SUMMARY, SPARE_BINS = 8, 64
"""Either summary is this much shorter than `counts`. Both are read a little beyond their ends."""


def clear(counts: Array, summary: Array, bins: int) -> None:
    for at in range(bins + SPARE_BINS):
        counts[at] = 0
    for at in range(bins // BINS_PER_SUMMARY + SPARE_BINS):
        summary[at] = 0


def exchange_in_groups(
    counts: Array, summary: Array, _bins: int, old: int, new: int, key: int
) -> int:
    """The summary has the total of each group of bins. Returns the gain below `key`."""
    counts[old] -= 1
    counts[new] += 1
    summary[old >> _GROUP_BITS] -= 1
    summary[new >> _GROUP_BITS] += 1
    return (new < key) - (old < key)


def middle_keys(
    counts: Array, summary: Array, _bins: int, key: int, below: int
) -> tuple[int, int, int]:
    """The two middle keys, and the total below the second. The search starts from `key`."""
    valid, lower = -counts[0], key
    for rank in range(-1 - valid // 2, -((valid - 1) // 2)):
        lower = key
        while below > rank:
            starts_group = not key % _GROUP and key > _GROUP
            if starts_group and below - summary[np.uint64(key // _GROUP - 1)] > rank:
                key -= _GROUP
                below -= summary[np.uint64(key // _GROUP)]
            else:
                key -= 1
                below -= counts[np.uint64(key)]
        while below + counts[np.uint64(key)] <= rank:
            if not key % _GROUP and below + summary[np.uint64(key // _GROUP)] <= rank:
                below += summary[np.uint64(key // _GROUP)]
                key += _GROUP
            else:
                below += counts[np.uint64(key)]
                key += 1
    return key if valid % 2 else lower, key, below


def exchange_in_tree(
    counts: Array, summary: Array, bins: int, old: int, new: int, _key: int
) -> int:
    """The summary is a tree, each of whose nodes has at least the best `_score` under it.

    A node rises as soon as a count does, but falls only once the root is found to be out of date.
    """
    counts[old] -= 1
    counts[new] += 1
    score, node = _score(counts, new), _twig(bins, new)
    while node >= 0 and summary[np.uint64(node)] < score:
        summary[np.uint64(node)] = score
        node = (node - 1) >> _BRANCH_BITS
    return 0


def commonest_key(
    counts: Array, summary: Array, bins: int, _key: int, _below: int
) -> tuple[int, int, int]:
    """In the form of `middle_keys`."""
    while True:
        key = _LAST_KEY - (summary[0] & _LAST_KEY)
        if summary[0] == _score(counts, key):
            return key, key, 0
        best, node = 0, _twig(bins, key)
        for branch in range(_BRANCHES):
            best = max(best, _score(counts, (key & -_BRANCHES) + branch))
        summary[np.uint64(node)] = best
        while node:
            best, node = 0, (node - 1) >> _BRANCH_BITS
            for branch in range(_BRANCHES):
                best = max(best, summary[np.uint64(node * _BRANCHES + 1 + branch)])
            summary[np.uint64(node)] = best


def _score(counts: Array, key: int) -> int:
    """Orders bins by their counts, and then puts the lower key first."""
    score: int = (counts[np.uint64(key)] << _KEY_BITS) + (_LAST_KEY - key)
    return score


def _twig(bins: int, key: int) -> int:
    """The node above a bin. The twigs come after the nodes that have nodes for children."""
    return (bins // _BRANCHES + _BRANCHES - 2) // (_BRANCHES - 1) + key // _BRANCHES
