"""Asks remote sources for the blocks of the tiles to come, so that no thread waits for each."""

import itertools
import math
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator

from rasterflow.execute.sweep import Sweep
from rasterflow.execute.warping import SourceWindows
from rasterflow.graph.source import Source
from rasterflow.grid.rect import Rect
from rasterflow.plan.program import Program, WarpFeed
from rasterflow.plan.series import SeriesSource, series_under

_BYTES_AHEAD = 128 << 20
_BATCHES_AHEAD = 64
_PIXELS_IN_BATCH, _READS_IN_BATCH = 8 * 512**2, 256  # its neighbouring blocks share a request

_Read = tuple[Source, tuple[int, ...], Rect]
_Batch = tuple[list[Rect], int]
"""Tiles, and how many bytes were requested for them."""


def _has_remote_reads(program: Program) -> bool:
    feeds = [program.all_reads(), *(series.feeds() for series in series_under(program, ()))]
    return any(feed.source.fetches for feed in itertools.chain(*feeds))


def read_ahead(
    sweep: Sweep,
    tiles: Iterable[Rect],
    call: Callable[[Callable[[], _Batch]], _Batch] = lambda work: work(),
) -> Iterator[Rect]:
    """The same tiles. `call` runs work that may have to wait for a file's list of blocks."""
    if not _has_remote_reads(sweep.program):
        yield from tiles
        return
    requests = _Requests(sweep, iter(tiles))
    ahead = deque([call(requests.next_batch)])
    while ahead:
        for tile in ahead[0][0]:
            yield tile
            # The lead grows by a batch for each tile, so that the first need not wait for it.
            later = sum(size for _, size in itertools.islice(ahead, 1, None))
            if ahead[-1][0] and len(ahead) < _BATCHES_AHEAD and later < _BYTES_AHEAD:
                ahead.append(call(requests.next_batch))
        ahead.popleft()


class _Requests:
    """A read that is not foreseen here is still made, when its tile is computed."""

    def __init__(self, sweep: Sweep, tiles: Iterator[Rect]) -> None:
        self._sweep = sweep
        self._tiles = tiles
        self._windows: dict[int, SourceWindows | None] = {}

    def next_batch(self) -> _Batch:
        tiles: list[Rect] = []
        reads: list[_Read] = []
        most_tiles = _PIXELS_IN_BATCH / math.prod(self._sweep.tiling.shape)
        while len(tiles) < most_tiles and len(reads) < _READS_IN_BATCH:
            if (tile := next(self._tiles, None)) is None:
                break
            tiles.append(tile)
            reads += () if self._sweep.is_done(tile) else self._reads(self._sweep.program, tile)
        rects = defaultdict(list)
        for source, bands, rect in reads:
            rects[source, bands].append(rect)
        return tiles, sum(
            source.fetch_ahead(bands, rects[source, bands]) for source, bands in rects
        )

    def _reads(self, program: Program, tile: Rect) -> Iterator[_Read]:
        for feed in program.reads:
            source = self._sweep.stand_ins.get(feed.source.token, feed.source)
            if (part := tile.padded(feed.planes[0].halo).part_in(feed.extent)).is_empty:
                continue
            if isinstance(source, SeriesSource):
                for scene in source.scenes:
                    if not (scene.coverage & part).is_empty:
                        yield from self._reads(scene.program, part)
            elif source.fetches:
                yield source, feed.bands, part
        yield from self._nested_reads(program, tile)

    def _nested_reads(self, program: Program, tile: Rect) -> Iterator[_Read]:
        for call in program.calls:
            if not (part := tile.padded(call.planes[0].halo).part_in(call.extent)).is_empty:
                yield from self._reads(call.program, call.window_for(part))
        for warp in program.warps:
            part = tile.padded(warp.planes[0].halo).part_in(warp.extent)
            if not part.is_empty and (windows := self._windows_of(warp)):
                for window in windows.under(part):
                    yield from self._reads(warp.program, window)

    def _windows_of(self, warp: WarpFeed) -> SourceWindows | None:
        if id(warp) not in self._windows:
            is_remote = _has_remote_reads(warp.program)
            self._windows[id(warp)] = SourceWindows(warp, self._sweep.values) if is_remote else None
        return self._windows[id(warp)]
