"""Things that the user should know, but that do not stop the work."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

logger = logging.getLogger("rasterflow")
logger.addHandler(logging.NullHandler())

_collected: ContextVar[list[str] | None] = ContextVar("notices", default=None)


def notice(message: str) -> None:
    """Log a warning. While notices are being collected, each is logged once."""
    collected = _collected.get()
    if collected is not None:
        if message in collected:
            return
        collected.append(message)
    logger.warning("%s", message)


def remark(message: str) -> None:
    """Log a warning about how the run goes. It says nothing of the result, so is not collected."""
    logger.warning("%s", message)


@contextmanager
def collecting() -> Iterator[list[str]]:
    """Gather this thread's notices, joining a collection that is already under way."""
    outer = _collected.get()
    messages = [] if outer is None else outer
    token = _collected.set(messages)
    try:
        yield messages
    finally:
        _collected.reset(token)
