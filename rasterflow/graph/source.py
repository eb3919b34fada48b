"""What the graph knows of an input. Implementations live in `io`."""

from collections.abc import Callable, Mapping, Sequence
from datetime import datetime
from types import MappingProxyType
from typing import Any, NamedTuple, Protocol

from rasterflow.errors import InputError
from rasterflow.graph.storage import Array, Storage
from rasterflow.graph.types import PixelType
from rasterflow.grid.grid import Grid
from rasterflow.grid.rect import Rect

LEFT_BY_VIEWERS = (".aux.xml", ".ovr", "-wal", "-shm")
"""The endings of files that a GIS writes beside one that it has merely shown."""


class SourceBand(NamedTuple):
    type: PixelType
    storage: Storage
    name: str | None = None
    scale: float = 1.0
    offset: float = 0.0


class TimeStep(NamedTuple):
    """Where a band lies on a time axis."""

    moment: datetime
    variable: str | None = None
    """What its scene calls it."""
    properties: Mapping[str, Any] = {}  # a MappingProxyType cannot be sent to a worker


class Reader(Protocol):
    """One thread's access to a source."""

    def read(self, bands: Sequence[int], rect: Rect, out: Array) -> None:
        """Fill `out` (bands, rows, columns) from `rect`, which lies within the source."""

    def close(self) -> None: ...


class Source:
    """Bands on a grid. Equal tokens mean equal pixels."""

    token: str
    label: str
    grid: Grid
    bands: tuple[SourceBand, ...]
    block: tuple[int, int] = (1, 1)
    """Rows and columns of the unit that has to be decoded whole."""
    is_plain: bool = False
    """Rows of a block can be read without decoding, which is cheaper than caching them."""
    is_in_memory: bool = False
    can_change: bool = False
    """Its owner may write to it between runs, so its statistics must not be remembered."""
    is_local: bool = False
    """Only this process can read it."""
    fetches: bool = False
    """Its blocks come from a server, so it pays to `fetch_ahead`."""
    files: tuple[str, ...] = ()
    """Files that an output must not replace."""
    sensor_model: Mapping[str, Any] = MappingProxyType({})
    """`gcps` and `rpcs`, as rasterio gives them. They hold for any result on the same grid."""
    time_steps: Sequence[TimeStep] = ()
    """One for each band, if it has a time axis."""

    overview_factors: Sequence[int] = ()
    """How many times smaller each of its overviews is along a side, by level."""

    def overview(self, level: int) -> "Source":
        """The same bands on a coarser grid. Level 0 is the first, and usually half the size."""
        raise InputError(
            f"{self.label} has no overview of level {level}.", "Only raster files have any."
        )

    def record(self) -> str | None:
        """The fact `record` of the image that was written to it."""
        return None

    def view(self, band: int, rect: Rect) -> Array | None:  # noqa: ARG002
        """The pixels without a copy, if they are in memory as a kernel needs them."""
        return None

    def reader(self) -> Reader:
        raise NotImplementedError

    def open_ahead(self) -> None:
        """Its grid is about to be asked for, with those of many others."""

    def fetch_ahead(self, bands: Sequence[int], rects: Sequence[Rect]) -> int:  # noqa: ARG002
        """Start to fetch what this run is about to read. Says how many more bytes that is."""
        return 0

    def read_alone(self, bands: Sequence[int], rect: Rect, out: Array) -> bool:  # noqa: ARG002
        """As a reader's `read`, if that needs nothing that is slow to open. False if it does."""
        return False


class Painted(Source):
    """One band that a function gives, for any rectangle of its grid."""

    def __init__(
        self,
        label: str,
        content: str,
        paint: Callable[[Grid, Rect], Array],
        grid: Grid,
        values: PixelType,
    ) -> None:
        self.token = f"painted {content} {grid.key}"
        self.label = label
        self.grid = grid
        self.bands = (SourceBand(values, Storage.floating(values)),)
        self._paint = paint

    def reader(self) -> "Painted":
        return self

    def read(self, bands: Sequence[int], rect: Rect, out: Array) -> None:  # noqa: ARG002
        out[0] = self._paint(self.grid, rect)

    def close(self) -> None:
        """A function holds no handle."""
