"""Tasks on a cluster, whose results are taken in the order in which they were submitted."""

import itertools
import secrets
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextlib import nullcontext
from typing import Any

from rasterflow.errors import RasterflowError
from rasterflow.execute.crew import Crew
from rasterflow.execute.local_cluster import LocalWorkers
from rasterflow.execute.progress import Monitor
from rasterflow.notices import notice

_POLL_SECONDS = 0.1
PATIENCE_SECONDS = 10


class TaskQueue:
    """Results are fetched on another thread, as Dask blocks while it makes a lost one again."""

    def __init__(self, client: Any, monitor: Monitor, own: LocalWorkers | None) -> None:
        self._client, self._monitor, self._own = client, monitor, own
        # Dask holds back the tasks of one group, and gives each to the first worker that is free.
        self._keys = zip(itertools.repeat(f"rasterflow-{secrets.token_hex(8)}"), itertools.count())
        self._fetcher = Crew(1, nullcontext)
        self._pending: deque[tuple[Any, Future[Any]]] = deque()

    def submit(self, function: Callable[..., object], *args: object) -> None:
        task = self._client.submit(function, *args, key=next(self._keys))
        self._pending.append((task, self._fetcher.submit(task.result)))

    def oldest(self) -> Any:
        from distributed import KilledWorker

        fetched, since = self._pending[0][1], time.monotonic()
        while not wait([fetched], _POLL_SECONDS).done:
            self._monitor.check()
            if self._own:
                self._own.check()
            elif time.monotonic() - since > PATIENCE_SECONDS:
                since = time.monotonic()
                if not self._client.nthreads():
                    notice("The cluster has no workers, so the run waits for one to join.")
        self._pending.popleft()[0].release()
        try:
            return fetched.result()
        except KilledWorker as error:
            raise RasterflowError(
                "Several workers have died on one task.",
                "See their logs. If they ran out of memory, give them more, or lower --memory.",
            ) from error

    def close(self) -> None:
        if self._pending:
            self._client.cancel([task for task, _ in self._pending])
        self._fetcher.close()
