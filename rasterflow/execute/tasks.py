"""What a cluster's workers do. They open the inputs and load the kernels themselves."""

import dataclasses
import functools
import itertools
import os
import pickle
from collections.abc import Callable, Collection, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

from rasterflow.errors import RasterflowError
from rasterflow.execute.crew import Result, Surroundings
from rasterflow.execute.progress import Monitor
from rasterflow.execute.read_ahead import read_ahead
from rasterflow.execute.regions import RegionWork
from rasterflow.execute.spill import StoredSpill
from rasterflow.execute.sweep import Sweep
from rasterflow.execute.threads import Workers
from rasterflow.graph.node import Node
from rasterflow.graph.run_scope import run_scope
from rasterflow.graph.storage import Array
from rasterflow.grid.rect import Rect
from rasterflow.notices import collecting
from rasterflow.plan.series import series_read_by
from rasterflow.plan.tiling import Resources


class UnseenFolderError(Exception):
    """Its one argument is a folder that this worker cannot write in."""


class Order(NamedTuple):
    """What all the tasks of one step need."""

    nodes: Sequence[Node]
    """Each after its arguments, so that pickling a deep graph does not recurse."""
    work: Any
    folders: Collection[Path]
    surroundings: Surroundings


class Parcel:
    """An order, which a worker unpickles once however many tasks it has, and frees with them."""

    def __init__(self, content: bytes) -> None:
        self._content = content

    def __reduce__(self) -> tuple[Any, ...]:
        return Parcel, (self._content,)

    @functools.cached_property
    def order(self) -> Order:
        order: Order = pickle.loads(self._content)
        return order


class TileWork(NamedTuple):
    sweep: Sweep
    resources: Resources
    returned: Sequence[int]
    """The program's outputs that the client is to write."""
    merges: bool
    """Whether a task merges its tiles' states, or leaves that to the client."""


class TileResults(NamedTuple):
    states: list[list[Any]]
    pixels: list[tuple[Rect, dict[int, Array]]]


def can_write_in(folder: Path) -> bool:
    """Our folders have random names, so one that is there is the client's own."""
    return os.access(folder, os.R_OK | os.W_OK | os.X_OK)


def run_tiles(parcel: Parcel, tiles: Array) -> tuple[TileResults, list[str]]:
    rects = [Rect(*tile) for tile in tiles.tolist()]
    return _carry_out(parcel.order, functools.partial(_results, parcel.order, rects))


def run_region(parcel: Parcel) -> tuple[StoredSpill, list[str]]:
    work: RegionWork = parcel.order.work
    return _carry_out(parcel.order, work.run)


def _carry_out(order: Order, work: Callable[[], Result]) -> tuple[Result, list[str]]:
    """With the notices that it gave, which are for the client to show."""
    for folder in order.folders:
        if not can_write_in(folder):
            raise UnseenFolderError(folder)
    try:
        with collecting() as notices:
            return Monitor(None, _Dropped(), order.surroundings).interruptibly(work), notices
    except RasterflowError as error:
        cause = error.__cause__ and OSError(str(error.__cause__))  # GDAL's errors do not pickle
        error.__cause__, error.__context__ = cause, None
        raise


@run_scope()
def _results(order: Order, tiles: list[Rect]) -> TileResults:
    work: TileWork = order.work
    sweep, results = work.sweep, TileResults([], [])
    if series_read_by([sweep.program]):
        from rasterflow.execute.shelves import Shelves

        shelves = Shelves(sweep.values, work.resources, order.surroundings)
        sweep = dataclasses.replace(sweep, shelves=shelves)
    # A series computes the whole rectangle that it is asked for.
    for _, group in itertools.groupby(tiles, lambda tile: sweep.shelves and tile.top):
        run = list(group)
        with closing(Workers(sweep, work.resources, functools.reduce(Rect.__or__, run))) as workers:
            for tile in read_ahead(sweep, run):
                _, outputs, states = workers.work(tile)
                if work.merges and results.states:
                    states = sweep.merge(results.states.pop(), states)
                results.states.append(states)
                if work.returned:
                    results.pixels.append((tile, {n: outputs[n].copy() for n in work.returned}))
    return results


class _Dropped:
    """An event that is set once nobody wants the running task. Dask itself lets it run on."""

    def __init__(self) -> None:
        from distributed.worker import get_worker, thread_state

        self._worker, self._key = get_worker(), thread_state.key

    def is_set(self) -> bool:
        task = self._worker.state.tasks.get(self._key)
        return task is None or task.state == "cancelled" or self._worker.status.name == "closing"
