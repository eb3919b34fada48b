"""Folders that one run holds. They outlive it only if it is interrupted, and has a journal."""

import contextlib
import os
import secrets
import shutil
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Self

from rasterflow.graph.fingerprint import digest
from rasterflow.io.claims import CLAIM_FILE, claim
from rasterflow.notices import remark

_OWN = ".rasterflow-work"
_JOURNAL = Path(_OWN, "journal")
_SPILL_PREFIX = ".rasterflow-spills-"
_SPILL_PARENTS = "spills"
_OWNER = "owner"
_SECONDS_TO_CLAIM = 1
_SECONDS_KEPT = 14 * 24 * 3600


class WorkFolder:
    """A context. If it `resumes`, it takes over from an interrupted run with the same subject."""

    def __init__(self, parent: Path, prefix: str, subject: Iterable[str], *, resumes: bool) -> None:
        self.resumes, self.is_finished = resumes, False
        self._parent, self._prefix = parent.resolve(), prefix
        self._stem = f"{prefix}{digest(*subject)[:8]}-"
        self._held = contextlib.ExitStack()

    def __enter__(self) -> Self:
        interrupted = self._take_over() if self.resumes else None
        _remove_abandoned(self._parent, self._prefix, self._is_for_other_work)
        self.path = interrupted or self._parent / f"{self._stem}{secrets.token_hex(4)}"
        self.journal = self.path / _JOURNAL
        if not interrupted:
            # On Windows, files made in a folder from mkdtemp stay private wherever they are moved.
            self.path.mkdir()
            claim(self.path, self._held)
        return self

    def __exit__(self, *_: object) -> None:
        with self._held:
            if self.journal.exists() and not self.is_finished:
                remark(
                    "The work so far is kept, and the same command will resume from it. "
                    f"To give it up, remove {self.path}."
                )
                return
            with contextlib.suppress(OSError):
                self.journal.unlink()  # or another run could take it over as it goes
        _remove(self.path)

    @staticmethod
    def files_in(folder: Path) -> list[Path]:
        """Less those that are a work folder's own."""
        return sorted(file for file in folder.iterdir() if file.name not in (CLAIM_FILE, _OWN))

    def own_file(self, name: str) -> Path:
        """A place for a file that is not an output."""
        (self.path / _OWN).mkdir(exist_ok=True)
        return self.path / _OWN / name

    def spill_folder(self, parent: Path) -> Path:
        """The name of one that lasts as long as this does, wherever it lies."""
        return _spill_folder(self.path, parent.absolute())

    def make_spill_folder(self, folder: Path, *, is_private: bool) -> None:
        with self.own_file(_SPILL_PARENTS).open("ab") as parents:
            parents.write(os.fsencode(folder.parent) + b"\0")
        folder.mkdir(0o700 if is_private else 0o777, exist_ok=True)
        if is_private and not _is_ours(folder):
            raise PermissionError(f"{folder.name} is another user's")
        claim(folder, self._held)
        (folder / _OWNER).write_bytes(os.fsencode(self.path))
        _remove_abandoned(folder.parent, _SPILL_PREFIX, _has_an_owner)

    def _is_for_other_work(self, folder: Path) -> bool:
        return not folder.name.startswith(self._stem) and _is_awaited(folder)

    def _take_over(self) -> Path | None:
        for folder in self._parent.glob(f"{self._stem}*"):
            with contextlib.suppress(OSError), contextlib.ExitStack() as held:
                if _is_ours(folder) and (folder / _JOURNAL).exists() and claim(folder, held):
                    self._held = held.pop_all()
                    return folder
        return None


def _spill_folder(work: Path, parent: Path) -> Path:
    return parent / f"{_SPILL_PREFIX}{digest(work.name)[:16]}"


def _remove(folder: Path) -> None:
    with contextlib.suppress(OSError):
        for parent in (folder / _OWN / _SPILL_PARENTS).read_bytes().split(b"\0")[:-1]:
            shutil.rmtree(_spill_folder(folder, Path(os.fsdecode(parent))), ignore_errors=True)
    shutil.rmtree(folder, ignore_errors=True)


def _remove_abandoned(parent: Path, prefix: str, is_wanted: Callable[[Path], bool]) -> None:
    for folder in parent.glob(f"{prefix}*"):
        with contextlib.suppress(OSError):
            is_settled = _age(folder) > _SECONDS_TO_CLAIM or WorkFolder.files_in(folder)
            with contextlib.ExitStack() as held:  # Windows cannot remove a file that is open
                is_abandoned = is_settled and not is_wanted(folder) and claim(folder, held)
            if is_abandoned:
                _remove(folder)


def _is_awaited(folder: Path) -> bool:
    return (folder / _JOURNAL).exists() and _age(folder / _JOURNAL) < _SECONDS_KEPT


def _has_an_owner(spills: Path) -> bool:
    return _is_awaited(Path(os.fsdecode((spills / _OWNER).read_bytes())))


def _age(path: Path) -> float:
    return time.time() - path.stat().st_mtime


def _is_ours(folder: Path) -> bool:
    is_owned = not hasattr(os, "getuid") or folder.lstat().st_uid == os.getuid()
    return is_owned and not folder.is_symlink()
