"""How many pixels of a change map are true, and how many are valid."""

import numpy as np

from rasterflow.graph.bands import Bands
from rasterflow.graph.build import reduce
from rasterflow.graph.kinds import ReduceOp, Reducer, Tile
from rasterflow.graph.node import Node
from rasterflow.graph.storage import Storage

_Counts = tuple[int, int]


def tally_of(change: Bands) -> Node:
    """It counts the bytes that are being written anyway. `sum` and `count` would want floats."""
    return reduce(ReduceOp("tally", _Tally, Storage.compact), change.nodes)


class _Tally(Reducer[_Counts]):
    def accumulate(self, tile: Tile) -> _Counts:
        (band,) = tile.bands
        return int(np.count_nonzero(band == 1)), int(np.count_nonzero(band <= 1))

    def merge(self, first: _Counts, second: _Counts) -> _Counts:
        return first[0] + second[0], first[1] + second[1]

    def finish(self, state: _Counts) -> _Counts:
        return state
