"""Compiles a long job's later kernels in other processes, while this one starts on the first.

numba holds the GIL as it compiles, so threads would not help. The processes meet only in the
cache, so one that fails or falls behind costs nothing.
"""

import pickle
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import TYPE_CHECKING

from rasterflow.cache_folder import cache_folder
from rasterflow.kernel.loader import load, uncompiled
from rasterflow.kernel.source import Source

if TYPE_CHECKING:
    import subprocess

_KERNELS_PER_PROCESS = 10  # starting numba takes about as long as compiling eight
_MOST_HELPERS = 4  # each takes about 200 MiB
_HELPER = f"import sys; sys.path[:] = sys.argv[1:]; import {__name__} as ahead; ahead.serve()"

is_allowed = False
"""The command line sets this. In a host's program, `sys.executable` need not be Python."""


@contextmanager
def compiling_ahead(sources: Iterator[Source], cores: int) -> Iterator[None]:
    """`sources` are in the order in which they will be needed."""
    wanted = uncompiled(sources) if is_allowed and cache_folder() else []
    helpers = min(cores - 1, len(wanted) // _KERNELS_PER_PROCESS - 1, _MOST_HELPERS)
    with ExitStack() as stack:
        for share in range(helpers):
            with suppress(OSError, pickle.PicklingError, TypeError):
                helper = _start(wanted[::-1][share::helpers])
                stack.callback(helper.wait)
                stack.callback(helper.kill)
        yield


def serve() -> None:
    """A helper's whole life."""
    for source in pickle.load(sys.stdin.buffer):
        load(source)


def _start(sources: Sequence[Source]) -> "subprocess.Popen[bytes]":
    import subprocess

    import cloudpickle

    with tempfile.TemporaryFile() as work:
        cloudpickle.dump(sources, work)
        work.seek(0)
        command = [sys.executable, "-c", _HELPER, *sys.path]
        silence = subprocess.DEVNULL
        return subprocess.Popen(command, stdin=work, stdout=silence, stderr=silence)
