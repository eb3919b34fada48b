"""Cuts a series into tiles that follow its scenes' blocks, and whose stacks fit in memory."""

import bisect
import math
import statistics
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from rasterflow.graph.source import Source
from rasterflow.grid.rect import Rect
from rasterflow.plan.program import Program
from rasterflow.plan.series import SeriesSource, series_read_by
from rasterflow.plan.tiling import Resources, chunk_shape, is_decoded, program_bytes

_SIDE, _SMALLEST_SIDE = 512, 64
_MOST_PIXELS = 4 * _SIDE**2  # of a tile that must grow to hold one block
_SLIVER = 8  # a tile narrower than this share of the others joins its neighbour
_SAMPLED_SCENES = 64
_PADDING = 1.05  # a stack's rows are padded, and the last tiles make up for their lag


class Lattice(NamedTuple):
    """Cells of a shape, one of which has its corner at `origin`."""

    shape: tuple[int, int]
    origin: tuple[int, int] = (0, 0)


class SeriesTiling(NamedTuple):
    rows: Sequence[int]
    """The edges of the tiles, from one side of the grid to the other."""
    columns: Sequence[int]

    def tiles(self, rect: Rect) -> Iterator[Rect]:
        """Those that touch a rectangle, row by row."""
        for top, bottom in _spans(self.rows, rect.top, rect.bottom):
            for left, right in _spans(self.columns, rect.left, rect.right):
                yield Rect(top, left, bottom, right)


class Chunks:
    """The units in which a scene's file is decoded: whole blocks, about as large as its reads."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._shape: list[tuple[int, int]] = []

    def under(self, rect: Rect) -> Iterator[Rect]:
        if not self._shape:  # if two threads race, the first to append wins
            sides = zip(chunk_shape(self._source), rect.shape, strict=True)
            height, width = (side * max(1, round(length / side)) for side, length in sides)
            self._shape.append((height, width))
        return (block & self._source.grid.rect for block in rect.blocks(*self._shape[0]))


def series_tiling(source: SeriesSource, area: Rect, resources: Resources) -> SeriesTiling:
    """No tile lies across the edge of `area`, which is the part that is wanted."""
    (height, width), (top, left) = _lattice(source, resources)
    return SeriesTiling(
        _edges(top, height, (area.top, area.bottom), source.grid.height),
        _edges(left, width, (area.left, area.right), source.grid.width),
    )


def stack_bytes(source: SeriesSource, resources: Resources) -> int:
    """About how much a tile's stacks take. What `Resources.stack_bytes` cannot hold is on disk."""
    shape = map(min, _lattice(source, resources).shape, source.grid.shape)
    return math.prod(shape) * _depth(source) * source.pixel_bytes


def _lattice(source: SeriesSource, resources: Resources) -> Lattice:
    if resources.tile_size:
        return Lattice((resources.tile_size, resources.tile_size))
    scenes = source.scenes[:: math.ceil(len(source.scenes) / _SAMPLED_SCENES)]
    programs = [scene.program for scene in scenes]
    inner = {each.token: _lattice(each, resources) for each in series_read_by(programs)}
    votes = Counter(each for program in programs for each in _blocks(program, inner))
    (rows, columns), origin = max(votes, key=votes.__getitem__, default=Lattice((1, 1)))
    buffers = program_bytes(source.templates[0], _SIDE, _SIDE) * resources.threads / _SIDE**2
    stacks = max(1, _depth(source)) * source.pixel_bytes * (2 if source.inner else 1) * _PADDING
    for_buffers = resources.memory - resources.stack_bytes - resources.leftover_bytes
    fitting = int(min(resources.stack_bytes / stacks, for_buffers / buffers))
    pixels = min(_SIDE**2, max(_SMALLEST_SIDE**2, fitting))
    # Each scene that touches a tile fills the whole of it, so a mosaic wants none larger than they.
    usual_height, usual_width = (
        max(_SMALLEST_SIDE, statistics.median_high(sides))
        for sides in zip(*(scene.coverage.shape for scene in scenes), strict=True)
    )
    widest = min(_whole(math.isqrt(pixels), columns), pixels // rows, _whole(usual_width, columns))
    width = columns * max(1, widest // columns)
    across = min(width, source.grid.width)
    height = rows * max(1, min(pixels // across, _whole(usual_height, rows)) // rows)
    return Lattice((min(height, max(1, _MOST_PIXELS // across)), width), origin)


def _blocks(program: Program, inner: Mapping[str, Lattice]) -> Iterator[Lattice]:
    """The tiles that suit each of a scene's reads.

    They lag the blocks by the halo. Then a tile decodes one block, and needs only the rims of
    those above it and to its left, which have been decoded already.
    """
    for feed in program.reads:
        if feed.source.token in inner:
            shape, (top, left) = inner[feed.source.token]
        elif is_decoded(feed.source):
            shape, (top, left) = Lattice(chunk_shape(feed.source))
        else:
            continue
        halo = feed.planes[0].halo
        top, left = top + feed.extent.top - halo, left + feed.extent.left - halo
        yield Lattice(shape, (_nearest_zero(top, shape[0]), _nearest_zero(left, shape[1])))


def _depth(source: SeriesSource) -> int:
    """How many observations a pixel has on average, with or without values."""
    covered = sum(math.prod(s.coverage.shape) for s in source.scenes if not s.coverage.is_empty)
    return min(len(source.timeline.days), math.ceil(covered / math.prod(source.grid.shape)))


def _nearest_zero(place: int, step: int) -> int:
    return (place + step // 2) % step - step // 2


def _whole(length: int, step: int) -> int:
    return math.ceil(length / step) * step


def _edges(origin: int, step: int, wanted: tuple[int, int], length: int) -> list[int]:
    ends = {0, length, *wanted}
    lines = range(origin % step, length, step)
    sliver = step // _SLIVER
    return sorted(ends | {at for at in lines if all(abs(at - end) > sliver for end in ends)})


def _spans(edges: Sequence[int], start: int, stop: int) -> Iterator[tuple[int, int]]:
    for at in range(bisect.bisect_right(edges, start) - 1, bisect.bisect_left(edges, stop)):
        yield edges[at], edges[at + 1]
