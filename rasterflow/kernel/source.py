"""The sources of kernels, and how a kernel is called.

Every kernel is a C function `entry(frame) -> int` over a table of 64-bit words that holds its
addresses, sizes and scalars. It returns 1, or 0 if it raised.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from rasterflow.graph.fingerprint import digest, fingerprint
from rasterflow.graph.storage import Array
from rasterflow.graph.types import DType

ENTRY = "entry"
LANES = 64
"""How many pixels' series are sorted side by side."""
SQUARE = 8
"""How many pixels are added up at once, and the most samples that each may have."""
VECTOR = 16
"""How many values the vectors hold that are spelled out for LLVM."""


class ArrayType(NamedTuple):
    """In a frame, a C-ordered array is its address and then its shape."""

    dtype: DType
    dimensions: int


class ListType(NamedTuple):
    """Flat arrays. In a frame, they are the address of their addresses and lengths, and a count."""

    dtype: DType


ArgumentType = DType | ArrayType | ListType | tuple["ArgumentType", ...]


@dataclass(frozen=True)
class FunctionSource:
    """A Python function, for numba to compile for these types.

    Its frame has a word for each result, and then its arguments. A number starts its word.
    """

    function: Callable[..., Any]
    arguments: tuple[ArgumentType, ...]
    result: DType | tuple[DType, ...] | None
    """With None, it returns an int64 or nothing."""
    reassociate: bool = False
    """Sums may be reordered, so that they vectorise."""
    distinct: bool = False
    """It writes to no memory that another argument reaches."""
    gathers: bool = False
    """Its last argument is an array that stands for `*values`, so their number is not compiled."""

    @cached_property
    def key(self) -> str:
        form = self.arguments, self.result, self.reassociate, self.distinct, self.gathers
        return digest(fingerprint(self.function), repr(form))

    @property
    def functions(self) -> Mapping[str, Callable[..., Any]]:
        return {ENTRY: self.function}


@dataclass(frozen=True)
class KernelSource:
    """Python for numba, generated from types and structure: it holds no user's name or constant."""

    text: str
    functions: Mapping[str, Callable[..., Any]]
    """Python functions that the text calls, by the names that it uses for them."""
    reassociate: bool = False

    @cached_property
    def key(self) -> str:
        return digest(self.text, fingerprint([*self.functions.items(), self.reassociate]))


@dataclass(frozen=True)
class LoopSource:
    """LLVM IR, generated likewise. Once numba has compiled its formulas, it needs numba no more."""

    text: str
    formulas: Mapping[str, FunctionSource]
    """By the names under which the text declares them."""

    @cached_property
    def key(self) -> str:
        return digest(self.text, *(formula.key for formula in self.formulas.values()))

    @property
    def functions(self) -> Mapping[str, Callable[..., Any]]:
        return {name: formula.function for name, formula in self.formulas.items()}


Source = FunctionSource | KernelSource | LoopSource


def type_name(dtype: DType) -> str:
    """What generated source calls a dtype."""
    return "boolean" if dtype.kind == "b" else dtype.name


def scalar_at(word: int, dtype: DType) -> str:
    """Source that reads a scalar from the frame. Floats travel as the bits of a float64."""
    value = f"as_float(frame[{word}])" if dtype.kind == "f" else f"frame[{word}]"
    return f"{type_name(dtype)}({value})"


def array_at(word: int, dtype: DType, dimensions: int) -> str:
    """Source that reads an array from the frame: its address, then its shape."""
    shape = "".join(f"frame[{word + 1 + axis}], " for axis in range(dimensions))
    return f"array(frame[{word}], {type_name(dtype)}, ({shape}))"


# These exist only inside kernels: the compiler supplies their bodies.


def call_kernel(address: int, frame_address: int) -> int:
    """Runs another kernel."""
    raise NotImplementedError


def order_lanes(lower: Array, upper: Array) -> None:
    """Puts the lesser of each of LANES pairs in `lower`, and the greater in `upper`."""
    raise NotImplementedError


def prefetch(row: Array, offset: int) -> None:
    """Starts to fetch the memory this many bytes into a row, or beyond its end."""
    raise NotImplementedError


def call_c(address: int, arguments: tuple[int | Array, ...]) -> int:
    """Runs a C function that returns an int. An array is a pointer to it, and an int a word."""
    raise NotImplementedError


def add_up_vector(source: Array, target: Array, before: Any) -> Any:
    """Writes the running sums of VECTOR integers, on top of `before`, and returns the last."""
    raise NotImplementedError


def add_up_square(source: Array, stride: int, totals: Array, out: Array, pitch: int) -> None:
    """Adds SQUARE pixels to `totals` in turn, and writes each sample's sums to a row of `out`.

    Pixels are `stride` apart, and rows `pitch`. It takes each pixel to have SQUARE samples.
    """
    raise NotImplementedError


BUILT_BY_COMPILER = (call_kernel, order_lanes, prefetch, call_c, add_up_vector, add_up_square)
