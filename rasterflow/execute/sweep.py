"""One pass, ready to run: what is done with each tile, wherever that happens."""

import itertools
from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from rasterflow.graph.kinds import Reducer, Tile
from rasterflow.graph.scalars import Values
from rasterflow.graph.sink import Sink, Writer
from rasterflow.graph.source import Source
from rasterflow.graph.storage import Array
from rasterflow.grid.rect import Rect
from rasterflow.plan.program import Program
from rasterflow.plan.tiling import Tiling

if TYPE_CHECKING:
    from rasterflow.execute.shelves import Shelves


@dataclass
class Headway:
    """How many of a sweep's tiles are done, in their order, and what its reducers made of them."""

    tiles: int = 0
    states: list[Any] = field(default_factory=list)


@dataclass
class Sweep:
    """The numbers beside each sink and reducer index the program's outputs."""

    program: Program
    values: Values
    stand_ins: Mapping[str, Source]
    tiling: Tiling
    sinks: Sequence[tuple[Sink, Sequence[int]]]
    reducers: Sequence[tuple[Reducer[Any], Sequence[int]]]
    shelves: "Shelves | None" = None
    """The run's, if it has series. A cluster's workers make their own."""
    headway: Headway = field(default_factory=Headway)
    on_headway: Callable[[], None] | None = None

    @property
    def tile_count(self) -> int:
        return self.tiling.tile_count if self.sinks else sum(1 for _ in self._needed())

    def tiles(self) -> Iterator[Rect]:
        """Those that something needs, and that are still to do."""
        return itertools.islice(self._needed(), self.headway.tiles, None)

    def settle(self, *states: list[Any], tiles: int = 1) -> None:
        """Count the next tiles as done, once they have been delivered."""
        for each in states:
            self.headway.states = self.merge(self.headway.states, each)
        self.headway.tiles += tiles
        if self.on_headway:
            self.on_headway()

    def _needed(self) -> Iterator[Rect]:
        grid = self.program.grid
        for rect in self.tiling.tiles():
            if self.sinks or any(reducer.needs_tile(rect, grid) for reducer, _ in self.reducers):
                yield rect

    def empty_states(self) -> list[Any]:
        outputs = [np.empty((0, 0), plane.storage.dtype) for plane in self.program.outputs]
        return self.accumulate(Rect(0, 0, 0, 0), outputs)

    def accumulate(self, rect: Rect, outputs: Sequence[Array]) -> list[Any]:
        return [
            reducer.accumulate(
                Tile(tuple(outputs[slot] for slot in slots), rect, self.program.grid)
            )
            for reducer, slots in self.reducers
        ]

    def merge(self, first: list[Any], second: list[Any]) -> list[Any]:
        if not (first and second):
            return first or second
        return [r.merge(a, b) for (r, _), a, b in zip(self.reducers, first, second, strict=True)]

    def deliver(self, rect: Rect, outputs: Sequence[Array], writers: Container[Writer]) -> None:
        for sink, slots in self.sinks:
            if sink.written_by in writers:
                sink.write(rect, [outputs[slot] for slot in slots])

    def is_done(self, rect: Rect) -> bool:
        held = [sink.holds(rect) for sink, _ in self.sinks]
        return bool(held) and all(held) and not self.reducers

    def views(self, rect: Rect) -> dict[int, Array]:
        """Where outputs can be computed straight into a sink, which must be their only user."""
        if self.reducers or len(self.sinks) != 1:
            return {}
        sink, slots = self.sinks[0]
        views = ((slot, sink.view(band, rect)) for band, slot in enumerate(slots))
        is_distinct = len(set(slots)) == len(slots)
        return {slot: view for slot, view in views if view is not None and is_distinct}
