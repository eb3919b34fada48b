"""Runs sweeps on dask.distributed.

A task is a run of tiles. Only a few are submitted ahead, so the graph stays small however many
tiles there are. Workers open the inputs and load the kernels themselves.
"""

import copy
import dataclasses
import functools
import itertools
import math
import pickle
import secrets
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from typing import Any

import numpy as np

from rasterflow.errors import ArgumentError, RasterflowError
from rasterflow.execute.crew import Surroundings
from rasterflow.execute.linked import values_used
from rasterflow.execute.progress import Monitor
from rasterflow.execute.read_ahead import read_ahead
from rasterflow.execute.shelves import Shelves
from rasterflow.execute.sweep import Scheduler, Sweep
from rasterflow.execute.threads import Workers, on_threads
from rasterflow.graph.node import walk
from rasterflow.graph.run_scope import run_scope
from rasterflow.graph.storage import Array
from rasterflow.grid.rect import Rect
from rasterflow.plan.series import series_read_by
from rasterflow.plan.tiling import Resources

_MOST_TASKS, _FEWEST_TASKS = 4096, 16
_BYTES_PER_REPLY = 16 << 20
_TASKS_AHEAD = 3  # for each thread of the cluster
_FAN_IN = 8
_CONNECT_SECONDS, _POLL_SECONDS = 10, 0.1

_Reply = tuple[list[Any], list[tuple[Rect, list[Array]]]]


@contextmanager
def connected(where: Any, resources: Resources) -> Iterator[Scheduler]:
    """`where` is a Client, a scheduler's address, or "local" for worker processes made here."""
    try:
        from distributed import Client, LocalCluster
    except ImportError:
        fix = 'Install it with pip install "rasterflow[dask]".'
        raise ArgumentError("A scheduler needs dask.distributed.", fix) from None
    with ExitStack() as stack:
        if where == "local":
            size = {"n_workers": resources.threads, "threads_per_worker": 1}
            cluster = LocalCluster(**size, host="127.0.0.1", dashboard_address="127.0.0.1:0")
            where = stack.enter_context(cluster)
        try:
            client = (
                where
                if isinstance(where, Client)
                else stack.enter_context(
                    Client(where, set_as_default=False, timeout=_CONNECT_SECONDS)
                )
            )
        except (OSError, ValueError, TypeError) as error:
            raise ArgumentError(
                f"Cannot reach the scheduler {where}: {error}",
                "Give `local`, or a running scheduler's address, as in tcp://HOST:8786.",
            ) from error
        yield lambda sweep, resources, monitor: _on_cluster(client, sweep, resources, monitor)


def _on_cluster(client: Any, sweep: Sweep, resources: Resources, monitor: Monitor) -> list[Any]:
    is_local = any(feed.source.is_local for feed in sweep.program.all_reads())
    if is_local or (sweep.shelves and sweep.shelves.is_shared_by_scenes(sweep.program)):
        return on_threads(sweep, resources, monitor)
    returns_pixels = any(sink.written_by != "any machine" for sink, _ in sweep.sinks)
    total, size = sweep.tiling.tile_count, _tiles_per_task(sweep, returns_pixels)
    name = f"rasterflow-{secrets.token_hex(8)}"
    # A task and not scattered data, so that the scheduler can remake it if its worker dies.
    payload = client.submit(bytes, _pickled(sweep, monitor.surroundings), key=f"{name}-plan")
    tree = _Tree(
        (lambda replies: _merged(sweep, replies))
        if returns_pixels
        else (lambda futures: client.submit(_merge, payload, futures, pure=False))
    )
    pending: deque[tuple[Any, int]] = deque()

    def take_oldest() -> None:
        future, done = pending[0]
        _wait(future, monitor)
        if returns_pixels:
            states, tiles = future.result()
            for rect, outputs in tiles:
                sweep.deliver(rect, outputs, ("the caller", "any thread"))
        tree.add((states, []) if returns_pixels else future)
        pending.popleft()
        monitor.report("computing", done, total)

    monitor.report("computing", 0, total)
    try:
        ahead = _TASKS_AHEAD * max(1, sum(client.nthreads().values()))
        remaining = sweep.tiles()
        for start in range(0, total, size):
            stop = min(start + size, total)
            if not (tiles := list(itertools.islice(remaining, size))):
                continue
            if len(pending) >= ahead:
                take_oldest()
            task = (payload, np.array(tiles), resources._replace(threads=1), returns_pixels)
            pending.append((client.submit(_work, *task, key=(name, start)), stop))
        while pending:
            take_oldest()
        root = tree.root()
        states: list[Any] = (root if returns_pixels else _wait(root, monitor).result())[0]
        return states
    finally:
        client.cancel([future for future, _ in pending])


class _Tree:
    """Merges items in a fixed order, a few at a time, holding only a few of each level."""

    def __init__(self, merge: Callable[[list[Any]], Any]) -> None:
        self._merge = merge
        self._levels: list[list[Any]] = []

    def add(self, item: Any) -> None:
        for level in self._levels:
            level.append(item)
            if len(level) < _FAN_IN:
                return
            item = self._merge(level.copy())
            level.clear()
        self._levels.append([item])

    def root(self) -> Any:
        return self._merge([item for level in reversed(self._levels) for item in level])


def _tiles_per_task(sweep: Sweep, returns_pixels: bool) -> int:
    """This depends on the plan alone, so that any cluster gives the same bits."""
    tiling = sweep.tiling
    pixel_bytes = sum(plane.storage.dtype.itemsize for plane in sweep.program.outputs)
    size = max(1, _BYTES_PER_REPLY // (tiling.height * tiling.width * pixel_bytes))
    size = min(size, math.ceil(tiling.tile_count / _FEWEST_TASKS))
    return size if returns_pixels else max(size, math.ceil(tiling.tile_count / _MOST_TASKS))


def _pickled(sweep: Sweep, surroundings: Surroundings) -> bytes:
    import cloudpickle

    nodes = [node for program in sweep.program.with_nested() for node in program.nodes]
    sinks = [entry for entry in sweep.sinks if entry[0].written_by == "any machine"]
    values = values_used(sweep.program, sweep.values)
    remote = dataclasses.replace(sweep, values=values, stand_ins={}, sinks=sinks, shelves=None)
    # With each node after its arguments, pickling a deep graph does not recurse.
    content: bytes = cloudpickle.dumps((list(walk(nodes)), remote, surroundings))
    return content


def _wait(future: Any, monitor: Monitor) -> Any:
    while not future.done():
        try:
            future.exception(timeout=_POLL_SECONDS)
        except TimeoutError:
            monitor.check()
    if future.status != "finished":
        future.result()
    return future


class _Dropped:
    """An event that is set once nobody wants the running task. Dask itself lets it run on."""

    def __init__(self) -> None:
        from distributed.worker import get_worker, thread_state

        self._worker, self._key = get_worker(), thread_state.key

    def is_set(self) -> bool:
        task = self._worker.state.tasks.get(self._key)
        return task is None or task.state == "cancelled" or self._worker.status.name == "closing"


def _work(payload: bytes, tiles: Array, resources: Resources, returns_pixels: bool) -> _Reply:
    _, sweep, surroundings = pickle.loads(payload)
    if series_read_by([sweep.program]):
        sweep.shelves = Shelves(sweep.values, resources, surroundings)
    monitor = Monitor(None, _Dropped(), surroundings)
    rects = [Rect(*tile) for tile in tiles.tolist()]
    return monitor.interruptibly(lambda: _run_tiles(sweep, rects, resources, returns_pixels))


@run_scope()
def _run_tiles(
    sweep: Sweep, tiles: list[Rect], resources: Resources, returns_pixels: bool
) -> _Reply:
    merged: list[Any] = []
    results = []
    # A series computes the whole rectangle that it is asked for.
    for _, group in itertools.groupby(tiles, lambda tile: sweep.shelves and tile.top):
        run = list(group)
        with closing(Workers(sweep, resources, functools.reduce(Rect.__or__, run))) as workers:
            for tile in read_ahead(sweep, run):
                try:
                    _, outputs, states = workers.work(tile)
                except RasterflowError as error:
                    error.__cause__ = error.__context__ = None  # GDAL's errors do not pickle
                    raise
                merged = sweep.merge(merged, states)
                if returns_pixels:
                    results.append((tile, [pixels.copy() for pixels in outputs]))
    return merged, results


def _merge(payload: bytes, replies: list[_Reply]) -> _Reply:
    # Merging changes states, and a task may be run again on the same ones.
    return _merged(pickle.loads(payload)[1], copy.deepcopy(replies))


def _merged(sweep: Sweep, replies: list[_Reply]) -> _Reply:
    merged: list[Any] = []
    for states, _ in replies:
        merged = sweep.merge(merged, states)
    return merged, []
