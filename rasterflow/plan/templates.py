"""Fuses the work on a scene once, for all the scenes that differ only in files and numbers."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from rasterflow.graph.kinds import PixelOp
from rasterflow.graph.leaves import Constant, Read
from rasterflow.graph.node import Node, walk
from rasterflow.graph.storage import Storage
from rasterflow.grid.grid import Grid
from rasterflow.plan.fuse import Demand, fuse
from rasterflow.plan.program import Program


class Traced(NamedTuple):
    program: Program
    template: Program
    """That of the first scene of its kind, whose stages and kernels it shares."""
    values: Sequence[Node]
    """The scene-wide values that it needs."""


class _Layout(NamedTuple):
    structure: tuple[object, ...]
    reads: list[Read]
    values: list[Node]


class Templates:
    def __init__(self, kept: Mapping[Node, Node]) -> None:
        self._kept = kept
        self._first: dict[tuple[object, ...], tuple[_Layout, Program]] = {}

    def traced(self, demands: Sequence[Demand], grid: Grid) -> Traced:
        layout = self._layout(demands, grid)
        if layout.structure not in self._first:
            self._first[layout.structure] = layout, fuse(demands, grid, self._kept)
        first, template = self._first[layout.structure]
        pairs = zip(first.reads, layout.reads, strict=True)
        reads = {(old.source.token, old.band): new for old, new in pairs}
        values = zip(first.values, layout.values, strict=True)
        aliases = {old: new for old, new in values if old.key != new.key}
        return Traced(_rebound(template, reads, aliases), template, layout.values)

    def _layout(self, demands: Sequence[Demand], grid: Grid) -> _Layout:
        kept, numbers = self._kept, dict[str, int]()
        structure: list[object] = [grid.key]
        sources: dict[str, int] = {}
        reads, values = [], []
        roots = (demand.node for demand in demands)
        for node in walk(roots, self._operands):
            numbers[node.key] = len(numbers)
            op, values_type = node.op, node.type if node.is_numeric else None
            if not node.spatial:
                values.append(node)
                work: object = isinstance(op, Constant) and op.value is not None
            elif node in kept:
                work = node.key
            elif isinstance(op, Read):
                reads.append(op)
                source = sources.setdefault(op.source.token, len(sources))
                work = source, _key(op.source.bands[op.band].storage)
            else:
                work = op.token, tuple(numbers[arg.key] for arg in node.args), _fixed(node)
            structure.append((work, values_type, node.grid and node.grid.key))
        structure += [(numbers[node.key], _key(storage)) for node, storage, _ in demands]
        return _Layout(tuple(structure), reads, values)

    def _operands(self, node: Node) -> Sequence[Node]:
        """A band that is kept for only part of its area may be computed again, from these."""
        is_kept_whole = node in self._kept and self._kept[node].grid == node.grid
        return node.args if node.spatial and not is_kept_whole else ()


def _key(storage: Storage) -> tuple[object, ...]:
    """NaN does not equal itself, and a dtype is slow to spell."""
    return storage.dtype, repr(storage.nodata)


def _fixed(node: Node) -> tuple[str, ...]:
    """Those of a node's parameters that shape the plan, and are not just handed to a kernel."""
    if not isinstance(node.op, PixelOp):
        return tuple(parameter.key for parameter in node.parameters)
    if node.op.masks == "spread":
        return ()
    return tuple(
        repr(each.op.value) if each.is_numeric else each.key
        for each in node.parameters
        if isinstance(each.op, Constant)
    )


def _rebound(
    program: Program, reads: Mapping[tuple[str, int], Read], aliases: Mapping[Node, Node]
) -> Program:
    feeds = []
    for feed in program.reads:
        own = [reads.get((feed.source.token, band), Read(feed.source, band)) for band in feed.bands]
        feeds.append(feed._replace(source=own[0].source, bands=tuple(read.band for read in own)))
    warps = (w._replace(program=_rebound(w.program, reads, aliases)) for w in program.warps)
    calls = (c._replace(program=_rebound(c.program, reads, aliases)) for c in program.calls)
    return program._replace(
        reads=tuple(feeds), warps=tuple(warps), calls=tuple(calls), aliases=aliases
    )
