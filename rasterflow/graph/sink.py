"""What the executor knows of an output. Implementations live in `io`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Literal

from rasterflow.graph.checkpoint import Checkpoint
from rasterflow.graph.storage import Array
from rasterflow.grid.rect import Rect

Writer = Literal["the caller", "any thread", "any machine"]


class Sink:
    """Takes an image tile by tile."""

    written_by: Writer = "the caller"
    folder: Path
    """What a machine must see, if any machine may write it."""
    scraps: Sequence[Path] = ()
    """Files to remove once it is finished."""

    def write(self, rect: Rect, bands: Sequence[Array]) -> None:
        """The arrays are reused once this returns."""
        raise NotImplementedError

    def view(self, band: int, rect: Rect) -> Array | None:  # noqa: ARG002
        """Memory for a kernel to fill in place. `write` is still called with it."""
        return None

    def holds(self, rect: Rect) -> bool:  # noqa: ARG002
        """Whether an interrupted run has finished this tile already."""
        return False

    def checkpoint(self) -> Checkpoint:
        """What a later run needs to open it with all the tiles that have been written."""
        return Checkpoint()

    def finish(self) -> None:
        """Called once every tile is written."""

    def abandon(self) -> None:
        """Called last, whether or not all went well."""

    def tidy(self, inputs: Sequence[str]) -> None:
        """Called once the output has taken its name, to remove what the one before it left."""
