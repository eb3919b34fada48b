"""A scheduler in this process, and worker processes that are replaced whenever they die.

Dask's LocalCluster can lose a worker for good: 15 s after each death it closes the worker's nanny,
if no worker of that name is there at that instant. It also starts workers only once this process
has imported Dask, and tunes their allocator in a way that slows work on tiles.
"""

import json
import logging
import os
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from multiprocessing.spawn import get_executable
from pathlib import Path
from typing import Any

from rasterflow.errors import RasterflowError

_HOST = "127.0.0.1"
_CONNECT_SECONDS = 5  # Dask spends them all on a worker that has died
_KILLING_SIGNALS = (9, 15)  # any other is a crash, which may come again each time
_MOST_FAILURES = 3  # for each worker
# Ctrl-C reaches the whole group, and is the client's to deal with.
_WORKER = (
    "import sys; sys.path[:] = sys.argv[1:]; "
    "import signal; signal.signal(signal.SIGINT, signal.SIG_IGN); "
    f"import {__name__} as local; local.serve()"
)
_ENVIRONMENT = {
    **dict.fromkeys(("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1"),
    # So that glibc keeps one task's buffers for the next.
    "MALLOC_MMAP_THRESHOLD_": str(32 << 20),
    "MALLOC_TRIM_THRESHOLD_": str(128 << 20),
}
_UNWATCHED = {
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.tick.limit": "1h",
    "distributed.admin.system-monitor.interval": "1h",
    "distributed.admin.system-monitor.gil.enabled": False,
}


class LocalWorkers:
    """They start at once, and import all that they need while they wait to be told where to go."""

    def __init__(self, count: int) -> None:
        self.count = count
        self._command = [get_executable(), "-c", _WORKER, *map(str, sys.path)]
        self._lock = threading.Lock()
        self._processes: set[subprocess.Popen[bytes]] = set()
        self._directions = b""
        self._failures, self._is_closed = 0, False
        for _ in range(count):
            threading.Thread(None, self._keep, "rasterflow", [self._start()], daemon=True).start()

    def direct_to(self, address: str, scratch: Path) -> None:
        with self._lock:
            self._directions = json.dumps([address, str(scratch)]).encode() + b"\n"
            for process in self._processes:
                self._direct(process)

    def check(self) -> None:
        if self._has_given_up:
            raise RasterflowError(
                "The worker processes keep failing.", "See what they have printed above."
            ) from ChildProcessError()

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
            processes = list(self._processes)
        for process in processes:
            process.kill()
        for process in processes:
            process.wait()

    @property
    def _has_given_up(self) -> bool:
        return self._failures > _MOST_FAILURES * self.count

    def _start(self) -> "subprocess.Popen[bytes]":
        environment = _ENVIRONMENT | dict(os.environ)
        process = subprocess.Popen(self._command, 0, stdin=subprocess.PIPE, env=environment)
        self._processes.add(process)
        self._direct(process)
        return process

    def _direct(self, process: "subprocess.Popen[bytes]") -> None:
        assert process.stdin
        with suppress(OSError):  # it has died, and the next will be told
            process.stdin.write(self._directions)

    def _keep(self, process: "subprocess.Popen[bytes]") -> None:
        while True:
            was_killed = -process.wait() in _KILLING_SIGNALS
            with self._lock, process:
                self._processes.remove(process)
                self._failures += not was_killed
                if self._is_closed or self._has_given_up:
                    return
                process = self._start()


_started_early: list[LocalWorkers] = []


@contextmanager
def starting_early(count: int) -> Iterator[None]:
    """For a caller who has inputs to open and a plan to make before it needs the workers."""
    with closing(LocalWorkers(count)) as workers:
        _started_early.append(workers)
        try:
            yield
        finally:
            _started_early.clear()


@contextmanager
def local_client(count: int, scratch: Path) -> Iterator[tuple[Any, LocalWorkers]]:
    with ExitStack() as stack:
        workers = _started_early.pop() if _started_early else LocalWorkers(count)
        stack.callback(workers.close)
        import dask
        from distributed import Client, LocalCluster

        with dask.config.set(_UNWATCHED | {"temporary-directory": str(scratch)}):
            cluster = LocalCluster(
                n_workers=0,
                host=_HOST,
                dashboard_address=None,
                silence_logs=logging.CRITICAL,
                scheduler_kwargs={"dashboard_address": f"{_HOST}:0"},
            )
        stack.enter_context(cluster)
        workers.direct_to(cluster.scheduler_address, scratch)
        client = stack.enter_context(
            Client(cluster, set_as_default=False, direct_to_workers=True, timeout=_CONNECT_SECONDS)
        )
        stack.callback(workers.close)  # first, so that nothing waits for a task to end
        yield client, workers


def serve() -> None:
    """A worker's whole life, which ends with its client's."""
    import asyncio
    import gc

    gc.disable()  # importing makes many objects, and little garbage
    import dask
    from distributed import Worker

    import rasterflow.execute.tasks  # noqa: F401

    gc.freeze()
    gc.enable()
    if not (directions := sys.stdin.readline()):
        return
    address, scratch = json.loads(directions)

    def end_with_client() -> None:
        sys.stdin.read()
        os._exit(0)

    async def work() -> None:
        place = {"host": _HOST, "dashboard_address": f"{_HOST}:0", "local_directory": scratch}
        # With no limit on memory, since Dask would count the pages of mapped files.
        async with Worker(address, nthreads=1, memory_limit=0, **place) as worker:
            await worker.finished()

    threading.Thread(target=end_with_client, daemon=True).start()
    dask.config.set(_UNWATCHED)
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    asyncio.run(work())
