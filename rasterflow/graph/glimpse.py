"""A look at a few of an input's pixels, for checks that are not worth a pass."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from contextvars import ContextVar

import numpy as np

from rasterflow.graph.bands import Band
from rasterflow.graph.leaves import Derive, Read
from rasterflow.graph.node import Node, walk
from rasterflow.graph.source import Source
from rasterflow.grid.rect import Rect

_SIDE = 64
_PLACES = ((2, 2), (1, 1), (1, 3), (3, 1), (3, 3))  # in quarters of the height and the width
_earlier: ContextVar[dict[object, Node] | None] = ContextVar("glimpses", default=None)


def seems_above(band: Band, least: float) -> Node | None:
    """A scene-wide truth: whether a few windows of an input's band hold only values above `least`.

    Zeros and masked pixels do not count. It is None for a band that has been computed or scaled.
    """
    if band.node != band.stored:
        return None
    reads = [node.op for node in walk([band.node]) if isinstance(node.op, Read)]
    if not reads:
        return None
    read = next((r for r in reads if r.source.bands[r.band].name == band.name), reads[0])
    is_cheap = read.source.is_in_memory or not read.source.is_local
    if not is_cheap:
        return None
    glimpse, earlier = Node(_Glimpse(read.source, read.band, least)), _earlier.get()
    return glimpse if earlier is None else earlier.setdefault((band.name, least), glimpse)


@contextmanager
def glimpsing_once() -> Iterator[None]:
    """Lets the first of many scenes stand for the rest, whose blocks would be decoded twice."""
    token = _earlier.set({})
    try:
        yield
    finally:
        _earlier.reset(token)


class _Glimpse(Derive):
    def __init__(self, source: Source, band: int, least: float) -> None:
        super().__init__(self.glimpse)
        self._source, self._band, self._least = source, band, least

    def identity(self) -> object:
        return self._source.token, self._band, self._least

    def glimpse(self) -> bool:
        grid, storage = self._source.grid, self._source.bands[self._band].storage
        has_values = False
        with closing(self._source.reader()) as reader:
            for down, across in _PLACES:
                top, left = grid.height * down // 4, grid.width * across // 4
                rect = Rect(top, left, top, left).padded(_SIDE // 2) & grid.rect
                pixels = np.empty((1, *rect.shape), storage.dtype)
                reader.read([self._band], rect, pixels)
                values = pixels[~storage.masked(pixels) & (pixels != 0)]
                if (values <= self._least).any():
                    return False
                has_values |= values.size > 0
        return has_values
