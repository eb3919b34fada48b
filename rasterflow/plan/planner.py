"""From what is wanted to the steps that produce it. Reads no pixel."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from rasterflow.errors import ArgumentError, NoOverlapError
from rasterflow.graph.leaves import Known
from rasterflow.graph.node import Node, walk
from rasterflow.graph.storage import Storage
from rasterflow.grid.grid import Grid
from rasterflow.grid.rect import Rect
from rasterflow.plan.align import Aligner
from rasterflow.plan.common_grid import Alignment
from rasterflow.plan.schedule import schedule
from rasterflow.plan.series import left_out_scenes
from rasterflow.plan.steps import Output, Pass, Step


class Wanted(NamedTuple):
    """An image that is asked for, before it has a grid."""

    bands: tuple[Node, ...]
    storage: Storage
    window: Rect | None = None
    scene: int | None = None
    """Its number, if it is one of a collection's scenes, which each have a pass of their own."""
    grid: Grid | None = None
    """In place of its own, the one that it shares with the other scenes."""


class Plan(NamedTuple):
    outputs: dict[str, Output]
    values: dict[Node, Node]
    """Each wanted value, and the node that computes it."""
    steps: list[Step]
    notices: list[str]
    misses: dict[str, NoOverlapError]
    """Scenes that have no output, as their inputs lie apart."""


def make_plan(
    images: Mapping[str, Wanted],
    values: Sequence[Node],
    alignment: Alignment,
    known: Mapping[Node, Any] | None = None,
) -> Plan:
    """`known` has the results of reductions in earlier runs, which then need no pass."""
    roots = [*(band for image in images.values() for band in image.bands), *values]
    of_a_scene = {b for i in images.values() if i.scene is not None for b in i.bands if b.spatial}
    aligner = Aligner(roots, alignment, deferred=of_a_scene)
    recalled = _recaller(known or {})
    outputs, misses = {}, {}
    of_scenes: list[list[str]] = []
    for name, image in images.items():
        earlier = len(aligner.notices)
        try:
            grid, bands = aligner.image(image.bands, image.grid)
        except NoOverlapError as error:
            if image.scene is None or image.grid:
                raise
            misses[name] = error
            continue
        if image.scene is not None:
            of_scenes.append(aligner.notices[earlier:])
            del aligner.notices[earlier:]
        grid = _windowed(grid, image.window)
        outputs[name] = Output(name, grid, tuple(map(recalled, bands)), image.storage, image.scene)
    aligned = {node: recalled(aligner.value(node)) for node in values}
    steps = schedule(list(outputs.values()), list(aligned.values()), spills=True)
    aligner.notice_briefly(of_scenes)
    left_out = left_out_scenes(step.program for step in steps if isinstance(step, Pass))
    notices = [*dict.fromkeys(aligner.notices), *itertools.islice(left_out, 1)]
    return Plan(outputs, aligned, steps, notices, misses)


def without_spills(plan: Plan) -> Plan:
    """For workers that could not read a spill, and so compute again what passes share."""
    outputs, values = list(plan.outputs.values()), list(plan.values.values())
    return plan._replace(steps=schedule(outputs, values, spills=False))


def _recaller(known: Mapping[Node, Any]) -> Callable[[Node], Node]:
    new: dict[Node, Node] = {}

    def recalled(root: Node) -> Node:
        for node in walk([root], lambda node: () if node in new or node in known else node.args):
            if node in known:
                new[node] = Node(Known(node, known[node]))
            elif node not in new:
                new[node] = node.rebuilt((new[arg] for arg in node.args), node.grid)
        return new[root]

    return recalled if known else lambda node: node


def grid_for(bands: Sequence[Node], alignment: Alignment) -> Grid:
    return Aligner(bands, alignment).image(bands)[0]


def grid_covering(bands: Sequence[Node], alignment: Alignment) -> Grid:
    """One grid for all the scenes that these bands are of."""
    return Aligner(bands, alignment, deferred=set(bands)).covering(bands)


def _windowed(grid: Grid, window: Rect | None) -> Grid:
    if window is None:
        return grid
    inside = window & grid.rect
    if inside.is_empty:
        raise ArgumentError(
            f"The window (rows {window.top} to {window.bottom}, columns {window.left} to "
            f"{window.right}) holds no pixel of the image.",
            f"The image has {grid.height} rows and {grid.width} columns.",
        )
    return grid[inside]
