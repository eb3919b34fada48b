"""A seeded sample of a scene's pixels, for methods that iterate.

Each position has a lot, a hash of its row, its column and the seed, and the valid pixels with the
lowest lots are drawn. So the sample is uniform however much is masked, and tiles play no part.
"""

from dataclasses import dataclass
from typing import Annotated, Any, NamedTuple

import numpy as np

from rasterflow.extend import (
    Array,
    Bands,
    Check,
    Node,
    ReduceOp,
    Reducer,
    Storage,
    Tile,
    native,
    reduce,
)
from rasterflow.operators.algebra.masks import update_mask
from rasterflow.operators.support.checks import one_band

Seed = Annotated[int, Check(lambda seed: 0 <= seed < 2**32, "a whole number from 0 to 4294967295")]

SAMPLE_SIZE = 100_000
FIT_SIZE = 50_000  # for small linear models, which share one sample if they ask alike
_MARGIN = 4  # candidates for each pixel wanted: one pass is enough unless 3/4 of a scene is masked
_LOTS = 2**63


def sample_pixels(
    x: Bands, *, size: int = SAMPLE_SIZE, seed: int = 0, within: Bands | None = None
) -> Node:
    """An (n, bands) float64 array of pixels that are valid in every band, in scan order.

    It has `size` rows, or every valid pixel if there are fewer, which may be none. With `within`,
    only pixels where that condition holds are drawn.
    """
    if within is not None:
        x = update_mask(x, Bands.of(one_band(within, "`within`")))
    storage = (Storage.floating(x.type),) * len(x)
    return reduce(ReduceOp("sample", _Sampler, storage, repeats=True), x.nodes, size, seed)


def _scrambled(word: Any) -> Any:
    """The finaliser of SplitMix64."""
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@native
def draw_lots(top: int, left: int, seed: int, lots: Array) -> None:
    stream = _scrambled(np.uint64(seed + 1))
    for row in range(lots.shape[0]):
        for column in range(lots.shape[1]):
            place = np.uint64(((top + row) << 32) + left + column)
            lots[row, column] = _scrambled(stream + place * np.uint64(0x9E3779B97F4A7C15)) >> 1


class Labelled(NamedTuple):
    """Each label's pixels with the lowest lots, so that a rare one is never crowded out."""

    codes: Array
    lots: Array
    places: Array
    values: Array

    @classmethod
    def drawn(cls, tile: Tile, candidates: Array, size: int, seed: int) -> "Labelled":
        """From these flat positions in a tile whose first band holds the labels."""
        (labels, *bands), rect = tile.bands, tile.rect
        lots = np.empty(rect.shape, np.int64)
        draw_lots(rect.top, rect.left, seed, lots)
        chosen = candidates[_lowest(labels.take(candidates), lots.take(candidates), size)]
        rows, columns = np.divmod(chosen, max(rect.width, 1))
        places = (rect.top + rows) * tile.grid.width + rect.left + columns
        values = np.stack([band.take(chosen) for band in bands], axis=1)
        return cls(labels.take(chosen).astype(np.int64), lots.take(chosen), places, values)

    def joined(self, other: "Labelled", size: int) -> "Labelled":
        both = Labelled(*map(np.concatenate, zip(self, other, strict=True)))
        return both.where(_lowest(both.codes, both.lots, size))

    def where(self, chosen: Array) -> "Labelled":
        return Labelled(*(column[chosen] for column in self))


def _lowest(codes: Array, lots: Array, size: int) -> Array:
    order = np.lexsort((lots, codes))
    ranks = np.arange(len(order)) - np.searchsorted(codes[order], codes[order])
    return order[ranks < size]


class _Drawn(NamedTuple):
    lots: Array
    places: Array
    values: Array


class _Candidates(NamedTuple):
    parts: list[_Drawn]
    valid: int
    """How many valid pixels they were drawn from."""

    @property
    def size(self) -> int:
        return sum(len(part.lots) for part in self.parts)

    def lowest(self, size: int) -> _Drawn:
        joined = _Drawn(*map(np.concatenate, zip(*self.parts, strict=True)))
        if len(joined.lots) <= size:
            return joined
        kept = np.argpartition(joined.lots, size)[:size]
        return _Drawn(*(column[kept] for column in joined))


@dataclass
class _Sampler(Reducer[_Candidates]):
    size: int
    seed: int
    population: int | None = None
    """The number of valid pixels, once a pass has counted them."""

    def accumulate(self, tile: Tile) -> _Candidates:
        height, width = tile.grid.rect.shape
        share = _MARGIN * max(self.size, 100) / (self.population or height * width)
        lots = np.empty(tile.rect.shape, np.int64)
        draw_lots(tile.rect.top, tile.rect.left, self.seed, lots)
        masked = np.isnan(tile.bands[0])
        for band in tile.bands[1:]:
            masked |= np.isnan(band)
        chosen = np.flatnonzero((lots <= min(int(share * _LOTS), _LOTS - 1)) & ~masked)
        rows, columns = np.divmod(chosen, tile.rect.width)
        drawn = _Drawn(
            lots.take(chosen),
            (rows + tile.rect.top) * width + columns + tile.rect.left,
            np.stack([band.take(chosen) for band in tile.bands], axis=1),
        )
        return _Candidates([drawn], masked.size - int(np.count_nonzero(masked)))

    def merge(self, first: _Candidates, second: _Candidates) -> _Candidates:
        both = _Candidates(first.parts + second.parts, first.valid + second.valid)
        is_bulky = both.size > 2 * self.size or len(both.parts) > 256
        return both._replace(parts=[both.lowest(self.size)]) if is_bulky else both

    def finish(self, state: _Candidates) -> "Array | _Sampler":
        if self.population is None and state.size < min(self.size, state.valid):
            return _Sampler(self.size, self.seed, state.valid)
        drawn = state.lowest(self.size)
        return drawn.values[np.argsort(drawn.places)].astype(np.float64)
