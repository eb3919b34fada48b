"""Where compiled kernels and parser tables are kept between runs."""

import os
import secrets
from contextlib import suppress
from pathlib import Path

from platformdirs import user_cache_path

_SECRET_BYTES = 32


def cache_folder() -> Path | None:
    """The user's cache, or None if it cannot be made or someone else could write to it."""
    folder = Path(os.environ.get("RASTERFLOW_CACHE") or user_cache_path("rasterflow"))
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = folder.stat()
    except OSError:
        return None
    # What is loaded from here gets executed, so a shared folder is worse than none.
    if hasattr(os, "getuid") and (status.st_uid != os.getuid() or status.st_mode & 0o022):
        return None
    return folder


def user_secret() -> bytes | None:
    """Bytes that no other user can read, to sign what is kept where others may write."""
    if (folder := cache_folder()) is None:
        return None
    file = folder / "secret"
    with suppress(OSError):
        # Appending makes runs that start together agree, as each takes what came first.
        with open(file, "ab", opener=lambda name, flags: os.open(name, flags, 0o600)) as opened:
            if opened.tell() < _SECRET_BYTES:
                opened.write(secrets.token_bytes(_SECRET_BYTES))
        secret = file.read_bytes()[:_SECRET_BYTES]
        return secret if len(secret) == _SECRET_BYTES else None
    return None
