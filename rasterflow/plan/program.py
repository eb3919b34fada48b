"""A fused group: all the work on one tile, as stages that pass rows to one another.

Values between stages live in planes. Most planes are rings of a few rows, so they stay in the
processor's cache. A stage runs `halo` rows ahead of the tile's output and `halo` columns wider.
"""

import functools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from rasterflow.graph.kinds import TileOp
from rasterflow.graph.node import Node
from rasterflow.graph.source import Source
from rasterflow.graph.storage import Storage
from rasterflow.graph.types import DType, PixelType
from rasterflow.grid.grid import Grid
from rasterflow.grid.rect import Rect
from rasterflow.plan.sample import Sample


@dataclass(eq=False)
class Plane:
    storage: Storage
    halo: int
    rows: int | None
    """The length of its ring, or None if it holds the whole tile."""
    lanes: int = 1
    """How many values each pixel has, side by side."""

    @property
    def pixel_dtype(self) -> DType:
        dtype = self.storage.dtype
        return dtype if self.lanes == 1 else np.dtype(f"V{self.lanes * dtype.itemsize}")


class Access(NamedTuple):
    """A pixel stage's load of a node from a plane, or its store of one."""

    node: Node
    plane: Plane
    extent: Rect | None = None
    """Pixels beyond it are masked."""
    lane: int = 0


@dataclass
class PixelStage:
    halo: int
    loads: list[Access] = field(default_factory=list)
    steps: list[Node] = field(default_factory=list)
    stores: list[Access] = field(default_factory=list)
    gathered: dict[Node, Plane] = field(default_factory=dict)
    """For each step with many operands, the plane whose lanes hold the last of them."""
    row_step: int = 1

    @property
    def planes(self) -> list[Plane]:
        accessed = (access.plane for access in (*self.loads, *self.stores))
        return [*accessed, *dict.fromkeys(self.gathered.values())]


class WindowStage(NamedTuple):
    node: Node
    halo: int
    """That of its output."""
    radius: int
    inputs: tuple[Plane, ...]
    outputs: tuple[Plane, ...]


class ReadFeed(NamedTuple):
    """Bands of one source, in one storage, fetched in one call."""

    source: Source
    bands: tuple[int, ...]
    extent: Rect
    planes: tuple[Plane, ...]


class WarpFeed(NamedTuple):
    """Bands that share one warp. `program` computes them on the source grid."""

    op: Sample
    nodes: tuple[Node, ...]
    extent: Rect
    program: "Program"
    planes: tuple[Plane, ...]


class CallFeed(NamedTuple):
    """Results of one tile operator. `program` computes the bands that it takes, on its own grid."""

    op: TileOp
    node: Node
    results: tuple[int, ...]
    types: tuple[PixelType, ...]
    extent: Rect
    program: "Program"
    planes: tuple[Plane, ...]

    def window_for(self, part: Rect) -> Rect:
        """What the results on a part of its grid are computed from."""
        side = self.op.block
        blocks = functools.reduce(Rect.__or__, part.blocks(side, side)) if side else part
        return blocks.padded(self.op.halo) & self.program.grid.rect


class Program(NamedTuple):
    """Extents are in the pixels of `grid`."""

    grid: Grid
    reads: tuple[ReadFeed, ...]
    warps: tuple[WarpFeed, ...]
    calls: tuple[CallFeed, ...]
    stages: tuple[PixelStage | WindowStage, ...]
    planes: tuple[Plane, ...]
    outputs: tuple[Plane, ...]
    kernels: list[Any]
    """Generated when the program first runs, and kept in case it runs again."""
    aliases: Mapping[Node, Node] = {}
    """If its stages are another scene's, this one's scene-wide values for those that they name."""

    @property
    def halo(self) -> int:
        return max(plane.halo for plane in self.planes)

    @property
    def nodes(self) -> Iterator[Node]:
        """Those that everything else in it is computed for."""
        for stage in self.stages:
            if isinstance(stage, PixelStage):
                yield from (store.node for store in stage.stores)

    @property
    def nested(self) -> list["Program"]:
        """Those behind its warps, and then those behind its calls."""
        return [feed.program for feed in self.warps] + [feed.program for feed in self.calls]

    def with_nested(self) -> Iterator["Program"]:
        yield self
        for program in self.nested:
            yield from program.with_nested()

    def all_reads(self) -> Iterator[ReadFeed]:
        """With those behind its warps and calls."""
        return (feed for program in self.with_nested() for feed in program.reads)
