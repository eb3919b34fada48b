"""A program with its kernels loaded and its arguments filled in. Threads share one."""

import math
from collections.abc import Iterator

import numpy as np

from rasterflow.graph.node import Node
from rasterflow.graph.scalars import Values
from rasterflow.graph.storage import Array
from rasterflow.graph.types import DType
from rasterflow.kernel.driver import PortRow, StageRow
from rasterflow.kernel.loader import load
from rasterflow.kernel.native import address_of, float_word
from rasterflow.kernel.pixel_loop import pixel_kernel
from rasterflow.kernel.source import Source
from rasterflow.kernel.stage import HEADER_WORDS, PORT_WORDS, Argument, StageKernel
from rasterflow.kernel.window_loops import window_kernel
from rasterflow.plan.program import PixelStage, Program
from rasterflow.plan.series import distinct_programs, series_read_by


def kernels_of(program: Program) -> list[StageKernel]:
    if not program.kernels:
        program.kernels[:] = [
            pixel_kernel(stage) if isinstance(stage, PixelStage) else window_kernel(stage)
            for stage in program.stages
        ]
    return program.kernels


def kernel_sources(program: Program, seen: set[str] | None = None) -> Iterator[Source]:
    """`seen` has the tokens of series to leave out, and gains those of this program's."""
    for distinct in distinct_programs(program, set() if seen is None else seen):
        yield from (kernel.source for each in distinct.with_nested() for kernel in kernels_of(each))


def parameters_of(program: Program) -> Iterator[Node]:
    """The scene-wide values that it needs."""
    for each in program.with_nested():
        arguments = [argument.value for kernel in kernels_of(each) for argument in kernel.arguments]
        yield from (value for value in arguments if isinstance(value, Node))
        yield from (node for feed in each.warps for node in feed.nodes[0].parameters)
        yield from (node for call in each.calls for node in call.node.parameters)
    yield from (node for source in series_read_by([program]) for node in source.values)


def values_used(program: Program, values: Values) -> Values:
    """Just what a program needs, all computed, for another machine to run it with."""
    used = Values()
    for node in parameters_of(program):
        used[node] = values[node]
    return used


class Linked:
    """Holds the tables that `drive` takes, less the addresses of one thread's buffers."""

    def __init__(self, program: Program, values: Values) -> None:
        self.program = program
        self.values = values
        self.kernels = kernels_of(program)
        self._tables: list[Array] = []  # kept alive, as the frames point into them
        self.plane_numbers = {plane: number for number, plane in enumerate(program.planes)}
        stages: list[StageRow] = []
        ports: list[PortRow] = []
        words: list[int] = []
        for kernel in self.kernels:
            address = load(kernel.source).address
            layout = len(ports), len(kernel.ports), len(words)
            stages.append(
                StageRow(address, kernel.halo, *layout, kernel.most_columns, kernel.row_step)
            )
            ports += [
                PortRow(self.plane_numbers[p.plane], p.halo, p.rows_back) for p in kernel.ports
            ]
            words += [0] * (HEADER_WORDS + PORT_WORDS * len(kernel.ports))
            words += [word for argument in kernel.arguments for word in self._words(argument)]
        self.stages = np.array(stages, np.int64)
        self.ports = np.array(ports, np.int64)
        self.frames = np.array(words, np.int64)
        self.frame_starts = [stage.frame_start for stage in stages]
        self.nested = [Linked(nested, values) for nested in program.nested]

    def _words(self, argument: Argument) -> tuple[int, ...]:
        value, dtype = argument
        if not isinstance(value, Node):
            assert dtype is not None
            return (_word(value, dtype),)
        known = self.values[self.program.aliases.get(value, value)]
        if dtype is None:
            self._tables.append(table := np.ascontiguousarray(np.atleast_2d(known), np.float64))
            return address_of(table), *table.shape
        blank = math.nan if dtype.kind == "f" else 0
        return _word(blank if known is None else known, dtype), known is not None


def _word(number: float, dtype: DType) -> int:
    if dtype.kind == "f":
        return float_word(number)
    return bool(number) if dtype.kind == "b" else int(number)
