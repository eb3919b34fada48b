"""The command group, the process's set-up, and its exit codes."""

import contextlib
import io
import os
import signal
import sys
from collections.abc import Sequence

import click
import rasterio

from rasterflow.cli import assess, compute, demo, describe
from rasterflow.cli.terminal import tell
from rasterflow.errors import RasterflowError
from rasterflow.kernel import ahead
from rasterflow.version import VERSION

FAULT_IN_INPUT, OTHER_FAILURE = 2, 1

_GDAL_CACHE_BYTES = 8 << 20  # blocks are cached by the executor, which knows which will be reused
_OPEN_FILES = 8192


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(VERSION, message="rasterflow %(version)s")
def commands() -> None:
    """Raster expressions and change-detection recipes, on your own files.

    Start with `rasterflow demo`.
    """


for _command in (
    demo.demo,
    compute.evaluate,
    compute.run,
    compute.explain,
    assess.assess,
    assess.sample,
    describe.check,
    describe.recipes,
    describe.operators,
    describe.info,
):
    commands.add_command(_command)


def main(args: Sequence[str]) -> int:
    try:
        commands.main(list(args), "rasterflow", standalone_mode=False)
    except RasterflowError as error:
        tell(f"Error: {error}")
        return FAULT_IN_INPUT
    except click.ClickException as error:
        error.show(text := io.StringIO())
        tell(text.getvalue().rstrip())
        return FAULT_IN_INPUT
    except (click.Abort, KeyboardInterrupt):
        tell("Stopped. No output is left half-written.")
        return OTHER_FAILURE
    except MemoryError:
        tell("Error: out of memory.\nUse a smaller --memory, --tile-size or --threads.")
        return OTHER_FAILURE
    return 0


def _allow_more_files() -> None:
    """macOS starts a process with 256. With more, fewer inputs are opened again and again."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = _OPEN_FILES if hard == resource.RLIM_INFINITY else min(_OPEN_FILES, hard)
        if 0 <= soft < wanted:
            with contextlib.suppress(OSError, ValueError):
                resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))


def run() -> None:
    _allow_more_files()
    ahead.is_allowed = True
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    cache = {} if "GDAL_CACHEMAX" in os.environ else {"GDAL_CACHEMAX": _GDAL_CACHE_BYTES}
    with rasterio.Env(**cache):
        code = main(sys.argv[1:])
    with contextlib.suppress(BrokenPipeError):
        sys.stdout.flush()
    if "distributed" not in sys.modules:  # which has processes of its own to see off
        sys.stderr.flush()
        os._exit(code)  # every file is closed, and unloading GDAL and LLVM takes a while
    sys.exit(code)
