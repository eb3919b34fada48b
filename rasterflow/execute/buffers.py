"""Working memory that is reused from tile to tile."""

import math

import numpy as np
from numpy.typing import DTypeLike

from rasterflow.graph.storage import Array
from rasterflow.kernel.native import aligned_bytes


class Buffers:
    """Arrays that are allocated once and grow on demand: fresh ones cost page faults."""

    def __init__(self) -> None:
        self._memory: dict[object, Array] = {}
        self._parts: dict[object, Buffers] = {}

    def array(self, key: object, shape: tuple[int, ...], dtype: DTypeLike) -> Array:
        size = math.prod(shape) * np.dtype(dtype).itemsize
        if key not in self._memory or self._memory[key].size < size:
            self._memory[key] = aligned_bytes(size)
        return np.ndarray(shape, dtype, self._memory[key].data)

    def part(self, key: object) -> "Buffers":
        """Buffers with keys of their own."""
        return self._parts.setdefault(key, Buffers())
