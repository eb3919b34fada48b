"""Lets the threads that have nothing to do help with one tile."""

import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from typing import TypeVar

from rasterflow.execute.crew import Crew, Surroundings
from rasterflow.kernel.stop import current_stop

Item = TypeVar("Item")


class Team:
    """Only a helper that is free is called in, so work that is shared within work cannot jam."""

    def __init__(self, threads: int, surroundings: Surroundings) -> None:
        self.size = threads
        self._crew = Crew(threads - 1, surroundings)
        self._sharers = self._helpers = 0
        self._lock = threading.Lock()

    def share(self, work: Callable[[Item], None], items: Sequence[Item]) -> None:
        """Work through the items, with help if any is to be had."""
        waiting = deque(items)
        helpers: list[Future[None]] = []

        def help_out() -> None:
            try:
                for item in _taken_from(waiting):
                    work(item)
            finally:
                waiting.clear()
                with self._lock:
                    self._helpers -= 1

        with self._lock:
            self._sharers += 1
        try:
            for item in _taken_from(waiting):
                with self._lock:
                    for _ in range(min(len(waiting), self.size - self._sharers - self._helpers)):
                        self._helpers += 1
                        helpers.append(self._crew.submit(help_out))
                work(item)
        finally:
            waiting.clear()
            with self._lock:
                self._sharers -= 1
        for helper in helpers:
            helper.result()

    def close(self) -> None:
        self._crew.close()


def _taken_from(waiting: deque[Item]) -> Iterator[Item]:
    while True:
        current_stop.get().check()
        try:
            yield waiting.popleft()
        except IndexError:
            return
