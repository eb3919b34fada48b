"""Fills a tile's planes with what a tile operator's Python function returns."""

from collections.abc import Callable, Sequence

import numpy as np

from rasterflow.errors import ArgumentError
from rasterflow.execute.buffers import Buffers
from rasterflow.graph.kinds import Tile
from rasterflow.graph.scalars import Values
from rasterflow.graph.source import Source, SourceBand
from rasterflow.graph.storage import Array
from rasterflow.grid.rect import Rect
from rasterflow.kernel.stop import current_stop
from rasterflow.plan.program import CallFeed


class Caller(Source):
    """One thread's way to the results. As a source, it has its fixed blocks cached like a file's.

    `compute` writes the operator's bands on a rectangle of its grid into the arrays that it gets.
    """

    def __init__(
        self,
        feed: CallFeed,
        values: Values,
        compute: Callable[[Rect, Sequence[Array]], object],
        scratch: Buffers,
    ) -> None:
        self._feed, self._compute, self._scratch = feed, compute, scratch
        self._parameters = [values[parameter] for parameter in feed.node.parameters]
        self.token = f"call {feed.node.key} {feed.results}"
        self.label, self.grid = feed.op.name, feed.program.grid
        self.bands = tuple(map(SourceBand, feed.types, (plane.storage for plane in feed.planes)))
        self.block = (feed.op.block or 1,) * 2

    def reader(self) -> "Caller":
        return self

    def read(self, bands: Sequence[int], rect: Rect, out: Array) -> None:
        for block in rect.blocks(*self.block) if self._feed.op.block else [rect]:
            current_stop.get().check()
            window, part = block.padded(self._feed.op.halo), block & rect
            results = self._results(window)
            for band, target in zip(bands, out, strict=True):
                result = results[self._feed.results[band]][part.slices_in(window)]
                place = target[part.slices_in(rect)]
                place[:] = result
                if np.ma.is_masked(result):
                    place[np.ma.getmaskarray(result)] = np.nan

    def close(self) -> None:
        """It holds no handle."""

    def _results(self, window: Rect) -> Sequence[Array]:
        op, needed = self._feed.op, max(self._feed.results) + 1
        tile = Tile(self._inputs(window), window, self.grid)
        results: Sequence[Array] = op.run(tile, *self._parameters)
        shapes = [np.shape(result) for result in results]
        if len(shapes) < needed or set(shapes) != {window.shape}:
            raise ArgumentError(
                f"The function of {op.name} must return an array of shape {window.shape} for each "
                f"result, and it gave {len(shapes)} of shape {shapes[0] if shapes else ()}.",
                "Return a list of arrays, each shaped like the tile's bands with their halo.",
            )
        return results

    def _inputs(self, window: Rect) -> tuple[Array, ...]:
        inside, bands = window & self.grid.rect, []
        for number, plane in enumerate(self._feed.program.outputs):
            bands.append(self._scratch.array(number, window.shape, plane.storage.dtype))
            if inside != window:
                bands[-1].fill(plane.storage.nodata)
        self._compute(inside, [band[inside.slices_in(window)] for band in bands])
        return tuple(bands)
