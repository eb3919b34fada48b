"""Calling a compiled Python function on NumPy arrays, through the kernel cache."""

import ctypes
import struct
from array import array
from collections.abc import Callable
from typing import Any

import numpy as np

from rasterflow.graph.fingerprint import is_built_in
from rasterflow.graph.freezing import frozen
from rasterflow.graph.types import FLOAT64, INT64
from rasterflow.kernel.loader import Kernel, load
from rasterflow.kernel.source import ArgumentType, ArrayType, FunctionSource, ListType
from rasterflow.kernel.stop import current_stop

CACHE_LINE = 64


class Native:
    """A function compiled for each combination of argument types that it meets.

    It takes C-contiguous arrays, tuples of them and numbers, returns an integer or nothing, and
    must not allocate. It runs without the GIL, and indices are not checked. Once its run
    has been cancelled a call raises, so work that is cut into calls stops early.
    A list of flat arrays has only `len` and indexing, but its length is not compiled in.
    """

    def __init__(
        self, function: Callable[..., Any], reassociate: bool = False, distinct: bool = False
    ) -> None:
        self.function = function
        self.reassociate = reassociate
        self.distinct = distinct
        self._is_fixed = is_built_in(function)
        self._kernels: dict[tuple[Any, ...], Kernel] = {}

    def __reduce__(self) -> tuple[object, ...]:
        """Loaded code stays behind: another process loads its own."""
        return Native, (self.function, self.reassociate, self.distinct)

    def __call__(self, *args: Any) -> int:
        current_stop.get().check()
        words = [0]  # the result comes back in the first word
        tables: list[array[int]] = []  # kept alive, as the frame points into them
        kinds = _pack(args, words, tables)
        variant = self.function if self._is_fixed else frozen(self.function), kinds
        if (kernel := self._kernels.get(variant)) is None:
            kernel = self._kernels[variant] = load(self._source(kinds))
        frame = array("q", words)
        if not kernel.run(frame.buffer_info()[0]):
            raise RuntimeError(f"the kernel {self.function.__name__} raised an exception")
        return frame[0]

    def _source(self, kinds: tuple[Any, ...]) -> FunctionSource:
        arguments = tuple(map(_argument_type, kinds))
        function = frozen(self.function)
        return FunctionSource(function, arguments, None, self.reassociate, self.distinct)


def native(function: Callable[..., Any]) -> Native:
    """Compiles a function of arrays, for a reducer or a region algorithm to call."""
    return Native(function)


def native_sums(function: Callable[..., Any]) -> Native:
    """As `native`, but floating-point sums may be reordered so that they vectorise."""
    return Native(function, reassociate=True)


def native_distinct(function: Callable[..., Any]) -> Native:
    """As `native`, for a function that writes to no memory that another argument reaches."""
    return Native(function, distinct=True)


def address_of(values: np.ndarray[Any, Any]) -> int:
    if values.flags.carray and values.size:  # NumPy's own way takes three times as long
        return ctypes.addressof(ctypes.c_char.from_buffer(values))  # type: ignore[arg-type]
    return values.ctypes.data


def aligned_bytes(size: int) -> np.ndarray[Any, Any]:
    """Zeros that start a cache line, so that no vector lies across two."""
    memory = np.zeros(size + CACHE_LINE, np.uint8)
    return memory[-address_of(memory) % CACHE_LINE :][:size]


def float_word(value: float) -> int:
    word: int = struct.unpack("q", struct.pack("d", value))[0]
    return word


def _pack(values: tuple[Any, ...], words: list[int], tables: list["array[int]"]) -> tuple[Any, ...]:
    """Append values to the frame, and return their kinds. This runs for every tile."""
    kinds: list[Any] = []
    for value in values:
        if type(value) is int:
            words.append(value)
            kinds.append(int)
        elif isinstance(value, np.ndarray):
            if not (value.flags.c_contiguous and value.dtype.isnative):
                raise TypeError("native functions take C-contiguous arrays in native byte order")
            words += (address_of(value), *value.shape)
            kinds.append(f"{value.ndim}{value.dtype.char}")
        elif isinstance(value, tuple):
            kinds.append(_pack(value, words, tables))
        elif isinstance(value, list):
            items: list[int] = []
            forms = set(_pack(tuple(value), items, tables))
            if len(forms) != 1 or not isinstance(value[0], np.ndarray) or value[0].ndim != 1:
                raise TypeError("a list for a native function needs flat arrays, all of one dtype")
            tables.append(table := array("q", items))
            words += table.buffer_info()[0], len(value)
            kinds.append(ListType(value[0].dtype))
        else:
            is_float = isinstance(value, float | np.floating)
            words.append(float_word(float(value)) if is_float else int(value))
            kinds.append(float if is_float else int)
    return tuple(kinds)


def _argument_type(kind: Any) -> ArgumentType:
    if isinstance(kind, ListType):
        return kind
    if isinstance(kind, tuple):
        return tuple(map(_argument_type, kind))
    if isinstance(kind, str):
        return ArrayType(np.dtype(kind[-1]), int(kind[:-1]))
    return FLOAT64 if kind is float else INT64
