"""Checkpoints of a long run, from which the same command goes on after a kill.

A checkpoint is taken whole or not at all. It is signed with a secret of the user's and with the
work's identity, so one that is another's, stale or damaged is never unpickled.
"""

import hmac
import math
import os
import pickle
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any, Protocol

from rasterflow.cache_folder import user_secret
from rasterflow.errors import CancelledError, RasterflowError
from rasterflow.graph.checkpoint import Checkpoint
from rasterflow.notices import remark

SECONDS_TO_START = 2.0
SECONDS_BETWEEN = 1.0
SHARE_OF_TIME = 0.01
"""Checkpoints that are slow to take are taken less often."""

_BRIEF_RUN = 3  # times the wait for the first checkpoint, beyond it
_SIGNATURE_BYTES = 32


class Part(Protocol):
    """A part of the run with a state of its own."""

    def checkpoint(self) -> Checkpoint: ...

    def resume(self, earlier: Checkpoint | None) -> None:
        """Take up the earlier work, if any, and remove whatever else an earlier run has left."""


class Journal:
    """Used on the caller's thread only. `identity` is equal only for equal work."""

    def __init__(self, file: Path, identity: Callable[[], str], clock: Callable[[], float]) -> None:
        self.records: list[Any] = []
        """Results that never change, such as statistics. Each is written only once."""
        self.parts: list[Part] = []
        self._file = file
        self._identity, self._clock = identity, clock
        self._batches = self._records_saved = 0
        self._retired: list[Callable[[], object]] = []
        self._has_saved = False
        self._due, self._brief_until = math.inf, -math.inf

    def begin(self) -> None:
        """Give each part its earlier work, if that still holds."""
        found = self._file.exists()
        earlier = self._load() if found else None
        if earlier:
            remark("Resuming an interrupted run: the work that it finished is not done again.")
        elif found:
            remark(
                "Starting afresh: an interrupted run's work is damaged, or was for other inputs, "
                "options or versions."
            )
            self._file.unlink()
        self._has_saved = bool(earlier)
        for number, part in enumerate(self.parts):
            part.resume(earlier[number] if earlier else None)
        self._due = self._clock() + SECONDS_TO_START
        if not earlier:
            self._brief_until = self._due + _BRIEF_RUN * SECONDS_TO_START

    def offer(self) -> None:
        """The parts agree just now, so take a checkpoint if one is due."""
        if self._clock() >= self._due:
            self._save()

    def retire(self, remove: Callable[[], object]) -> None:
        """Remove what is no longer needed, as soon as no checkpoint rests on it."""
        if self._has_saved:
            self._retired.append(remove)
        else:
            remove()

    def settle(self) -> None:
        """Remove all that has been retired. A brief run is not worth a checkpoint to allow that."""
        if self._retired and self._clock() < self._brief_until:
            self._give_up()
        elif self._retired:
            self._save()
        self._remove_retired()

    def stopped_by(self, error: BaseException) -> None:
        """A fault that the run found by itself would only be found again."""
        is_own = isinstance(error, RasterflowError) and not isinstance(error, CancelledError)
        if is_own and error.__cause__ is None and self._has_saved:
            self._file.unlink(missing_ok=True)

    @cached_property
    def _key(self) -> bytes | None:
        secret = user_secret()
        return secret and secret + self._identity().encode()

    def _save(self) -> None:
        if not self._key:
            self._give_up()
            return
        checkpoints, start = [part.checkpoint() for part in self.parts], self._clock()
        try:
            if news := self.records[self._records_saved :]:
                self._write(self._batch_file(self._batches), news)
                self._batches, self._records_saved = self._batches + 1, len(self.records)
                start = self._clock()
            self._write(self._file, (self._batches, checkpoints))
        except (pickle.PicklingError, TypeError):  # on threads, a plug-in's state need not pickle
            self._give_up()
            return
        except OSError:  # the last checkpoint stands, and the work itself will meet the full disk
            self._due = self._clock() + SECONDS_BETWEEN
            return
        now = self._clock()
        self._due = now + max(SECONDS_BETWEEN, (now - start) / SHARE_OF_TIME)
        self._has_saved = True
        self._remove_retired()

    def _give_up(self) -> None:
        self._due, self._has_saved = math.inf, False
        self._file.unlink(missing_ok=True)
        self._remove_retired()

    def _remove_retired(self) -> None:
        while self._retired:
            self._retired.pop()()

    def _load(self) -> Sequence[Checkpoint] | None:
        with suppress(Exception):  # whatever has gone wrong, starting afresh is right
            batches, checkpoints = self._read(self._file)
            records = [each for n in range(batches) for each in self._read(self._batch_file(n))]
            if all(each.is_intact() for part in checkpoints for each in part.written):
                self.records, self._batches, self._records_saved = records, batches, len(records)
                return list(checkpoints)
        return None

    def _batch_file(self, number: int) -> Path:
        return self._file.with_suffix(f".{number}")

    def _write(self, file: Path, value: object) -> None:
        import cloudpickle

        content, draft = cloudpickle.dumps(value), file.with_suffix(".draft")
        file.parent.mkdir(exist_ok=True)
        with draft.open("wb") as opened:
            opened.writelines([self._signature(file, content), content])
        draft.replace(file)

    def _read(self, file: Path) -> Any:
        signed = memoryview(file.read_bytes())
        signature, content = signed[:_SIGNATURE_BYTES], signed[_SIGNATURE_BYTES:]
        if not hmac.compare_digest(signature, self._signature(file, content)):
            raise pickle.UnpicklingError(f"{file} is not of this work")
        return pickle.loads(content)

    def _signature(self, file: Path, content: bytes | memoryview) -> bytes:
        if not self._key:
            raise PermissionError("there is no private place for a secret")
        return hmac.digest(self._key + os.fsencode(file), content, "sha256")


def retire(journal: Journal | None, remove: Callable[[], object]) -> None:
    """With no journal, no checkpoint can rest on it."""
    if journal:
        journal.retire(remove)
    else:
        remove()
