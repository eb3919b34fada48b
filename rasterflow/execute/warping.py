"""Fills a tile's planes from another grid."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import DTypeLike

from rasterflow.execute.buffers import Buffers
from rasterflow.execute.coordinates import Locator, span_of
from rasterflow.execute.seams import Seam
from rasterflow.graph.scalars import Values
from rasterflow.graph.storage import Array
from rasterflow.grid.rect import ON_THE_EDGE, Rect
from rasterflow.kernel import samplers
from rasterflow.kernel.samplers import Cells, Origin
from rasterflow.plan.program import WarpFeed
from rasterflow.plan.tiling import WARP_SOURCE_TILES

_REACHES = {"bilinear": 1, "cubic": 2}
_MARGIN = max(_REACHES.values())
_SMALLEST_SOURCE_LIMIT = 256 * 256
_FEW_POINTS = 5  # along each side


class Warper:
    def __init__(
        self,
        feed: WarpFeed,
        values: Values,
        compute_source: Callable[[Rect], Sequence[Array]],
        scratch: Buffers,
    ) -> None:
        self._feed = feed
        self._compute_source = compute_source
        self._values = values
        self._takes_corners = feed.op.method in ("average", "mode", "sum")
        self._seam = Seam(feed.program.grid)
        self._crop, self._enlargement = feed.op.crop, feed.op.enlargement
        self._scratch = scratch

    @cached_property
    def _locator(self) -> Locator:
        return _locator(self._feed, self._values)

    def fill(self, rect: Rect, bands: Sequence[Array]) -> None:
        """`rect` is on the program's grid. What lies beyond the warp's own is left alone."""
        extent = self._feed.extent
        most_pixels = max(_SMALLEST_SOURCE_LIMIT, WARP_SOURCE_TILES * math.prod(rect.shape))
        pending = [] if (rect & extent).is_empty else [rect & extent]
        while pending:
            part = pending.pop()
            own = part.shifted(-extent.top, -extent.left)
            outs = [band[part.slices_in(rect)] for band in bands]
            if self._crop:
                place = own.shifted(self._crop.top, self._crop.left)
                is_inside = self._feed.program.grid.rect.covers(place)
                sources = self._compute_source(place) if is_inside else self._source(place)
                for source, out in zip(sources, outs, strict=True):
                    out[:] = source
                continue
            if self._has_enlarged(own, outs):
                continue
            xs, ys, window = self._source_of(own)
            if window is None:
                pending += _halves(part)
            elif window.is_empty:
                for plane, out in zip(self._feed.planes, outs, strict=True):
                    out[:] = plane.storage.nodata
            elif math.prod(window.shape) > most_pixels and part.shape != (1, 1):
                pending += _halves(part)
            else:
                self._sample(window, xs, ys, outs)

    def _has_enlarged(self, part: Rect, outs: Sequence[Array]) -> bool:
        """Repeats rows and columns, which needs no place for each pixel, if that will do."""
        if not (to_source := self._enlargement):
            return False
        rows = _pixels_under(range(part.top, part.bottom), to_source.e, to_source.f)
        columns = _pixels_under(range(part.left, part.right), to_source.a, to_source.c)
        window = Rect(int(rows[0]), int(columns[0]), int(rows[-1]) + 1, int(columns[-1]) + 1)
        if not self._feed.program.grid.rect.covers(window):
            return False
        for source, out in zip(self._compute_source(window), outs, strict=True):
            out[:] = source.take(columns - window.left, 1).take(rows - window.top, 0)
        return True

    def _array(self, name: str, shape: tuple[int, ...], dtype: DTypeLike) -> Array:
        return self._scratch.array((name, dtype), shape, dtype)

    def _source_of(self, part: Rect) -> tuple[Array, Array, Rect | None]:
        """Points in the source and the window they need, or None if a cut must be closed in on."""
        extra, offset = (1, 0.0) if self._takes_corners else (0, 0.5)
        points = self._array("points", (2, part.height + extra, part.width + extra), np.float64)
        xs, ys = points
        is_uncut = self._locator.fill(part.top + offset, part.left + offset, xs, ys)
        span = span_of(xs, ys)
        if self._seam.gather(xs, span):
            span = span_of(xs, ys)
        if self._takes_corners and not is_uncut:
            centres = self._array("centres", (2, *part.shape), np.float64)
            self._locator.fill(part.top + 0.5, part.left + 0.5, *centres)
            if self._seam.tears(points, centres):
                if part.shape != (1, 1):
                    return xs, ys, None
                self._seam.mend(points, centres)
                span = span_of(xs, ys)
        pieces = [] if span.is_empty else self._seam.pieces(span.padded(_MARGIN))
        return xs, ys, pieces[0][0] | pieces[-1][0] if pieces else Rect(0, 0, 0, 0)

    def _source(self, window: Rect) -> Sequence[Array]:
        """The source's bands over a window, which may lie across its seam."""
        pieces = self._seam.pieces(window)
        if len(pieces) == 1:
            return self._compute_source(pieces[0][1])
        bands = []
        for number, plane in enumerate(self._feed.program.outputs):
            bands.append(self._array(f"source {number}", window.shape, plane.storage.dtype))
            bands[-1][:] = plane.storage.nodata
        for part, place in pieces:
            for band, pixels in zip(bands, self._compute_source(place), strict=True):
                band[part.slices_in(window)] = pixels
        return bands

    def _sample(self, window: Rect, xs: Array, ys: Array, outs: Sequence[Array]) -> None:
        feed, origin = self._feed, (window.top, window.left)
        cells: dict[DTypeLike, Cells] = {}
        sources = self._source(window)
        for node, plane, source, out in zip(feed.nodes, feed.planes, sources, outs, strict=True):
            result = out if out.flags.c_contiguous else self._array("out", out.shape, out.dtype)
            if feed.op.method in _REACHES:
                if source.dtype not in cells:
                    cells[source.dtype] = self._cells(source, origin, xs.ravel(), ys.ravel())
                self._blend(source, origin, xs, ys, cells[source.dtype], result.ravel())
            else:
                self._pick(source, origin, xs, ys, plane.storage.nodata, result)
            if node.type.is_integer and result.dtype.kind == "f":  # an aligned input keeps its type
                np.clip(np.rint(result, out=result), node.type.low, node.type.high, out=result)
            if result is not out:
                out[:] = result

    def _cells(self, source: Array, origin: Origin, xs: Array, ys: Array) -> Cells:
        across, down = self._array("fractions", (2, xs.size), source.dtype)
        cells = self._array("starts", xs.shape, np.int32), across, down
        samplers.find_cells(source.shape, origin, xs, ys, _REACHES[self._feed.op.method], cells)
        return cells

    def _blend(
        self, source: Array, origin: Origin, xs: Array, ys: Array, cells: Cells, out: Array
    ) -> None:
        method = self._feed.op.method
        if min(source.shape) < 2 * _REACHES[method]:  # not even one whole cell to read
            out[:] = np.nan
        else:
            getattr(samplers, method)(source.ravel(), source.shape[1], cells, out)
        if (missing := np.flatnonzero(~np.isfinite(out))).size:
            samplers.mend(source, origin, xs.ravel(), ys.ravel(), missing, out)

    def _pick(
        self, source: Array, origin: Origin, xs: Array, ys: Array, nodata: float | None, out: Array
    ) -> None:
        method = self._feed.op.method
        extras = [] if method in ("average", "sum") else [np.array([nodata], out.dtype)]
        if method == "mode":
            extras += [np.empty(source.size, source.dtype), np.empty(source.size)]
        getattr(samplers, "total" if method == "sum" else method)(
            source, origin, xs, ys, out, *extras
        )


class SourceWindows:
    """About what a warp will read of its source, from a few points and with no pixel computed."""

    def __init__(self, feed: WarpFeed, values: Values) -> None:
        self._locator = _locator(feed, values)
        self._seam = Seam(feed.program.grid)
        self._crop = feed.op.crop

    def under(self, part: Rect) -> list[Rect]:
        if self._crop:
            window = part.shifted(self._crop.top, self._crop.left)
        else:
            columns = np.linspace(part.left + 0.5, part.right - 0.5, _FEW_POINTS)
            rows = np.linspace(part.top + 0.5, part.bottom - 0.5, _FEW_POINTS)
            xs, ys = np.array(self._locator.exactly(*np.meshgrid(columns, rows)))
            self._seam.gather(xs, span_of(xs, ys))
            if (window := span_of(xs, ys)).is_empty:
                return []
            window = window.padded(_MARGIN)
        return [place for _, place in self._seam.pieces(window)]


def _locator(feed: WarpFeed, values: Values) -> Locator:
    parameters = [values[parameter] for parameter in feed.nodes[0].parameters]
    return Locator(feed.op.transforms, parameters, never_repeats=feed.op.method == "sum")


def _pixels_under(pixels: range, scale: float, offset: float) -> Array:
    centres = np.arange(pixels.start, pixels.stop) + 0.5
    return np.floor(centres * scale + offset + ON_THE_EDGE).astype(np.intp)


def _halves(rect: Rect) -> list[Rect]:
    if rect.height >= rect.width:
        middle = (rect.top + rect.bottom) // 2
        return [rect._replace(top=middle), rect._replace(bottom=middle)]
    middle = (rect.left + rect.right) // 2
    return [rect._replace(left=middle), rect._replace(right=middle)]
