"""Runs a sweep on this machine's threads. Results are taken in order, so merges are repeatable."""

import itertools
import math
import threading
from collections import deque
from collections.abc import Generator, Sequence
from concurrent.futures import Future
from contextlib import ExitStack, closing
from functools import partial
from typing import Any

from rasterflow.execute.blocks import BlockCache, Readers
from rasterflow.execute.buffers import Buffers
from rasterflow.execute.crew import Crew
from rasterflow.execute.instance import Instance
from rasterflow.execute.linked import Linked, kernel_sources
from rasterflow.execute.progress import Monitor
from rasterflow.execute.read_ahead import read_ahead
from rasterflow.execute.sweep import Sweep
from rasterflow.graph.fingerprint import is_built_in
from rasterflow.graph.storage import Array
from rasterflow.grid.rect import Rect
from rasterflow.kernel.loader import load, uncompiled
from rasterflow.kernel.stop import current_stop
from rasterflow.plan.tiling import Resources

_FEW_PIXELS = 1 << 20

_Done = tuple[Rect, Sequence[Array], list[Any]]


class Workers:
    """Gives each thread that asks its own instance of a sweep's program, for tiles in `area`."""

    def __init__(self, sweep: Sweep, resources: Resources, area: Rect) -> None:
        self._sweep = sweep
        self._linked = Linked(sweep.program, sweep.values)
        lag = resources.tiles_in_flight + resources.threads - 1
        self._cache = BlockCache(resources.block_cache_bytes, lag)
        shelves = sweep.shelves
        self._shelved = shelves.for_pass(sweep.program, area, sweep.stand_ins) if shelves else {}
        written = {slot for _, slots in sweep.sinks for slot in slots}
        outputs = enumerate(sweep.program.outputs)
        self._only_reduced = [(n, plane.storage.dtype) for n, plane in outputs if n not in written]
        self._instances: dict[int, tuple[Instance, Readers, Buffers]] = {}

    def work(self, rect: Rect, into: Buffers | None = None) -> _Done:
        if self._sweep.is_done(rect):
            return rect, [], []
        thread = threading.get_ident()
        if thread not in self._instances:
            readers = Readers(self._cache, self._sweep.stand_ins, self._shelved)
            self._instances[thread] = Instance(self._linked, readers, Buffers()), readers, Buffers()
        instance, _, own = self._instances[thread]
        views = self._sweep.views(rect)
        for slot, dtype in self._only_reduced if into else ():  # these need not wait their turn
            views[slot] = own.array(slot, rect.shape, dtype)
        outputs = instance.compute(rect, into, views)
        with current_stop.get().held_off():
            self._sweep.deliver(rect, outputs, ("any thread", "any machine"))
        return rect, outputs, self._sweep.accumulate(rect, outputs)

    def close(self) -> None:
        for _, readers, _ in list(self._instances.values()):
            readers.close()
        if self._sweep.shelves:
            self._sweep.shelves.end_pass()


def on_threads(sweep: Sweep, resources: Resources, monitor: Monitor) -> None:
    missing = uncompiled(kernel_sources(sweep.program))
    for done, source in enumerate(missing):
        monitor.report("compiling", done, len(missing))
        monitor.interruptibly(partial(load, source), uses_llvm=True)
    total = sweep.tile_count
    monitor.report("computing", sweep.headway.tiles, total)
    with (
        closing(Workers(sweep, resources, sweep.tiling.area)) as workers,
        closing(_in_order(workers, sweep, resources, monitor)) as results,
    ):
        for rect, outputs, states in results:
            sweep.deliver(rect, outputs, ("the caller",))
            sweep.settle(states)
            monitor.report("computing", sweep.headway.tiles, total)


def _in_order(
    workers: Workers, sweep: Sweep, resources: Resources, monitor: Monitor
) -> Generator[_Done, None, None]:
    tiles = sweep.tiles()
    if min(resources.threads, sweep.tiling.tile_count) == 1 and _has_brief_tiles(sweep):
        yield from map(workers.work, tiles)
        return
    # Outputs that wait for the caller's thread need buffers of their own.
    must_wait = any(sink.written_by == "the caller" for sink, _ in sweep.sinks)
    slots = [Buffers() if must_wait else None for _ in range(resources.tiles_in_flight)]
    pending: deque[Future[_Done]] = deque()
    crew = sweep.shelves.crew if sweep.shelves else Crew(resources.threads, monitor.surroundings)
    with closing(Crew(1, monitor.surroundings)) as scout, ExitStack() as cleanup:
        cleanup.callback(crew.close)
        tiles = read_ahead(sweep, tiles, lambda work: monitor.result(scout.submit(work)))
        for tile, buffers in zip(tiles, itertools.cycle(slots)):
            if len(pending) == len(slots):
                yield monitor.result(pending.popleft())
            pending.append(crew.submit(partial(workers.work, tile, buffers)))
        while pending:
            yield monitor.result(pending.popleft())
        if sweep.shelves:  # it is idle, and serves the next pass
            cleanup.pop_all()


def _has_brief_tiles(sweep: Sweep) -> bool:
    """Our own arithmetic on arrays needs no way to stop, and a thread could double its time."""
    program, tiling = sweep.program, sweep.tiling
    pixels = min(math.prod(tiling.shape), math.prod(tiling.area.shape))
    return (
        pixels * len(program.stages) <= _FEW_PIXELS
        and not (sweep.reducers or program.nested or program.halo)
        and all(feed.source.is_in_memory for feed in program.reads)
        and all(is_built_in(f) for each in kernel_sources(program) for f in each.functions.values())
    )
