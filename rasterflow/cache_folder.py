"""Where compiled kernels and parser tables are kept between runs."""

import os
from pathlib import Path

from platformdirs import user_cache_path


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
