"""Cuts a pass into tiles that suit its files and fit its memory."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from rasterflow.graph.kinds import ScanlineOp, SlidingOp
from rasterflow.graph.source import Source
from rasterflow.grid.rect import Rect
from rasterflow.plan.program import Program, ReadFeed, WindowStage
from rasterflow.plan.steps import Spill

WARP_SOURCE_TILES = 3
"""A warp splits its tile until the source window is no larger than this many tiles."""

_LARGEST_TILE, _SMALLEST_TILE = 512, 32
_USUAL_MEMORY, _MEMORY_PER_THREAD = 256 << 20, 32 << 20
_BLOCK_CACHE_SHARE = 0.625
_STACK_SHARE, _LEFTOVER_SHARE = 0.625, 0.125  # a series leaves the block cache nearly empty
_SMALLEST_CHUNK, _SMALLEST_STRIP = 256, 32
_NARROWEST_PANEL = 4  # tiles
_SLIDING_SPARE_ROWS = 4  # of running totals, beside the window's own
_FLOAT64_BYTES = 8

_Shape = tuple[int, int]


class Resources(NamedTuple):
    threads: int
    memory: int
    """Bytes for tile buffers and decoded blocks together."""
    tile_size: int | None = None

    @property
    def block_cache_bytes(self) -> int:
        return int(self.memory * _BLOCK_CACHE_SHARE)

    @property
    def stack_bytes(self) -> int:
        return int(self.memory * _STACK_SHARE)

    @property
    def leftover_bytes(self) -> int:
        return int(self.memory * _LEFTOVER_SHARE)

    @property
    def tiles_in_flight(self) -> int:
        return 2 * self.threads + 1


class Tiling(NamedTuple):
    """Tiles run row by row within panels, so that the blocks shared by rows stay cached."""

    area: Rect
    height: int
    width: int
    panel_width: int
    bytes_needed: int

    def tiles(self, start: int = 0, stop: int | None = None) -> Iterator[Rect]:
        rows, columns = (math.ceil(a / b) for a, b in zip(self.area.shape, self.shape, strict=True))
        across = self.panel_width // self.width
        for number in range(start, self.tile_count if stop is None else stop):
            panel, within = divmod(number, rows * across)
            row, column = divmod(within, min(across, columns - panel * across))
            top, left = row * self.height, (panel * across + column) * self.width
            yield Rect(top, left, top + self.height, left + self.width) & self.area

    @property
    def shape(self) -> tuple[int, int]:
        return self.height, self.width

    @property
    def tile_count(self) -> int:
        return math.ceil(self.area.height / self.height) * math.ceil(self.area.width / self.width)


def default_memory(threads: int) -> int:
    """Many threads in little memory would get tiles too small to be worth a call."""
    return max(_USUAL_MEMORY, threads * _MEMORY_PER_THREAD)


def is_decoded(source: Source) -> bool:
    """Whether reading part of a block costs as much as reading all of it."""
    return source.block != (1, 1) and not source.is_plain


def chunk_shape(source: Source) -> tuple[int, int]:
    """The unit in which a source is cached: whole blocks, and enough to be worth a call."""
    rows, columns = source.block
    least_rows = _SMALLEST_STRIP if columns >= source.grid.width else _SMALLEST_CHUNK
    return rows * math.ceil(least_rows / rows), columns * math.ceil(_SMALLEST_CHUNK / columns)


def tiling_for(program: Program, resources: Resources) -> Tiling:
    area, cached = program.grid.rect, _CachedReads.of(program)
    if resources.tile_size is None:
        shape = _preferred_shape(program, cached)
        shape = _shrunk_to_fit_buffers(shape, program, resources)
        height, width = _flattened_to_fit_strips(shape, cached, resources)
    else:
        height = width = resources.tile_size
    column_bytes = cached.column_bytes(height, is_warped=bool(program.nested))
    panel_width = width * _tiles_across_panel(area, width, column_bytes, cached, resources)
    block_bytes = cached.strip_bytes(height) + column_bytes * panel_width
    buffers = _buffer_bytes(program, min(height, area.height), min(width, area.width), resources)
    needed = buffers + min(block_bytes, resources.block_cache_bytes)
    return Tiling(area, height, width, panel_width, needed)


class _CachedReads(NamedTuple):
    """The reads whose blocks are decoded whole, and so are kept for the tiles that share them."""

    striped: list[ReadFeed]
    """Their blocks span the image's width."""
    tiled: list[ReadFeed]

    @classmethod
    def of(cls, program: Program) -> "_CachedReads":
        reads = [r for r in program.all_reads() if is_decoded(r.source)]
        return cls(
            [read for read in reads if read.source.block[1] >= read.source.grid.width],
            [read for read in reads if read.source.block[1] < read.source.grid.width],
        )

    def strip_bytes(self, tile_height: int) -> int:
        """A row of tiles uses its own rows, and a halo and part of a chunk above and below."""
        total = 0
        for read in self.striped:
            rows = tile_height + 2 * (read.planes[0].halo + chunk_shape(read.source)[0])
            total += rows * read.source.grid.width * _pixel_bytes(read)
        return total

    def column_bytes(self, tile_height: int, *, is_warped: bool) -> int:
        """What one row of tiles leaves in the cache for the next, for each column of pixels."""
        total = 0
        for read in self.tiled:
            block_rows, halo = chunk_shape(read.source)[0], read.planes[0].halo
            if is_warped or read.extent.top % block_rows or tile_height % block_rows:
                rows = 2 * max(tile_height, block_rows)  # tiles cut across two rows of blocks
            else:  # the blocks that the halo reached into below, and the last rows of those above
                rows = block_rows * math.ceil(halo / block_rows) + halo
            total += rows * _pixel_bytes(read)
        return total


def _preferred_shape(program: Program, cached: _CachedReads) -> _Shape:
    """The rows and columns that read fastest, before memory is considered."""
    side = _LARGEST_TILE
    sources = [read.source for read in program.all_reads()]
    decoded = [read.source for read in (*cached.striped, *cached.tiled)]
    if all(source.is_in_memory for source in sources) and not program.nested:
        return side // 2, side * 8  # long rows stream best from memory
    if any(source.is_plain for source in sources) and not decoded and program.halo:
        return side // 2, side * 4  # a halo at the side reads whole rows of the next block
    if program.nested:
        return side, side
    if decoded and all(isinstance(source, Spill) for source in decoded) and not program.halo:
        return decoded[0].block  # as they were written, so that none needs caching
    if any(not isinstance(read.source, Spill) for read in cached.striped):
        return side // 2, side * 2  # a lower row of tiles holds fewer strips
    return side, side


def _shrunk_to_fit_buffers(shape: _Shape, program: Program, resources: Resources) -> _Shape:
    height, width = shape
    budget = resources.memory - resources.block_cache_bytes
    while height > _SMALLEST_TILE and _buffer_bytes(program, height, width, resources) > budget:
        height, width = height // 2, width // 2
    return height, width


def _flattened_to_fit_strips(shape: _Shape, cached: _CachedReads, resources: Resources) -> _Shape:
    """A row of tiles shares its strips, so they must all fit in the cache at once."""
    height, width = shape
    while height > _SMALLEST_TILE and cached.strip_bytes(height) > resources.block_cache_bytes:
        height, width = height // 2, min(width * 2, 4 * _LARGEST_TILE)
    return height, width


def _tiles_across_panel(
    area: Rect, tile_width: int, column_bytes: int, cached: _CachedReads, resources: Resources
) -> int:
    """As many as the cache can keep blocks for. Panels would decode a strip once for each."""
    across_area = math.ceil(area.width / tile_width)
    if not column_bytes or cached.striped:
        return across_area
    block_width = max(chunk_shape(read.source)[1] for read in cached.tiled)
    in_use = (resources.tiles_in_flight + 2) * block_width  # with a block on either side
    columns = resources.block_cache_bytes // column_bytes - in_use
    return min(across_area, max(_NARROWEST_PANEL, columns // tile_width))


def _pixel_bytes(read: ReadFeed) -> int:
    return sum(plane.storage.dtype.itemsize for plane in read.planes)


def _buffer_bytes(program: Program, height: int, width: int, resources: Resources) -> int:
    """Each thread has working planes, and each tile that waits to be written has its results."""
    results = height * width * sum(plane.storage.dtype.itemsize for plane in program.outputs)
    working = program_bytes(program, height, width) - results
    return working * resources.threads + results * resources.tiles_in_flight


def program_bytes(program: Program, height: int, width: int) -> int:
    total = 0
    for plane in program.planes:
        rows = plane.rows or height + 2 * plane.halo
        total += rows * (width + 2 * plane.halo) * plane.pixel_dtype.itemsize
    rows, columns = height + 2 * program.halo, width + 2 * program.halo
    for stage in program.stages:
        if isinstance(stage, WindowStage) and isinstance(stage.node.op, SlidingOp):
            scratch_rows = 2 * stage.radius + 1 + _SLIDING_SPARE_ROWS
            total += _FLOAT64_BYTES * len(stage.inputs) * scratch_rows * columns
        elif isinstance(stage, WindowStage) and isinstance(stage.node.op, ScanlineOp):
            total += stage.node.op.state_bytes(columns)
    for call in program.calls:
        margin = 2 * (call.planes[0].halo + call.op.halo)
        total += program_bytes(call.program, height + margin, width + margin)
    for warp in program.warps:
        total += 2 * _FLOAT64_BYTES * rows * columns  # each pixel's place in the source
        total += program_bytes(warp.program, WARP_SOURCE_TILES * rows, columns)
    return total
