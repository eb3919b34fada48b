import gc
import os
from pathlib import Path

import pytest

# Kernels are kept between runs, but apart from the user's own.
os.environ.setdefault("RASTERFLOW_CACHE", str(Path(__file__).parents[1] / ".kernel_cache"))
# For xdist's workers: on busy cores, BLAS's waiting threads make small solves many times slower.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Before any test can import onnxruntime, which would otherwise report to its maker.
os.environ["ORT_DISABLE_TELEMETRY"] = "1"
gc.set_threshold(200_000)  # as on the command line: it shortens compiling


@pytest.fixture(autouse=True)
def _runs_are_short(monkeypatch):
    """However busy the machine is, a run keeps a journal only if its test asks for one."""
    monkeypatch.setattr("rasterflow.execute.journal.SECONDS_TO_START", float("inf"))


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs the command line in this process, in an empty folder."""
    from rasterflow.cli.main import main
    from tests.helpers import Result

    monkeypatch.chdir(tmp_path)

    def run(*args):
        code = main([str(arg) for arg in args])
        return Result(code, *capsys.readouterr())

    return run
