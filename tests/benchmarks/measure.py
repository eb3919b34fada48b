"""Times whole processes, in turn, and records their peak memory."""

import os
import shutil
import statistics
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

# Only the peers get this tuning.
PEER_ENVIRONMENT = {
    "GDAL_CACHEMAX": "64",
    "MALLOC_MMAP_THRESHOLD_": "268435456",
    "MALLOC_TRIM_THRESHOLD_": "1073741824",
    "OPENBLAS_NUM_THREADS": "1",
}
_UNSET = {"PYTHONDONTWRITEBYTECODE", "OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE", *PEER_ENVIRONMENT}


class Process(NamedTuple):
    command: list[str]
    environment: dict[str, str]


class Measurement(NamedTuple):
    seconds: float
    mebibytes: float

    def __str__(self):
        return f"{self.seconds:.2f} | {self.mebibytes:.0f}"


def rasterflow(*args):
    return Process([sys.executable, "-m", "rasterflow", *map(str, args), "--quiet"], {})


def peer(*command, **environment):
    return Process(list(map(str, command)), PEER_ENVIRONMENT | environment)


def run_once(process, scratch: Path):
    """`scratch` is emptied first, and is the process's working folder."""
    shutil.rmtree(scratch, ignore_errors=True)
    scratch.mkdir(parents=True)
    environment = {k: v for k, v in os.environ.items() if k not in _UNSET} | process.environment
    start = time.perf_counter()
    child = subprocess.Popen(
        process.command, cwd=scratch, env=environment, stdout=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(child.pid, 0)
    seconds = time.perf_counter() - start
    child.returncode = os.waitstatus_to_exitcode(status)
    if child.returncode:
        raise subprocess.CalledProcessError(child.returncode, process.command)
    return Measurement(seconds, usage.ru_maxrss / 1024)


def compare(processes, scratch, runs):
    """The median time and the highest memory of each named process, after one warm-up."""
    rounds = [
        {name: run_once(process, scratch) for name, process in processes.items()}
        for _ in range(runs + 1)
    ][1:]
    return {
        name: Measurement(
            statistics.median(each[name].seconds for each in rounds),
            max(each[name].mebibytes for each in rounds),
        )
        for name in processes
    }
