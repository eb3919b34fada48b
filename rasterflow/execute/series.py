"""Computes a tile of a series: each scene that touches it into a stack, then each pixel of that."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from rasterflow.execute.blocks import Readers
from rasterflow.execute.buffers import Buffers
from rasterflow.execute.instance import Instance
from rasterflow.execute.leftovers import LOOK_BACK, Deliver
from rasterflow.execute.linked import Linked
from rasterflow.execute.room import Room
from rasterflow.execute.stacks import Stacks, StacksInFile, StacksInMemory, bytes_for
from rasterflow.execute.team import Team
from rasterflow.graph.scalars import Values
from rasterflow.graph.storage import Array
from rasterflow.grid.rect import Rect
from rasterflow.kernel.series_loops import SeriesLoop
from rasterflow.plan.series import SeriesSource

_RUN_BYTES = 8 << 20  # that a thread holds of results, and of stacks that are in a file
_RUNS_PER_THREAD = 4
_LEAST_RUN = 1 << 17  # values, below which calling a helper takes longer than the work
_FEW_SCENES = 8  # whose files stay open, each with the blocks that GDAL holds for it


class Bench:
    """What a thread works with while it has a scene or a run of pixels."""

    def __init__(self) -> None:
        self.buffers = Buffers()
        self._instance: Instance | None = None

    def instance(self, linked: Linked, readers: Readers) -> Instance:
        if self._instance is None:
            self._instance = Instance(linked, readers, self.buffers.part("program"))
        self._instance = self._instance.turned_to(linked, readers)
        return self._instance


class Workshop(NamedTuple):
    """What all the series of a run share."""

    values: Values
    room: Room
    team: Team
    idle_benches: list[Bench]
    inner: set[str]
    """The tokens of the series that the scenes of others read."""

    @contextmanager
    def bench(self) -> Iterator[Bench]:
        try:
            bench = self.idle_benches.pop()
        except IndexError:
            bench = Bench()
        yield bench
        self.idle_benches.append(bench)


class SeriesTiles:
    """`readers` gives those of the thread that calls it."""

    def __init__(
        self, source: SeriesSource, workshop: Workshop, readers: Callable[[], Readers]
    ) -> None:
        self._source = source
        self._workshop = workshop
        workshop.inner.update(each.token for each in source.inner)
        self._readers = readers
        self._coverage = np.array([scene.coverage for scene in source.scenes]).T
        self._is_in_use = np.zeros(len(source.scenes), bool)
        self._days = np.array(source.timeline.days)
        self._linked: dict[int, Linked] = {}

    def compute(self, tile: Rect, deliver: Deliver) -> None:
        source, room = self._source, self._workshop.room
        observations = self._touching(tile)
        size = len(observations), math.prod(tile.shape)
        nesting = {"is_inner": source.token in self._workshop.inner, "is_outer": bool(source.inner)}
        with room.reserved(bytes_for(source.stacks, *size), **nesting) as memory:
            stacks: Stacks = (
                StacksInFile(source.stacks, *size, room)
                if memory is None
                else StacksInMemory(source.stacks, *size, memory)
            )
            self._stack(tile, list(observations.values()), stacks)
            self._reduce(tile, self._days[list(observations)], stacks, deliver)

    def _touching(self, tile: Rect) -> dict[int, list[int]]:
        """The numbers of the scenes, by observation."""
        top, left, bottom, right = self._coverage
        touches = np.maximum(top, tile.top) < np.minimum(bottom, tile.bottom)
        touches &= np.maximum(left, tile.left) < np.minimum(right, tile.right)
        scenes, passed = self._source.scenes, bottom < tile.top - tile.height - LOOK_BACK
        for number in np.flatnonzero(self._is_in_use & passed):
            self._readers().forget(feed.source for feed in scenes[number].program.all_reads())
        self._is_in_use = (self._is_in_use | touches) & ~passed
        numbers = np.flatnonzero(touches).tolist()
        groups = itertools.groupby(numbers, lambda number: scenes[number].observation)
        return {observation: list(group) for observation, group in groups}

    def _stack(self, tile: Rect, observations: Sequence[Sequence[int]], stacks: Stacks) -> None:
        storages = [stack.storage for stack in self._source.stacks for _ in stack.slots]

        def add(date: int) -> None:
            readers, (first, *later) = self._readers(), observations[date]
            with self._workshop.bench() as bench:
                planes = stacks.planes(date, bench.buffers)
                views = dict(enumerate(plane.reshape(tile.shape) for plane in planes))
                bench.instance(self._link(first), readers).compute(tile, views=views)
                for number in later:
                    granule = bench.instance(self._link(number), readers).compute(tile)
                    for view, band, storage in zip(views.values(), granule, storages, strict=True):
                        np.copyto(view, band, where=~storage.masked(band))
                stacks.store(date, planes)
            if len(observations) > _FEW_SCENES:
                readers.close()

        dates = range(len(observations))
        # A series that every scene reads is computed for the first, while the others are free.
        alone = 1 if self._source.inner else 0
        for date in dates[:alone]:
            add(date)
        self._workshop.team.share(add, dates[alone:])

    def _reduce(self, tile: Rect, days: Array, stacks: Stacks, deliver: Deliver) -> None:
        source, values = self._source, self._workshop.values
        loops = [
            SeriesLoop(op, source.stacks[stack], [values[each] for each in parameters])
            for op, parameters, stack, _ in source.methods
        ]

        def reduce(part: Rect) -> None:
            start = (part.top - tile.top) * tile.width + part.left - tile.left
            pixels = range(start, start + math.prod(part.shape))
            with self._workshop.bench() as bench:
                for loop, method in zip(loops, source.methods, strict=True):
                    dtype = source.bands[method.bands.start].storage.dtype
                    results = bench.buffers.array(
                        "results", (len(method.bands), len(pixels)), dtype
                    )
                    loop.run(*stacks.run(method.stack, pixels, bench.buffers), days, results)
                    deliver(method.bands, part, results.reshape(-1, *part.shape))

        self._workshop.team.share(reduce, self._runs(tile, len(days), is_filed=stacks.is_filed))

    def _runs(self, tile: Rect, dates: int, *, is_filed: bool) -> list[Rect]:
        """Parts of the tile whose pixels follow one another: whole rows, or pieces of one."""
        source, threads = self._source, self._workshop.team.size
        pixel_bytes = 8 * len(source.bands) + is_filed * dates * source.pixel_bytes
        shared_out = math.prod(tile.shape) // (threads * _RUNS_PER_THREAD if threads > 1 else 1)
        pixels = min(_RUN_BYTES // pixel_bytes, max(shared_out, _LEAST_RUN // max(dates, 1)))
        whole = Rect(0, 0, *tile.shape)
        parts = whole.blocks(max(1, pixels // tile.width), min(max(1, pixels), tile.width))
        return [(part & whole).shifted(tile.top, tile.left) for part in parts]

    def _link(self, number: int) -> Linked:
        if number not in self._linked:
            self._linked[number] = Linked(
                self._source.scenes[number].program, self._workshop.values
            )
        return self._linked[number]
