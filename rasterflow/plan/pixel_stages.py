"""Cuts a run of pixel work into loops that are quick to compile."""

import inspect
import math
from collections.abc import Callable, Iterable

from rasterflow.graph.kinds import PixelOp
from rasterflow.graph.node import Node
from rasterflow.graph.scalars import signature_of
from rasterflow.graph.storage import Storage
from rasterflow.graph.types import FLOAT32, FLOAT64, DType
from rasterflow.plan.program import Access, PixelStage, Plane

# Compile time grows faster than a loop's length, and a loop over many planes runs out of registers.
_MOST_STEPS, _MOST_PLANES = 96, 32
_MOST_UNROLLED_VALUES = 16
_GATHERED_PER_STAGE = 4  # few, so that the stages for any number of bands are short and alike


class PixelStages:
    """`load` finds a band that another stage has, and `planes` gains those that are made here."""

    def __init__(self, halo: int, load: Callable[[Node, int], Access], planes: list[Plane]) -> None:
        self.stages = [PixelStage(halo)]
        self._halo, self._load, self._planes = halo, load, planes
        self._at_hand: set[Node] = set()
        self._gathered: dict[tuple[tuple[Node, ...], DType], Plane] = {}

    def compute(self, node: Node) -> PixelStage:
        count, dtype = array_of_values(node)
        if count > _MOST_UNROLLED_VALUES:
            plane = self._gather(node.args[-count:], dtype)
            stage = self._stage_with(node.args[:-count])
            stage.gathered[node] = plane
        else:
            stage = self._stage_with(node.args)
        stage.steps.append(node)
        self._at_hand.add(node)
        return stage

    def store(self, store: Access) -> None:
        self._stage_with([store.node], ends_step=True).stores.append(store)

    def skip_rows(self, row_step: int) -> None:
        """The stages from here on do only every nth row."""
        self._begin_stage()
        self.stages[-1].row_step = row_step

    def _gather(self, values: tuple[Node, ...], dtype: DType) -> Plane:
        if (values, dtype) not in self._gathered:
            plane = Plane(Storage(dtype, math.nan), self._halo, 1, len(values))
            self._planes.append(plane)
            self._gathered[values, dtype] = plane
            for lane, value in enumerate(values):
                if lane % _GATHERED_PER_STAGE == 0:
                    self._begin_stage()
                self.store(Access(value, plane, lane=lane))
            self._begin_stage()
        return self._gathered[values, dtype]

    def _stage_with(self, operands: Iterable[Node], *, ends_step: bool = False) -> PixelStage:
        stage = self.stages[-1]
        is_full = (
            len(stage.steps) >= _MOST_STEPS
            or len(stage.loads) + len(stage.stores) >= _MOST_PLANES
            or (len(stage.gathered) >= _GATHERED_PER_STAGE and not ends_step)
        )
        if is_full:
            self._begin_stage()
        for operand in operands:
            if operand.spatial and operand not in self._at_hand:
                self.stages[-1].loads.append(self._load(operand, self._halo))
                self._at_hand.add(operand)
        return self.stages[-1]

    def _begin_stage(self) -> None:
        if self.stages[-1].steps or self.stages[-1].stores:
            self.stages.append(PixelStage(self._halo, row_step=self.stages[-1].row_step))
            self._at_hand.clear()


def array_of_values(node: Node) -> tuple[int, DType]:
    """The count and dtype of a formula's `*values`, if it is to get them as an array.

    Their number is then not compiled in. Another's formula might need them to be a tuple.
    """
    op = node.op
    assert isinstance(op, PixelOp)
    code = getattr(op.formula, "__code__", None)
    if code and code.co_flags & inspect.CO_VARARGS and op.is_built_in and op.masks != "paired":
        dtypes = signature_of(op, node.args).operands[code.co_argcount :]
        if set(dtypes) in ({FLOAT32}, {FLOAT64}):
            return len(dtypes), dtypes[0]
    return 0, FLOAT64
