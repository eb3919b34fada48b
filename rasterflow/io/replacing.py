"""Gives several files their names, all or none."""

import contextlib
import os
import shutil
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from pathlib import Path

from rasterflow.errors import OutputError


def replace_together(drafts: Mapping[Path, Path], stale: Iterable[Path], aside: Path) -> None:
    """Renames each target's draft, which may be a folder, and removes the stale files.

    The old files wait in the new folder `aside` until no step can fail, and else are put back.
    """
    undo: list[Callable[[], object]] = []
    try:
        for file in filter(_is_file_or_link, stale):
            with _replacing(file):
                undo.append(_set_aside(file, aside))
        for number, (target, draft) in enumerate(drafts.items(), 1):
            with _replacing(target):
                is_file = not draft.is_dir()
                if is_file and number == len(drafts):  # nothing can fail after it
                    draft.replace(target)
                elif not os.path.lexists(target):
                    undo.append(partial(draft.replace(target).replace, draft))
                elif is_file and _linked_aside(target, aside):
                    draft.replace(target)
                    undo.append(partial(_place_in(aside, target).replace, target))
                else:
                    undo.append(_set_aside(target, aside))
                    undo.append(partial(draft.replace(target).replace, draft))
    except OutputError as error:
        failed = [step for step in reversed(undo) if not _succeeds(step)]
        if failed:
            raise OutputError(
                "An output could not be replaced, nor those before it taken back.",
                f"Any earlier file that was replaced is in {aside}.",
            ) from error
        shutil.rmtree(aside, ignore_errors=True)
        raise
    shutil.rmtree(aside, ignore_errors=True)


def _is_file_or_link(path: Path) -> bool:
    return os.path.isfile(path) or os.path.islink(path)


def _set_aside(file: Path, aside: Path) -> Callable[[], object]:
    """Returns the way to put it back."""
    return partial(file.replace(_place_in(aside, file)).replace, file)


def _linked_aside(file: Path, aside: Path) -> bool:
    """With a link, a kill cannot leave the name without a file. Not every disk has them."""
    return not file.is_symlink() and _succeeds(partial(os.link, file, _place_in(aside, file)))


def _place_in(aside: Path, file: Path) -> Path:
    place = aside / file.relative_to(aside.parent)
    place.parent.mkdir(parents=True, exist_ok=True)
    return place


def _succeeds(step: Callable[[], object]) -> bool:
    try:
        step()
    except OSError:
        return False
    return True


@contextlib.contextmanager
def _replacing(file: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise OutputError(
            f"Cannot replace {file}: {error.strerror or error}.",
            "Close any program that has it open, or choose another name.",
        ) from error
