"""Machine code and other slow findings, on disk. A fault here costs their time and nothing else."""

import contextlib
import hashlib
import os
import secrets
from pathlib import Path

from rasterflow.cache_folder import cache_folder

MOST_BYTES = 64 << 20
_SWEEPS_PER_TURNOVER = 32
_CHECKSUM_BYTES = 32


def holds(key: str) -> bool:
    folder = cache_folder()
    return folder is not None and os.path.exists(folder / f"{key}.kernel")


def fetch(key: str) -> bytes | None:
    folder = cache_folder()
    if folder is None:
        return None
    try:
        content = (folder / f"{key}.kernel").read_bytes()
    except OSError:
        return None
    checksum, payload = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
    return payload if checksum == _checksum(key, payload) else None


def store(key: str, payload: bytes) -> None:
    folder = cache_folder()
    if folder is None:
        return
    draft = folder / f"draft-{secrets.token_hex(8)}.kernel"
    with contextlib.suppress(OSError):
        try:
            draft.write_bytes(_checksum(key, payload) + payload)
            draft.replace(folder / f"{key}.kernel")
        finally:
            draft.unlink(missing_ok=True)
        # Listing a full cache takes longer than making a loop, so only some stores do.
        if secrets.randbelow(MOST_BYTES) < _SWEEPS_PER_TURNOVER * len(payload):
            _evict_oldest(folder)


def _checksum(key: str, payload: bytes) -> bytes:
    return hashlib.sha256(key.encode() + payload).digest()


def _evict_oldest(folder: Path) -> None:
    with os.scandir(folder) as entries:
        kernels = [
            (entry.stat(), entry.path) for entry in entries if entry.name.endswith(".kernel")
        ]
    excess = sum(status.st_size for status, _ in kernels) - MOST_BYTES
    for status, path in sorted(kernels, key=lambda kernel: kernel[0].st_mtime):
        if excess <= 0:
            break
        Path(path).unlink(missing_ok=True)
        excess -= status.st_size
