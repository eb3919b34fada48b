"""The seven kinds of operator: pixel, window, series, tile, reduce, warp and region.

Functions marked *kernel* are plain Python that numba can compile without allocating. They may
call other such functions.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, Literal, NamedTuple, Protocol, TypeVar

import numpy as np
from numpy.typing import DTypeLike

from rasterflow.graph.node import Op
from rasterflow.graph.storage import Array, Storage
from rasterflow.graph.types import PixelType, TypeRule, gives_float
from rasterflow.grid.geometry import PointMap, point_map
from rasterflow.grid.grid import Grid
from rasterflow.grid.rect import Rect

Kernel = Callable[..., Any]
Resampling = Literal["nearest", "bilinear", "cubic", "average", "mode"]
"""The name of a resampling method."""
WarpMethod = Literal[Resampling, "sum"]
"""Only a warp that asks for it shares out totals. Aligning never does."""
State = TypeVar("State")


@dataclass(eq=False, repr=False)
class PixelOp(Op):
    """A scalar formula and a type rule. Runs of these are fused into one loop.

    The result is masked where an operand is, and where it is not finite. An operand may be a
    scene-wide table: the rule gets None for it, and the formula a 2-D float64 array.
    """

    name: str
    formula: Kernel
    rule: TypeRule = gives_float
    """From the operands' types, a Signature. By default the result is their `float_type`."""
    masks: Literal["spread", "paired", "nan"] = "spread"
    """With "paired" the formula takes `a, a_valid, b, b_valid, …` and returns `value, valid`.
    With "nan" it takes floats that are NaN where masked, and only its own NaN masks the result."""
    spreads_nan: bool = False
    """A non-finite operand always gives a non-finite result, so one check serves a whole run."""

    takes_codes: bool = False
    """Its operands are classes or bits, so aligning them must never blend neighbours."""
    only_masks: bool = False
    """It gives its first operand, and masks that more, whatever the values of that operand."""

    spatial = None


class Union(PixelOp):
    """A pixel operator whose result covers all of its inputs, and not just their overlap."""


@dataclass(eq=False, repr=False)
class WindowOp(Op):
    """A radius and a *kernel*, `kernel(*windows, scratch, *parameters) -> float`.

    Each window is a square float array, NaN where masked or beyond the image's edge. `scratch`
    has room for one window's values. The kernel returns NaN to mask its result.
    """

    name: str
    kernel: Kernel
    radius: int


@dataclass(eq=False, repr=False)
class SlidingOp(Op):
    """A window operator that folds its window with `combine(*a, *b) -> tuple`, a *kernel*.

    `combine` must be associative and commutative. Its cost hardly grows with the radius, and
    nothing is ever subtracted, so an extreme value cannot spoil the windows that follow it.
    With no `combine` the bands are summed by adding and subtracting, which is quicker still, and
    right only for whole numbers whose sums their dtype holds exactly.
    """

    name: str
    combine: Kernel | None
    radius: int
    neutral: tuple[Storage, ...]
    """For each band, its dtype and the value that stands in for a masked pixel."""


@dataclass(eq=False, repr=False)
class ScanlineOp(Op):
    """A window operator whose *kernel* takes a tile row by row, and remembers what it needs.

    In `kernel(*lines, out, row, *state, *parameters)`, each line is a band's next row, NaN where
    masked or beyond the image's edge. `row` counts them from 0. From `2 * radius` on, the kernel
    fills `out` with the results for the row `radius` back, and NaN masks one. A line is `radius`
    longer than `out` at each end. Both are float64, and so are the parameters, so one compiled
    kernel serves every type. Work can be cancelled only between rows.
    """

    name: str
    kernel: Kernel
    radius: int
    state: tuple[tuple[DTypeLike, int, int], ...]
    """The 1-D arrays that last from row to row, and start each tile as zeros. Each is given as its
    dtype, a fixed length, and a further length for each pixel of a line."""

    def state_bytes(self, line_length: int) -> int:
        return sum(
            np.dtype(dtype).itemsize * (fixed + per_pixel * line_length)
            for dtype, fixed, per_pixel in self.state
        )


AnyWindowOp = WindowOp | SlidingOp | ScanlineOp


@dataclass(eq=False, repr=False)
class SeriesOp(Op):
    """A *kernel* over one pixel's observations, `kernel(days, values, out, scratch, *parameters)`.

    `days` counts from 1970-01-01 in UTC, with the time of day as a fraction, and `values` has an
    entry for each. Gaps are left out, and a pixel with no observation is masked without a call.
    The kernel sets `out[0]`, `out[1]`…, and what it leaves alone or sets to NaN is masked. All
    four are float64 arrays, and the kernel may overwrite them.
    """

    name: str
    kernel: Kernel
    bands: Literal["separately", "complete", "with_gaps"] = "separately"
    """By default the kernel is called for each band. Otherwise `values` has a column for each, and
    a row for each date on which all are valid. "with_gaps" needs only one, and the rest are NaN."""
    order: Literal["date", "collection", "value"] = "date"
    """Of the observations. By "value", which is much faster than sorting in the kernel, they rise,
    `days` is empty, and `values` is float32 where that holds them. It takes bands separately."""
    scratch: Callable[[int, int], int] | None = None
    """The length that `scratch` needs, from the most dates that a pixel can have, and the bands."""
    needs_dates: bool = True
    """If false, a scene may have no date, and its day is then NaN."""
    exact: bool = False
    """If values and results are all whole numbers, they are int64, whose lowest value is a gap."""


class Tile(NamedTuple):
    """What a reducer or a tile operator sees. The arrays are reused, so copy what is to be kept."""

    bands: tuple[Array, ...]
    rect: Rect
    grid: Grid


@dataclass(eq=False, repr=False)
class TileOp(Op):
    """Any Python function of whole tiles, `run(tile, *parameters)`, such as a trained model.

    It returns an array for each result, shaped like the tile's bands, and NaN masks a pixel. It is
    called on several threads at once. To run on Dask, it and its parameters must pickle.
    """

    name: str
    run: Callable[..., Any]
    halo: int = 0
    """Pixels on every side that the tile and its `rect` include, and whose results are dropped.
    Beyond the image's edge they are masked."""
    block: int | None = None
    """For a function whose results depend on where a tile ends. Each tile is then a whole square
    of this side, counted from the grid's corner, and the halo. Its results are cached."""
    storage: Callable[[PixelType], Storage] | tuple[Storage, ...] = Storage.floating
    """How the function wants its bands: a rule, or a storage for each."""


class Reducer(ABC, Generic[State]):
    """One pass over a scene. Tiles are accumulated on any thread, and merged in a fixed order."""

    def needs_tile(self, rect: Rect, grid: Grid) -> bool:  # noqa: ARG002
        """False if these pixels cannot change the result. They are then read only for other work.

        If it needs no tile at all, it may be given just one, which is empty.
        """
        return True

    @abstractmethod
    def accumulate(self, tile: Tile) -> State:
        """The state of one tile alone."""

    @abstractmethod
    def merge(self, first: State, second: State) -> State:
        """Join two states. Either may be changed and returned."""

    @abstractmethod
    def finish(self, state: State) -> object:
        """The result, or a Reducer to run in one more pass if the operator `repeats`."""


@dataclass(eq=False, repr=False)
class ReduceOp(Op):
    """Bands to one scene-wide value. `start(*parameters)` gives the Reducer."""

    name: str
    start: Callable[..., Reducer[Any]]
    storage: Callable[[PixelType], Storage] | tuple[Storage, ...] = Storage.floating
    """How the reducer wants its bands: a rule, or a storage for each."""
    repeats: bool = False
    totals: tuple[int, ...] = ()
    """The positions of bands whose sums are shown. Resizing their pixels then gives a notice."""

    spatial = False


@dataclass(eq=False, repr=False, kw_only=True)
class RowSamplingOp(ReduceOp):
    """Its reducer looks only at every nth row of the grid. The other rows may hold anything."""

    row_step: Callable[[Grid], int]


@dataclass(eq=False, repr=False)
class WarpOp(Op):
    """A map from output to source coordinates. Chained warps are composed and sampled once."""

    name: str
    method: WarpMethod
    target: Callable[[Grid, Any], Grid]
    """The output grid, from the source grid and the first parameter, a constant or a grid."""
    locate: Callable[..., PointMap] = point_map
    """Called with the output grid, the source grid and the other parameters.

    It gives a map like `point_map`'s, which is interpolated between points some pixels apart. One
    with detail between them, as terrain has, sets `has_fine_detail = True` on itself.
    """


class Workspace(Protocol):
    """What a region algorithm works with. Its arrays are mapped from files."""

    @property
    def grid(self) -> Grid: ...

    @property
    def bands(self) -> Sequence[Array]: ...

    @property
    def out(self) -> Array:
        """To be filled, in `Storage.exact` of the result's type."""

    def zeros(self, shape: int | tuple[int, ...], dtype: DTypeLike) -> Array:
        """Working memory that need not fit in RAM."""


@dataclass(eq=False, repr=False)
class RegionOp(Op):
    """An algorithm over whole bands, `run(workspace, *parameters)`."""

    name: str
    run: Callable[..., None]
    storage: Callable[[PixelType], Storage] | tuple[Storage, ...] = Storage.exact
    """How the algorithm wants its bands: a rule, or a storage for each."""
