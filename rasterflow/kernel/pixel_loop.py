"""Generates the loop for a run of pixel operators.

A mask is not an array but a set of conditions, which are joined only where a value is stored or
a formula asks for its mask.
"""

import math
import operator
from functools import reduce
from typing import NamedTuple, cast

import numpy as np

from rasterflow.graph.fingerprint import is_built_in
from rasterflow.graph.kinds import PixelOp
from rasterflow.graph.leaves import Constant
from rasterflow.graph.node import Node
from rasterflow.graph.scalars import signature_of
from rasterflow.graph.types import BOOL, FLOAT64, INT32, INT64, DType
from rasterflow.grid.rect import Rect
from rasterflow.kernel.ir import ADDRESS, Code, Table, Value
from rasterflow.kernel.stage import COLUMN, ROW, WIDTH, LoopFrame, Port, StageKernel
from rasterflow.plan.pixel_stages import array_of_values
from rasterflow.plan.program import Access, PixelStage, Plane


class _Pixel(NamedTuple):
    value: Value
    conditions: frozenset[str] = frozenset()
    """It is valid where the booleans of these names all hold…"""
    unchecked: bool = False
    """…and, if this is set, where it is finite."""

    def where(self, condition: Value) -> "_Pixel":
        return self._replace(conditions=self.conditions | {condition.name})


def pixel_kernel(stage: PixelStage) -> StageKernel:
    ports = [Port(plane, stage.halo) for plane in stage.planes]
    entry = Code.entry()
    row = entry.helper("row", [ADDRESS] * (1 + len(ports)))
    frame = LoopFrame(ports, row)
    with row.loop(frame.word(WIDTH)) as column:
        _Body(row, frame, column).write(stage)
    entry.call("row", *entry.parameters, *map(LoopFrame(ports, entry).address, range(len(ports))))
    arguments = tuple(frame.arguments)
    return StageKernel(entry.source(), stage.halo, frame.ports, arguments, row_step=stage.row_step)


class _Body:
    """The work on one pixel."""

    def __init__(self, code: Code, frame: LoopFrame, column: Value) -> None:
        self.code, self.frame, self.column = code, frame, column
        self.pixels: dict[Node, _Pixel] = {}
        self.extents: dict[Rect, Value] = {}
        self.arrays: dict[Plane, Table] = {}
        self.whole_arrays: dict[Plane, Value] = {}

    def write(self, stage: PixelStage) -> None:
        planes, rows = stage.planes, self.code.parameters[1:]
        accesses = len(stage.loads) + len(stage.stores)
        for load, row in zip(stage.loads, rows, strict=False):
            dtype = load.plane.storage.dtype
            self.pixels[load.node] = self._load(load, row.at(self.column, dtype).load(dtype))
        for plane, row in zip(planes[accesses:], rows[accesses:], strict=True):
            lanes, dtype = self.frame.number(plane.lanes, INT64), plane.storage.dtype
            self.arrays[plane] = Table(row.at(self.column * lanes, dtype), lanes, dtype=dtype)
        for node in stage.steps:
            self.pixels[node] = self._step(node, stage.gathered.get(node))
        for store, row in zip(stage.stores, rows[len(stage.loads) :], strict=False):
            value, index = self._stored(store), self.column
            if store.plane.lanes > 1:
                lanes, lane = (self.frame.number(n, INT64) for n in (store.plane.lanes, store.lane))
                index = index * lanes + lane
            row.at(index, value.dtype).store(value)

    def _load(self, load: Access, stored: Value) -> _Pixel:
        storage, wanted = load.plane.storage, load.node.type
        pixel = self._within(_Pixel(stored, unchecked=stored.dtype.kind == "f"), load.extent)
        if storage.has_marker:
            pixel = pixel.where(stored.differs(self.frame.number(storage.nodata, storage.dtype)))
        if wanted.is_integer and _can_exceed(storage.dtype, wanted.low - 1, wanted.high + 1):
            # Masked pixels are computed too, and must not overflow the range that types promise.
            pixel = _checked(pixel)
            pixel = pixel._replace(value=self._validity(pixel).select(stored, 0))
        return _cast(pixel, wanted.dtype)

    def _within(self, pixel: _Pixel, extent: Rect | None) -> _Pixel:
        if extent is None:
            return pixel
        if extent not in self.extents:
            top, left, bottom, right = (self.frame.number(edge, INT64) for edge in extent)
            row, first = self.frame.word(ROW), self.frame.word(COLUMN)
            with self.code.at_start():
                start = (left - first).to(INT32)
                stop = ((row >= top) & (row < bottom)).select((right - first).to(INT32), start)
            column = self.column.to(INT32)
            self.extents[extent] = (column >= start) & (column < stop)
        return pixel.where(self.extents[extent])

    def _operand(self, node: Node, dtype: DType) -> _Pixel:
        if node.spatial:
            return _cast(self.pixels[node], dtype)
        always_valid = isinstance(node.op, Constant) and node.op.value is not None
        number, *valid = self.frame.scalar(node, dtype, may_be_masked=not always_valid)
        return _Pixel(number, frozenset(each.name for each in valid))

    def _step(self, node: Node, gathered: Plane | None) -> _Pixel:
        op, dtype = node.op, node.type.dtype
        assert isinstance(op, PixelOp)
        skips_checks = op.spreads_nan and not node.type.is_integer
        arguments: list[Value | Table] = []
        conditions: set[str] = set()
        separate = node.args[: -gathered.lanes] if gathered else node.args
        for arg, wanted in zip(separate, signature_of(op, node.args).operands, strict=False):
            if not arg.is_numeric:
                always = [self.code.operand(1, BOOL)] if op.masks == "paired" else []
                arguments += [self.frame.table(arg), *always]
                continue
            pixel = self._operand(arg, wanted)
            if op.masks == "paired":
                arguments += [pixel.value, self._validity(pixel)]
            elif op.masks == "nan":
                arguments.append(self._filled(pixel, math.nan if wanted.kind == "f" else 0))
            else:
                arguments.append(pixel.value)
                conditions |= (pixel if skips_checks else _checked(pixel)).conditions
        if gathered:
            arguments.append(self.arrays[gathered])
            if op.masks == "spread" and not skips_checks:
                conditions.add(self._is_whole(gathered).name)
        count, _ = array_of_values(node)
        if count and not gathered:
            arguments[-count:] = [self.code.array(cast(list[Value], arguments[-count:]))]
        value, *valid = self._call(op, arguments, dtype, gathers=count > 0, apart=bool(gathered))
        conditions |= {each.name for each in valid}
        return _Pixel(value.to(dtype), frozenset(conditions), unchecked=dtype.kind == "f")

    def _call(
        self, op: PixelOp, arguments: list[Value | Table], dtype: DType, **form: bool
    ) -> list[Value]:
        if is_built_in(op.formula):
            # The fewer the types, the more often a new line finds its formulas compiled.
            # numba works in int64 whatever it is given, and LLVM narrows what it can.
            arguments = [a.to(_wide(a.dtype)) if isinstance(a, Value) else a for a in arguments]
            dtype = FLOAT64 if dtype.kind == "f" else _wide(dtype)
        result = (dtype, BOOL) if op.masks == "paired" else dtype
        return self.code.formula(op.formula, arguments, result, **form)

    def _is_whole(self, plane: Plane) -> Value:
        """Whether every lane is valid."""
        if plane not in self.whole_arrays:
            (start, lanes), dtype = self.arrays[plane].words, plane.storage.dtype
            so_far = self.code.memory(1)
            so_far.store(self.code.operand(1, BOOL))
            with self.code.loop(lanes) as lane:
                so_far.store(so_far.load(BOOL) & start.at(lane, dtype).load(dtype).is_finite())
            self.whole_arrays[plane] = so_far.load(BOOL)
        return self.whole_arrays[plane]

    def _stored(self, store: Access) -> Value:
        dtype, nodata = store.plane.storage
        assert nodata is not None
        pixel = self._within(self._operand(store.node, dtype), store.extent)
        if not pixel.conditions and not pixel.unchecked:
            return pixel.value
        return self._filled(pixel, self.frame.number(nodata, dtype))

    def _filled(self, pixel: _Pixel, blank: Value | float) -> Value:
        return self._validity(pixel).select(pixel.value, blank)

    def _validity(self, pixel: _Pixel) -> Value:
        names = sorted(_checked(pixel).conditions) or ["true"]
        return reduce(operator.and_, (Value(self.code, BOOL, name) for name in names))


def _wide(dtype: DType) -> DType:
    return INT64 if dtype == INT32 else dtype


def _cast(pixel: _Pixel, dtype: DType) -> _Pixel:
    held = pixel.value.dtype
    if dtype == held:
        return pixel
    if dtype.kind != "f":
        pixel = _checked(pixel)
    narrows = dtype.kind == held.kind == "f" and dtype.itemsize < held.itemsize
    return _Pixel(pixel.value.to(dtype), pixel.conditions, pixel.unchecked or narrows)


def _checked(pixel: _Pixel) -> _Pixel:
    return (
        pixel.where(pixel.value.is_finite())._replace(unchecked=False) if pixel.unchecked else pixel
    )


def _can_exceed(dtype: DType, low: int, high: int) -> bool:
    if dtype.kind == "b":
        return False
    least, most = (-math.inf, math.inf) if dtype.kind == "f" else _limits(dtype)
    return least < low or most > high


def _limits(dtype: DType) -> tuple[int, int]:
    return int(np.iinfo(dtype).min), int(np.iinfo(dtype).max)
