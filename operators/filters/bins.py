"""Gives each value in a strip of rows a *key*: its bin in a histogram, in the values' order.

Key 0 is for masked pixels. Integers of a narrow range have a bin each, from 1 up. Other values are
numbered by their places in `table`, which lists those that the strip holds, after their number.
"""

import math

import numpy as np

from rasterflow.extend import Array


def count_from(line: Array, zero: float, bins: int, keys: Array) -> None:
    """A plug-in's band might break its type's range, and must not be counted beyond the bins."""
    strays = 0
    for at in range(len(line)):
        key = line[at] - zero
        strays += (key < 1) | (key >= bins)
        keys[at] = np.int32(0.0 if math.isnan(key) else key)
    if strays:
        raise ValueError


def look_up(line: Array, table: Array, keys: Array) -> bool:
    """Finds the line's keys. Returns False if the table lacks one of its values."""
    choices, absent = int(table[0]), 0
    for at in range(len(line)):
        keys[at] = min(choices, 0 if math.isnan(line[at]) else 1)
    while choices > 1:  # all the binary searches take a step together, so none waits for memory
        half = choices >> 1
        for at in range(len(line)):
            keys[at] += half * (table[np.uint64(keys[at] + half)] <= line[at])
        choices -= half
    for at in range(len(line)):
        absent += table[keys[at]] != line[at] if keys[at] else not math.isnan(line[at])
    return not absent


def renumber(line: Array, strip: Array, table: Array, spare: Array, moved: Array) -> None:
    """Merges the line's values into the table, drops those out of use, and corrects `strip`."""
    known, count = int(table[0]), 0
    for at in range(len(line)):
        spare[count] = line[at] + 0.0  # no -0.0, or a result's sign would depend on the tiles
        count += not math.isnan(line[at])
    _heapsort(spare[:count])
    for key in range(known + 1):
        spare[np.uint64(count + key)], moved[key] = table[key], 0
    for at in range(len(strip)):
        moved[strip[at]] = 1
    moved[0], spare[count] = 0, math.inf
    spare[count + known + 1] = math.inf
    size, taken, old, last = 0, 0, 1, -math.inf
    for _ in range(count + known):
        value, is_used = spare[np.uint64(count + old)], 1
        is_old = value < spare[np.uint64(taken)]
        if is_old:
            is_used = moved[np.uint64(old)]
        else:
            value = spare[np.uint64(taken)]
            taken += 1
        if is_used and value > last:
            size += 1
            table[np.uint64(size)] = last = value
        if is_old:
            moved[np.uint64(old)] = size
            old += 1
    table[0] = size
    for at in range(len(strip)):
        strip[at] = moved[strip[at]]


def _heapsort(heap: Array) -> None:
    """NumPy's sort cannot be used in a kernel, because it allocates."""
    top, end = len(heap) // 2, len(heap)
    while end > 1:
        if top:
            top -= 1
        else:
            end -= 1
            heap[0], heap[end] = heap[end], heap[0]
        value, parent, child = heap[top], top, 2 * top + 1
        while child < end:
            if child + 1 < end:
                child += heap[np.uint64(child)] < heap[np.uint64(child + 1)]
            if heap[np.uint64(child)] <= value:
                break
            heap[np.uint64(parent)], parent, child = heap[np.uint64(child)], child, 2 * child + 1
        heap[parent] = value
