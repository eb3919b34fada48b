"""What a part of a run saves so that it can go on after a kill, and how that is checked."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple, Protocol, Self

_READ_BYTES = 1 << 20


class Written(Protocol):
    """Work on a disk, which a power cut or a cleaner may have damaged since."""

    def is_intact(self) -> bool:
        """It may raise OSError instead."""


class Checkpoint(NamedTuple):
    state: Any = None
    """It must pickle."""
    written: Sequence[Written] = ()
    """The state holds only if all of this is intact."""


class Stretch(NamedTuple):
    """Bytes of a file."""

    path: Path
    start: int
    stop: int
    checksum: int = 0

    @classmethod
    def of(cls, path: Path, start: int = 0, stop: int | None = None) -> Self:
        """As they are now. It ends early if the file does."""
        stretch, stop = cls(path, start, start), path.stat().st_size if stop is None else stop
        with path.open("rb") as file:
            file.seek(start)
            while content := file.read(min(_READ_BYTES, stop - stretch.stop)):
                stretch = stretch.extended(content)
        return stretch

    def extended(self, content: bytes | memoryview) -> Self:
        stop = self.stop + memoryview(content).nbytes
        return self._replace(stop=stop, checksum=checksum(content, self.checksum))

    def is_intact(self) -> bool:
        return self.start == self.stop or self == self.of(self.path, self.start, self.stop)


def checksum(content: bytes | memoryview, so_far: int = 0) -> int:
    from isal.isal_zlib import crc32  # ten times as fast as zlib's

    return crc32(content, so_far)
