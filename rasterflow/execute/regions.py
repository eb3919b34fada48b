"""One run of a region algorithm, in whichever process it is given to."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from numpy.typing import DTypeLike

from rasterflow.execute.spill import SpillStore, StoredSpill
from rasterflow.execute.spill_files import SpillFiles
from rasterflow.graph.kinds import RegionOp
from rasterflow.graph.storage import Array
from rasterflow.plan.steps import Spill

_TILE_SHAPE = 512, 512


class RegionWork(NamedTuple):
    """`mapped` is as the store's `new` takes it."""

    op: RegionOp
    inputs: Sequence[StoredSpill]
    parameters: Sequence[Any]
    result: Spill
    store: SpillStore
    mapped: int

    def run(self) -> StoredSpill:
        """Each attempt has a result of its own, as an algorithm counts on starting from zeros."""
        result = self.store.new(self.result, _TILE_SHAPE, self.mapped)
        workspace = _Workspace(self.inputs, result)
        self.op.run(workspace, *self.parameters)
        result.filled(workspace.out)
        return result


class _Workspace:
    def __init__(self, inputs: Sequence[StoredSpill], result: StoredSpill) -> None:
        self._files = SpillFiles()  # its own, so that their space is freed when it ends
        self.grid = result.grid
        self.bands = [spill.whole(self.zeros) for spill in inputs]
        self.out = result.blank(self.zeros)

    def zeros(self, shape: int | tuple[int, ...], dtype: DTypeLike) -> Array:
        return self._files.zeros(shape, dtype)
