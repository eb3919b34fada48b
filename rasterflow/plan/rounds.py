"""Sorts the work into the fewest passes. A scene's own statistics and outputs get their own."""

from collections import defaultdict, deque
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from rasterflow.graph.kinds import ReduceOp, RegionOp
from rasterflow.graph.leaves import Part
from rasterflow.graph.node import Node, walk
from rasterflow.graph.series import PerScene, Series
from rasterflow.grid.grid import Grid
from rasterflow.plan.steps import Output


@dataclass
class Round:
    """A pass before it is fused. Its `level` is how many must come before it, one after another."""

    level: int
    grid: Grid
    scene: Hashable
    outputs: list[Output] = field(default_factory=list)
    barriers: list[Node] = field(default_factory=list)
    """Reductions and regions: they need a whole pass before anything can use them."""

    @property
    def roots(self) -> list[Node]:
        wanted = [band for output in self.outputs for band in output.bands]
        return wanted + [band for barrier in self.barriers for band in barrier.images]

    @property
    def repeat(self) -> "Round | None":
        repeating = [n for n in self.barriers if isinstance(n.op, ReduceOp) and n.op.repeats]
        return Round(self.level, self.grid, self.scene, barriers=repeating) if repeating else None


class SeriesGroup(NamedTuple):
    """Series nodes that can share their reads, each with those of its results that are used."""

    level: int
    parts: dict[Node, dict[int, Node]]


def rounds(
    outputs: Sequence[Output], values: Sequence[Node]
) -> tuple[list[Round], deque[SeriesGroup]]:
    """Each barrier joins the first pass that can compute it, and so does each output."""
    nodes = list(walk([*(band for output in outputs for band in output.bands), *values]))
    ready_at: dict[Node, int] = {}
    barriers = []
    for node in nodes:
        ready_at[node] = max((ready_at[arg] for arg in node.args), default=0)
        if isinstance(node.op, ReduceOp | RegionOp):
            barriers.append((node, ready_at[node]))
            ready_at[node] += 1
    owners = _owners(nodes, outputs) if barriers else {}
    found: dict[tuple[Grid, Hashable], dict[int, Round]] = defaultdict(dict)
    ordered: list[Round] = []

    def round_for(level: int, grid: Grid, scene: Hashable) -> Round:
        if level not in found[grid, scene]:
            ordered.append(found[grid, scene].setdefault(level, Round(level, grid, scene)))
        return found[grid, scene][level]

    for node, level in barriers:
        assert node.grid is not None
        round_for(level, node.grid, owners.get(node)).barriers.append(node)
    for output in sorted(outputs, key=lambda o: -max(ready_at[band] for band in o.bands)):
        ready = max(ready_at[band] for band in output.bands)
        level = min((at for at in found[output.grid, output.scene] if at >= ready), default=ready)
        round_for(level, output.grid, output.scene).outputs.append(output)
    return sorted(ordered, key=lambda each: each.level), _series_groups(nodes, ready_at)


def _owners(nodes: Sequence[Node], outputs: Sequence[Output]) -> dict[Node, Hashable]:
    """The first scene that needs each node. Any would do, as passes of a level are independent."""
    owners: dict[Node, Hashable] = {}

    def claim(roots: Iterable[Node], scene: Hashable) -> None:
        for node in walk(roots, lambda node: () if node in owners else node.args):
            owners.setdefault(node, scene)

    for node in nodes:
        if isinstance(node.op, Series):
            timeline = node.op.timeline.key
            for number, bands in enumerate(node.op.scenes(node.args)):
                claim(bands, (timeline, number))
        elif isinstance(node.op, PerScene):
            for number, value in enumerate(node.args):
                claim([value], number)
    for output in outputs:
        if output.scene is not None:
            claim(output.bands, output.scene)
    return owners


def _series_groups(nodes: Sequence[Node], ready_at: dict[Node, int]) -> deque[SeriesGroup]:
    """In an order in which each comes after those that its scenes are computed from."""
    if not any(isinstance(node.op, Series) for node in nodes):
        return deque()
    nesting: dict[Node, int] = {}
    parts: dict[Node, dict[int, Node]] = {}
    groups: dict[tuple[int, int, str, Grid | None], SeriesGroup] = {}
    for node in nodes:
        nesting[node] = max((nesting[arg] for arg in node.args), default=0)
        if isinstance(node.op, Series):
            nesting[node] += 1
            key = ready_at[node], nesting[node], node.op.timeline.key, node.grid
            group = groups.setdefault(key, SeriesGroup(ready_at[node], {}))
            group.parts[node] = parts[node] = {}
        elif isinstance(node.op, Part) and node.args[0] in parts:
            parts[node.args[0]][node.op.index] = node
    return deque(groups[key] for key in sorted(groups, key=lambda key: key[:2]))
