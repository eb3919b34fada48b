"""Locks on folders. One dies with its process, which tells a later run that the folder is free."""

import os
from contextlib import ExitStack
from pathlib import Path

CLAIM_FILE = ".claim"


def claim(folder: Path, until: ExitStack) -> bool:
    """False if another holds the folder, or its disk has no locks."""
    try:
        _lock(folder, until)
    except OSError:
        return False
    return True


def _lock(folder: Path, until: ExitStack) -> None:
    try:
        import fcntl
    except ImportError:  # Windows, which locks only the bytes of files
        import msvcrt

        file = until.enter_context((folder / CLAIM_FILE).open("ab"))
        msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)  # type: ignore[attr-defined]
    else:
        descriptor = os.open(folder, os.O_RDONLY)
        until.callback(os.close, descriptor)
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        # Over NFS, other machines see a lock on a file, but not one on a folder.
        file = until.enter_context((folder / CLAIM_FILE).open("ab"))
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
