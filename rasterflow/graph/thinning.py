"""Small copies of images, gathered in passes that are being made anyway."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from affine import Affine

from rasterflow.graph.bands import Bands
from rasterflow.graph.build import reduce
from rasterflow.graph.kinds import Reducer, RowSamplingOp, Tile
from rasterflow.graph.node import Node
from rasterflow.graph.storage import Array, Storage
from rasterflow.grid.grid import Grid

LONGEST_SIDE = 1200

_Pieces = tuple[Grid, list[tuple[int, int, Array]]]


class Overview(NamedTuple):
    """A small copy of an image: `pixels` is a masked array of bands, on `grid`."""

    stored: Array  # with no mask, which every checkpoint would have to copy
    storage: Storage
    grid: Grid
    whole_grid: Grid
    step: int

    def in_whole(self, row: int, column: int) -> tuple[int, int]:
        """Where one of its pixels was taken from."""
        return row * self.step, column * self.step

    @property
    def pixels(self) -> "np.ma.MaskedArray[Any, Any]":
        return np.ma.MaskedArray(self.stored, self.storage.masked(self.stored))


def overview_of(image: Bands, *, side: int = LONGEST_SIDE) -> Node:
    """Every nth pixel, as a scene-wide `Overview` of at most `side` pixels a side, up to 1200."""
    storage, step = Storage.compact(image.type), partial(_step, side)
    op = RowSamplingOp(
        "overview", lambda: _EveryNth(storage, step), (storage,) * len(image), row_step=step
    )
    return reduce(op, image.nodes)


class _EveryNth(Reducer[_Pieces]):
    def __init__(self, storage: Storage, step: Callable[[Grid], int]) -> None:
        self.storage, self.step = storage, step

    def accumulate(self, tile: Tile) -> _Pieces:
        step, (top, left, _, _) = self.step(tile.grid), tile.rect
        piece = np.stack([band[-top % step :: step, -left % step :: step] for band in tile.bands])
        return tile.grid, [(math.ceil(top / step), math.ceil(left / step), piece)]

    def merge(self, first: _Pieces, second: _Pieces) -> _Pieces:
        first[1].extend(piece for piece in second[1] if piece[2].size)
        return first

    def finish(self, state: _Pieces) -> Overview:
        grid, pieces = state
        step = self.step(grid)
        height, width = (math.ceil(side / step) for side in grid.shape)
        pixels = np.empty((len(pieces[0][2]), height, width), self.storage.dtype)
        for top, left, piece in pieces:
            pixels[:, top : top + piece.shape[1], left : left + piece.shape[2]] = piece
        transform = grid.transform if grid.is_bare else grid.transform @ Affine.scale(step)
        return Overview(pixels, self.storage, Grid(grid.crs, transform, width, height), grid, step)


def _step(side: int, grid: Grid) -> int:
    """A smaller overview takes its rows from the largest's, so that a pass can skip the others."""
    finest = math.ceil(max(grid.shape) / LONGEST_SIDE)
    return finest * math.ceil(max(grid.shape) / (finest * side))
