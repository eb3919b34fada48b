"""Runs sweeps and region algorithms on dask.distributed.

A task is a run of tiles. Only a few are submitted ahead, so the graph stays small however many
tiles there are. Results are taken in order, as on threads.
"""

import itertools
import math
import pickle
import secrets
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np

from rasterflow.errors import ArgumentError, RasterflowError
from rasterflow.execute import fallbacks, tasks
from rasterflow.execute.crew import Result
from rasterflow.execute.linked import values_used
from rasterflow.execute.local_cluster import LocalWorkers, local_client
from rasterflow.execute.progress import Monitor
from rasterflow.execute.regions import RegionWork
from rasterflow.execute.spill import SpillSink, StoredSpill
from rasterflow.execute.sweep import Sweep
from rasterflow.execute.task_queue import TaskQueue
from rasterflow.execute.tasks import Order, Parcel, TileWork, UnseenFolderError
from rasterflow.graph.node import walk
from rasterflow.graph.sink import Sink
from rasterflow.graph.source import Source
from rasterflow.notices import notice
from rasterflow.plan.sources import sources_read_by
from rasterflow.plan.tiling import Resources

_MOST_TASKS = 4096
_TASKS_EACH, _TASKS_AHEAD = 4, 3  # for each thread of the cluster
_USUAL_TILES = 16
_BYTES_PER_REPLY = 16 << 20
_CONNECT_SECONDS = 10

_Sinks = Sequence[tuple[Sink, Sequence[int]]]


@contextmanager
def connected(
    where: Any, resources: Resources, monitor: Monitor, scratch: Callable[[], Path]
) -> Iterator["Cluster"]:
    """`where` is a Client, a scheduler's address, or "local" for worker processes made here.

    Those keep their files in `scratch`.
    """
    if not find_spec("distributed"):
        fix = 'Install it with pip install "rasterflow[dask]".'
        raise ArgumentError("A scheduler needs dask.distributed.", fix)
    with ExitStack() as stack:
        if where == "local":
            client, workers = stack.enter_context(local_client(resources.threads, scratch()))
            yield Cluster(client, resources, monitor, workers)
            return
        from distributed import Client

        try:
            if not isinstance(where, Client):
                client = Client(where, set_as_default=False, timeout=_CONNECT_SECONDS)
                where = stack.enter_context(client)
        except (OSError, ValueError, TypeError) as error:
            raise ArgumentError(
                f"Cannot reach the scheduler {where}: {error}",
                "Give `local`, or a running scheduler's address, as in tcp://HOST:8786.",
            ) from error
        yield Cluster(where, resources, monitor)


class Cluster:
    """Used on the caller's thread only. What it leaves to the client, it says so, and why."""

    def __init__(
        self, client: Any, resources: Resources, monitor: Monitor, own: LocalWorkers | None = None
    ) -> None:
        self._client, self._resources, self._monitor, self._own = client, resources, monitor, own
        self._seen: dict[Path, bool] = {}

    def sees(self, folder: Path) -> bool:
        """Whether every worker can write in it. Those that join later check for themselves."""
        if self._own:
            return True
        if folder not in self._seen:
            with closing(self._queue()) as queue:  # an adaptive cluster has no worker until asked
                queue.submit(tasks.can_write_in, folder)
                first = queue.oldest()
            others = self._client.run(tasks.can_write_in, folder, on_error="ignore")
            self._seen[folder] = first and all(others.values())
        return self._seen[folder]

    def finishes(self, sweep: Sweep) -> bool:
        """Run it. False if the rest of it is left to the client."""
        causes = list(fallbacks.causes(sweep.program, sweep.shelves))
        for cause in causes:
            notice(cause)
        tokens = (source.token for source in sources_read_by([sweep.program]))
        stand_ins = {token: sweep.stand_ins[token] for token in tokens if token in sweep.stand_ins}
        folders = _folders_of(stand_ins.values())
        if causes or not all(map(self.sees, folders)):
            return False
        theirs = [entry for entry in sweep.sinks if self._is_for_workers(entry[0])]
        ours = [entry for entry in sweep.sinks if entry not in theirs]
        values = values_used(sweep.program, sweep.values)
        work = TileWork(
            Sweep(sweep.program, values, stand_ins, sweep.tiling, theirs, sweep.reducers),
            self._resources._replace(threads=1),
            returned=sorted({slot for _, slots in ours for slot in slots}),
            merges=sweep.tiling.tile_count > _MOST_TASKS,
        )
        nodes = walk(node for program in sweep.program.with_nested() for node in program.nodes)
        folders |= {sink.folder for sink, _ in theirs}
        order = Order(list(nodes), work, folders, self._monitor.surroundings)
        return bool(self._attempt(order, partial(self._sweep, sweep, ours, work)))

    def region(self, work: RegionWork) -> StoredSpill | None:
        """Its result, or None if it is left to the client."""
        from distributed import KilledWorker

        assert work.store.folder
        folders = {work.store.folder, *_folders_of(work.inputs)}
        if not all(map(self.sees, folders)):
            return None

        def run(queue: TaskQueue, parcel: Any) -> StoredSpill:
            queue.submit(tasks.run_region, parcel)
            result: StoredSpill = _with_notices(*queue.oldest())
            return result

        try:
            return self._attempt(Order((), work, folders, self._monitor.surroundings), run)
        except RasterflowError as error:
            if not isinstance(error.__cause__, KilledWorker):
                raise
        # Dask counts the pages of mapped files against a worker's memory.
        notice(fallbacks.killed_by(work.op.name))
        return None

    def _queue(self) -> TaskQueue:
        return TaskQueue(self._client, self._monitor, self._own)

    def _is_for_workers(self, sink: Sink) -> bool:
        if sink.written_by != "any machine":
            return False
        if not (self.sees(sink.folder) or isinstance(sink, SpillSink)):
            notice(fallbacks.unseen_output(sink.folder.parents[1]))
        return self.sees(sink.folder)

    def _attempt(self, order: Order, run: Callable[[TaskQueue, Any], Result]) -> Result | None:
        try:
            content = cloudpickle.dumps(order)
        except (pickle.PicklingError, TypeError) as error:
            notice(fallbacks.unpicklable(error))
            return None
        # A task and not scattered data, so that the scheduler can remake it if its worker dies.
        parcel = self._client.submit(Parcel, content, key=f"order-{secrets.token_hex(16)}")
        try:
            with closing(self._queue()) as queue:
                return run(queue, parcel)
        except UnseenFolderError as error:
            notice(fallbacks.blind_worker(error.args[0].parent))
            return None
        finally:
            parcel.release()

    def _sweep(
        self, sweep: Sweep, ours: _Sinks, work: TileWork, queue: TaskQueue, parcel: Any
    ) -> bool:
        threads = self._own.count if self._own else max(1, sum(self._client.nthreads().values()))
        total, remaining, size = sweep.tile_count, sweep.tiles(), tiles_per_task(work, threads)
        counts: deque[int] = deque()

        def take_oldest() -> None:
            states, pixels = _with_notices(*queue.oldest())
            for rect, outputs in pixels:
                for sink, slots in ours:
                    sink.write(rect, [outputs[slot] for slot in slots])
            sweep.settle(*states, tiles=counts.popleft())
            self._monitor.report("computing", sweep.headway.tiles, total)

        self._monitor.report("computing", sweep.headway.tiles, total)
        while tiles := list(itertools.islice(remaining, size)):
            if len(counts) >= _TASKS_AHEAD * threads:
                take_oldest()
            queue.submit(tasks.run_tiles, parcel, np.array(tiles))
            counts.append(len(tiles))
        while counts:
            take_oldest()
        return True


def tiles_per_task(work: TileWork, threads: int) -> int:
    """Where tasks merge, this depends on the plan alone, so any cluster gives the same bits."""
    tiling, planes = work.sweep.tiling, work.sweep.program.outputs
    if work.merges:
        size = max(_USUAL_TILES, math.ceil(tiling.tile_count / _MOST_TASKS))
    else:
        size = min(_USUAL_TILES, math.ceil(tiling.tile_count / (_TASKS_EACH * threads)))
    pixel_bytes = sum(planes[slot].storage.dtype.itemsize for slot in work.returned)
    most = _BYTES_PER_REPLY // (math.prod(tiling.shape) * pixel_bytes) if pixel_bytes else size
    return max(1, min(size, most))


def _folders_of(sources: Iterable[Source]) -> set[Path]:
    return {each.path.parent for each in sources if isinstance(each, StoredSpill) and each.path}


def _with_notices(result: Result, notices: Sequence[str]) -> Result:
    for message in notices:
        notice(message)
    return result
