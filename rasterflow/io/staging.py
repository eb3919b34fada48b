"""Outputs are written beside their targets, and renamed together once all are whole."""

import contextlib
import os
import secrets
import shutil
from collections.abc import Callable, Container, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from pathlib import Path
from types import TracebackType
from typing import Self

from rasterflow.errors import OutputError
from rasterflow.io.replacing import replace_together
from rasterflow.io.work_folders import WorkFolder
from rasterflow.notices import notice

PROVENANCE_SIDECAR = ".provenance.json"
ZARR_SUFFIX = ".zarr"

ZARR_HEADERS = (".zgroup", ".zarray", "zarr.json")
_SIDECARS = (".aux.xml", ".ovr", ".ovr.aux.xml", ".msk", ".msk.ovr", PROVENANCE_SIDECAR)
_PREFIX = ".rasterflow-draft-"
_ASIDE_PREFIX = ".rasterflow-replaced-"


class Staging:
    """A context in which files for one folder are drafted. After an error, none is published.

    Names may lead into subfolders, whose other files stay. A Zarr store is replaced whole.
    If it `resumes`, it may start with an interrupted run's drafts, and `keep_only` must be called.
    """

    def __init__(
        self,
        folder: Path,
        names: Iterable[str],
        inputs: Iterable[str],
        *,
        overwrite: bool,
        resumes: bool = False,
    ) -> None:
        self.afterwards: list[Callable[[list[str]], None]] = []
        self._folder = folder
        self._inputs = list(inputs)
        self._overwrite = overwrite
        self._cleanup = contextlib.ExitStack()
        self._subfolders = {Path()}
        names = list(names)
        self.work = WorkFolder(folder, _PREFIX, names, resumes=resumes)
        with self._writing():
            for name in names:
                self._subfolders.update(Path(name).parents)
                self._check(folder / name)
                _notice_strays(folder / name)

    def __enter__(self) -> Self:
        with self._writing(), contextlib.ExitStack() as cleanup:
            subfolders = sorted(self._subfolders)
            for folder in [
                *reversed(self._folder.parents),
                *map(self._folder.joinpath, subfolders),
            ]:
                if not folder.is_dir():
                    folder.mkdir(exist_ok=True)
                    cleanup.callback(_remove_if_empty, folder)
            self.drafts = cleanup.enter_context(self.work).path
            for subfolder in subfolders[1:]:
                (self.drafts / subfolder).mkdir(exist_ok=True)
            self._cleanup = cleanup.pop_all()
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None
    ) -> None:
        with self._cleanup, self._writing():
            if isinstance(error, OSError):
                raise error
            if error is None:
                # Ctrl-C lands on the main thread, and so cannot leave half of the outputs renamed.
                with ThreadPoolExecutor(1) as other:
                    other.submit(self._publish).result()

    def draft_of(self, target: Path) -> Path:
        return self.drafts / target.relative_to(self._folder)

    def keep_only(self, kept: Container[Path]) -> None:
        """Remove the other drafts that an interrupted run has left."""
        for draft in self._drafts_by_target().values():
            if draft.is_dir():
                shutil.rmtree(draft)
            elif draft not in kept:
                draft.unlink()

    @cached_property
    def _input_identities(self) -> set[tuple[int, int]]:
        """With the folders that they lie in, as one of those may be a store."""
        files = {name for name in self._inputs if os.path.exists(name)}
        real = (os.path.realpath(name) if os.path.islink(name) else name for name in files)
        folders = {Path(folder).resolve() for folder in set(map(os.path.dirname, real))}
        above = folders.union(*(folder.parents for folder in folders))
        return {*map(_identity, files), *map(_identity, above)}

    def _check(self, target: Path) -> None:
        if target.is_dir() and not _is_store(target):
            raise OutputError(f"{target} is a folder.", "Give a file's name.")
        for file in (target, *_sidecars(target)):
            if file.exists() and _identity(file) in self._input_identities:
                raise OutputError(f"{file} is one of the inputs.", "Choose another output name.")
        if os.path.lexists(target) and not self._overwrite:
            raise OutputError(
                f"{target} exists already.",
                "Choose another name, or replace it with --overwrite (overwrite=True in Python).",
            )

    def _drafts_by_target(self) -> dict[Path, Path]:
        return {
            self._folder / subfolder / draft.name: draft
            for subfolder in sorted(self._subfolders)
            for draft in self.work.files_in(self.drafts / subfolder)
            if subfolder / draft.name not in self._subfolders
        }

    def _publish(self) -> None:
        targets = self._drafts_by_target()
        stale = dict.fromkeys(file for target in targets for file in _sidecars(target))
        for target in targets:  # another program may have made one meanwhile
            if target not in stale:
                self._check(target)
        replace_together(targets, stale, self._folder / f"{_ASIDE_PREFIX}{secrets.token_hex(4)}")
        self.work.is_finished = True
        for action in self.afterwards:
            action(self._inputs)

    @contextlib.contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise OutputError(
                f"Cannot write in {self._folder}: {error.strerror or error}.",
                "Choose a folder that you can write to, on a disk with room.",
            ) from error


def _remove_if_empty(folder: Path) -> None:
    with contextlib.suppress(OSError):
        folder.rmdir()


def _sidecars(target: Path) -> list[Path]:
    return [target.with_name(target.name + suffix) for suffix in _SIDECARS]


def _notice_strays(target: Path) -> None:
    """These go by the stem, which another file may share, so they are not ours to remove."""
    endings = (
        (".tfw", ".wld", ".rpb", "_rpc.txt") if target.suffix.lower().startswith(".tif") else ()
    )
    for ending in (*endings, *map(str.upper, endings)):
        if (stray := target.with_name(target.stem + ending)).exists():
            notice(f"GDAL may take {stray} to describe {target}. If it is stale, remove it.")


def _is_store(folder: Path) -> bool:
    is_named_so = folder.suffix.lower() == ZARR_SUFFIX
    return is_named_so and any((folder / header).is_file() for header in ZARR_HEADERS)


def _identity(file: str | Path) -> tuple[int, int]:
    status = os.stat(file)
    return status.st_dev, status.st_ino
