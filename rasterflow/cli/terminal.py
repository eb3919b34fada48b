"""Everything that reaches the terminal. Results go to stdout; notices and progress to stderr."""

import itertools
import logging
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from rasterflow.execute.progress import Progress
from rasterflow.notices import collecting, logger

# Names come from files and recipes, and must not move the cursor or reorder the line.
_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def say(text: str = "") -> None:
    sys.stdout.write(_inert(text) + "\n")


def tell(text: str) -> None:
    sys.stderr.write(_inert(text) + "\n")


def columns(rows: Sequence[Sequence[object]], indent: str = "") -> str:
    """Rows as aligned text. Numbers go to the right."""
    cells = [[shown(value) for value in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    is_numeric = [
        any(isinstance(v, int | float) for v in column) for column in zip(*rows, strict=True)
    ]
    return "\n".join(
        indent
        + "  ".join(
            cell.rjust(width) if right else cell.ljust(width)
            for cell, width, right in zip(row, widths, is_numeric, strict=True)
        ).rstrip()
        for row in cells
    )


def shown(value: object) -> str:
    if isinstance(value, list) and value and isinstance(value[0], dict):
        return columns([list(value[0]), *(list(row.values()) for row in value)])
    if isinstance(value, list):
        return f"[{', '.join(map(shown, value))}]"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value:.10g}"
    return "nodata" if value is None else str(value)


class _NoticeHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        tell(f"Notice: {record.getMessage()}")


@contextmanager
def reporting(*, quiet: bool) -> Iterator[Callable[[Progress], None] | None]:
    """Shows notices, and gives a callback that shows progress."""
    handler = logging.NullHandler() if quiet else _NoticeHandler()
    logger.addHandler(handler)
    try:
        with collecting():
            if quiet:
                yield None
            elif not sys.stderr.isatty():
                yield _explaining_the_wait()
            else:
                with _progress_bar() as advance:
                    yield advance
    finally:
        logger.removeHandler(handler)


def _explaining_the_wait() -> Callable[[Progress], None]:
    """A log has no use for a bar, but should say why a first run is slow."""
    compiled = itertools.count(1)

    def advance(now: Progress) -> None:
        if now.activity == "compiling" and next(compiled) == 2:  # one alone is a short wait
            tell("Compiling kernels for this work. Later runs will load them.")

    return advance


@contextmanager
def _progress_bar() -> Iterator[Callable[[Progress], None]]:
    from rich import console, progress

    parts = progress.Progress.get_default_columns()
    terminal = console.Console(stderr=True, highlight=False)
    with progress.Progress(
        progress.SpinnerColumn(), *parts, console=terminal, transient=True
    ) as bar:
        task = bar.add_task("planning", total=None)

        def advance(now: Progress) -> None:
            label = f"step {now.step} of {now.steps}: {now.activity}"
            share = 0 if now.activity == "compiling" else now.done / max(1, now.total)
            bar.update(task, description=label, completed=now.step - 1 + share, total=now.steps)

        yield advance


def _inert(text: str) -> str:
    return _CONTROL.sub(lambda match: ascii(match[0])[1:-1], text)
