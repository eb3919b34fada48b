"""Operations that are not operators: inputs, constants, and plumbing between nodes."""

from collections.abc import Callable, Iterable
from typing import Any

from rasterio.crs import CRS

from rasterflow.graph.node import Node, Op, walk
from rasterflow.graph.source import Source
from rasterflow.grid.grid import Grid


class Read(Op):
    """One band of a source."""

    name = "read"

    def __init__(self, source: Source, band: int) -> None:
        self.source = source
        self.band = band

    def identity(self) -> object:
        return self.source.token, self.band


class Draw(Op):
    """A band that can be made on any grid: its arguments' if it has any, else the one it meets.

    `source_on` also gets the CRS to assume, for content that has none.
    """

    files: tuple[str, ...] = ()

    def __init__(
        self, name: str, token: str, source_on: Callable[[Grid, CRS | None], Source]
    ) -> None:
        self.name = name
        self.content = token
        self.source_on = source_on

    def identity(self) -> object:
        return self.name, self.content


def sources_under(nodes: Iterable[Node]) -> list[Source]:
    reads = (node.op for node in walk(nodes))
    return list({op.source.token: op.source for op in reads if isinstance(op, Read)}.values())


def holder_of(op: Op) -> object:
    """What may have `files` and `assumptions`: a read's source, or any other operation itself."""
    return op.source if isinstance(op, Read) else op


def files_under(nodes: Iterable[Node]) -> list[str]:
    holders = (holder_of(node.op) for node in walk(nodes))
    return list(dict.fromkeys(file for holder in holders for file in getattr(holder, "files", ())))


class Constant(Op):
    """A value known when the graph is built. None is nodata."""

    name = "constant"
    spatial = False

    def __init__(self, value: Any) -> None:
        self.value = value


class Known(Constant):
    """The value that a reduction gave in an earlier run."""

    def __init__(self, reduction: Node, value: Any) -> None:
        super().__init__(value)
        self.reduction = reduction.key

    def identity(self) -> object:
        return self.reduction


class Derive(Op):
    """A Python function of scene-wide values, run once between passes."""

    spatial = False

    def __init__(self, function: Callable[..., object]) -> None:
        self.name = getattr(function, "__name__", "derive")
        self.function = function


class GridOf(Op):
    """The grid on which its arguments meet. It becomes a constant when grids are aligned."""

    name = "grid"
    spatial = False


class Part(Op):
    """One of the bands that a sliding window, a series or a tile operator gives."""

    name = "part"

    def __init__(self, index: int) -> None:
        self.index = index
