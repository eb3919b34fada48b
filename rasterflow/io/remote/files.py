"""A file on a server, known by its first bytes."""

import secrets
from concurrent.futures import Future
from dataclasses import dataclass, field
from functools import partial

from rasterflow.errors import InputError
from rasterflow.graph.fingerprint import digest
from rasterflow.io.gdal import public_name
from rasterflow.io.remote.connections import CONNECTIONS
from rasterflow.io.remote.transport import (
    IndirectError,
    Options,
    RefusedError,
    Reply,
    Version,
    by_file_system,
    by_http,
    is_plain_url,
)

_HEAD_BYTES = 32 << 10  # a COG's directories, and the places of some 3,000 blocks
_FILE_SYSTEM_HEAD_BYTES = 16 << 10  # which a bucket sends along with the file's size


@dataclass(eq=False)
class RemoteFile:
    name: str
    is_direct: bool
    """Whether it is fetched by plain HTTP, and not through one of GDAL's file systems."""
    version: Version
    known: dict[int, bytes] = field(repr=False)
    """What was fetched to open it, by place."""
    has_been_read: bool = False

    @property
    def head(self) -> bytes:
        return self.known[0]

    @property
    def token(self) -> str:
        return digest(self.name, str(self.version), self.head.hex())

    def fetch(self, wanted: range, options: Options) -> Reply:
        reply = (by_http if self.is_direct else by_file_system)(self.name, wanted, options)
        is_head = wanted.start == 0
        if reply.version.contradicts(self.version) or (is_head and reply.content != self.head):
            raise InputError(
                f"{public_name(self.name)} has changed since it was opened.", "Open it again."
            )
        return reply

    def probe(self, name: str, options: Options) -> Future["RemoteFile | None"]:
        """Starts to look for a file that may lie beside this one."""
        return CONNECTIONS.submit(partial(self._sidecar, name, options))

    def _sidecar(self, name: str, options: Options) -> "RemoteFile | None":
        """Some servers fail for whatever they lack. One that serves this file may be such."""
        try:
            return _found(name, options, is_direct=self.is_direct)
        except InputError:
            try:
                _found(f"{name}.{secrets.token_hex(4)}", options, is_direct=self.is_direct)
            except InputError:
                self.fetch(range(len(self.head)), options)
                return None
            raise


def find(name: str, options: Options) -> RemoteFile | None:
    """None if the server denies that it has the file."""
    found = is_plain_url(name) and _found(name, options, is_direct=True)
    # A file system may have credentials for this very path.
    return found or _found(name, options, is_direct=False)


def _found(name: str, options: Options, *, is_direct: bool) -> RemoteFile | None:
    try:
        if is_direct:
            content, version = by_http(name, range(_HEAD_BYTES), options)
        else:
            content, version = by_file_system(name, range(_FILE_SYSTEM_HEAD_BYTES), options)
    except IndirectError:
        return _found(name, options, is_direct=False)
    except RefusedError:
        return None
    return RemoteFile(name, is_direct, version, {0: content})
