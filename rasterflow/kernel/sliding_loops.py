"""Generates the row kernels of sliding windows. The radius is an argument, never compiled in."""

from collections.abc import Callable, Sequence

from rasterflow.graph.kinds import Kernel, SlidingOp
from rasterflow.graph.types import BOOL, INT64, DType
from rasterflow.kernel.ir import ADDRESS, Code, Operand, Value
from rasterflow.kernel.stage import ROW, ROWS_DONE, SCRATCH, WIDTH, LoopFrame, Port, StageKernel
from rasterflow.plan.program import WindowStage

_SLOTS_BEYOND_THE_BLOCK = 4
_Row = list[Value]
"""An address for each band."""


def sliding_kernel(stage: WindowStage) -> StageKernel:
    """It runs as far ahead as its input, and writes the row that lies `radius` behind."""
    op, radius, lead = stage.node.op, stage.radius, stage.halo + stage.radius
    assert isinstance(op, SlidingOp)
    dtypes = [plane.storage.dtype for plane in stage.inputs]
    ports = [Port(plane, lead) for plane in stage.inputs]
    if op.combine is None:
        ports += [Port(plane, lead, 2 * radius + 1) for plane in stage.inputs]
    ports += [Port(plane, stage.halo, radius) for plane in stage.outputs]
    code = Code.entry()
    frame = LoopFrame(ports, code)
    rows = _in_rows([frame.address(port) for port in range(len(ports))], dtypes)
    size = frame.number(2 * radius + 1, INT64)
    if op.combine is None:
        _write_running_sums(code, frame, dtypes, size, *rows)
        scratch = 0, 8 * len(dtypes)
    else:
        _Folding(code, frame, dtypes, op.combine).write(size, *rows)
        per_column = 8 * len(dtypes) * (2 * radius + 1 + _SLOTS_BEYOND_THE_BLOCK)
        scratch = 8 * per_column, per_column
    return StageKernel(code.source(), lead, frame.ports, tuple(frame.arguments), *scratch)


def _in_rows(addresses: Sequence[Value], dtypes: Sequence[DType]) -> list[_Row]:
    count = len(dtypes)
    return [list(addresses[start : start + count]) for start in range(0, len(addresses), count)]


def _after(row: _Row, skip: Operand, dtypes: Sequence[DType]) -> _Row:
    return [address.at(skip, dtype) for address, dtype in zip(row, dtypes, strict=True)]


def _load(row: _Row, column: Operand, dtypes: Sequence[DType]) -> list[Value]:
    return [at.load(dtype) for at, dtype in zip(_after(row, column, dtypes), dtypes, strict=True)]


def _store(row: _Row, column: Operand, values: Sequence[Value]) -> None:
    for address, value in zip(row, values, strict=True):
        address.at(column, value.dtype).store(value)


def _select(test: Value, chosen: Sequence[Value], otherwise: Sequence[Operand]) -> list[Value]:
    return [test.select(a, b) for a, b in zip(chosen, otherwise, strict=True)]


class _Folding:
    """Down the columns this is van Herk's algorithm: rows form blocks as tall as the window, and a
    window is the end of one block joined to the start of the next. Along the row, runs double in
    length. Blocks are fixed to the grid, so every tiling combines values in the same order.
    """

    def __init__(self, code: Code, frame: LoopFrame, dtypes: list[DType], combine: Kernel) -> None:
        self.code, self.frame, self.dtypes = code, frame, dtypes
        self.span = frame.word(WIDTH)
        self.copy = self._along_rows("copy", None, rows=2, reads=[1])
        self.absorb = self._along_rows("absorb", combine, rows=2, reads=[0, 1])
        self.merge = self._along_rows("merge", combine, rows=3, reads=[1, 2])

    def write(self, size: Value, arriving: _Row, result: _Row) -> None:
        code, span, slot = self.code, self.span, self._slot
        phase, head = self.frame.word(ROW) % size, slot(size)
        self.copy(span, slot(phase.differs(0).select(phase, size)), arriving)
        with code.when(phase.differs(0)):
            self.absorb(span, head, arriving)
        with code.when(phase >= size - 1), code.loop(size - 2) as done:
            self.absorb(span, slot(size - 2 - done), slot(size - 1 - done))
        with code.when(self.frame.word(ROWS_DONE) >= size - 1):
            spans_two_blocks = phase < size - 1
            with code.when(spans_two_blocks):
                self.merge(span, slot(size + 1), slot(phase + 1), head)
            self._write_doubling(size, _select(spans_two_blocks, slot(size + 1), head), result)

    def _write_doubling(self, size: Value, columns: _Row, result: _Row) -> None:
        """Each bit of `size` above the first adds a run of that length to the result."""
        code, width, one = self.code, self.span - size + 1, self.code.operand(1, INT64)
        top_bit = code.operand(63, INT64) - code.intrinsic("ctlz", size, code.operand(0, BOOL))
        with code.loop(top_bit) as step:
            length = one << step
            longer = self._slot(size + 2 + (step & 1))
            run = _select(step.differs(0), self._slot(size + 3 - (step & 1)), columns)
            self.merge(self.span - length * 2 + 1, longer, run, _after(run, length, self.dtypes))
            covered = size & (length * 2 - 1)
            rest = _after(longer, covered, self.dtypes)
            with code.when((size & length * 2).differs(0)):
                with code.when(covered < 2):
                    self.merge(width, result, columns, rest)
                with code.when(covered >= 2):
                    self.absorb(width, result, rest)

    def _slot(self, index: Value) -> _Row:
        """A row of the scratch memory."""
        pitch, bands = (self.span + 7) & -8, len(self.dtypes)
        scratch = self.frame.word(SCRATCH, ADDRESS)
        return [scratch.at((index * bands + band) * pitch, INT64) for band in range(bands)]

    def _along_rows(
        self, name: str, combine: Kernel | None, *, rows: int, reads: Sequence[int]
    ) -> Callable[..., None]:
        """A function of a length and some rows. It fills the first from those that it `reads`."""
        dtypes = self.dtypes
        code = self.code.helper(name, [INT64, *[ADDRESS] * (rows * len(dtypes))])
        given = _in_rows(code.parameters[1:], dtypes)
        with code.loop(code.parameters[0]) as column:
            values = [value for row in reads for value in _load(given[row], column, dtypes)]
            _store(
                given[0],
                column,
                code.formula(combine, values, tuple(dtypes)) if combine else values,
            )
        return lambda count, *rows: self.code.call(name, count, *(at for row in rows for at in row))


def _write_running_sums(
    code: Code, frame: LoopFrame, dtypes: list[DType], size: Value, *rows: _Row
) -> None:
    """Each column's sum gains a row and loses one; then a sum slides along the row."""
    arriving, leaving, result = rows
    span, done, scratch = frame.word(WIDTH), frame.word(ROWS_DONE), frame.word(SCRATCH, ADDRESS)
    columns = [scratch.at(span * band, INT64) for band in range(len(dtypes))]
    _define_down(code, dtypes)
    code.call("down", span, done >= 1, done >= size, *columns, *arriving, *leaving)
    _define_along(code, dtypes)
    with code.when(done >= size - 1):
        code.call("along", span - size + 1, size, *columns, *result)


def _define_down(entry: Code, dtypes: list[DType]) -> None:
    code = entry.helper("down", [INT64, BOOL, BOOL, *[ADDRESS] * (3 * len(dtypes))])
    span, has_sums, has_leaving, *addresses = code.parameters
    rows = _in_rows(addresses, dtypes)
    with code.loop(span) as column:
        bands = zip(*(_load(row, column, dtypes) for row in rows), strict=True)
        sums = [has_sums.select(s, 0) - has_leaving.select(out, 0) + new for s, new, out in bands]
        _store(rows[0], column, sums)


def _define_along(entry: Code, dtypes: list[DType]) -> None:
    code = entry.helper("along", [INT64, INT64, *[ADDRESS] * (2 * len(dtypes))])
    width, size, *addresses = code.parameters
    columns, result = _in_rows(addresses, dtypes)
    sums, lost = ([code.memory(1) for _ in dtypes] for _ in range(2))
    for variables in (sums, lost):
        _store(variables, 0, [code.operand(0, dtype) for dtype in dtypes])
    with code.loop(size - 1) as column:
        pairs = zip(_load(sums, 0, dtypes), _load(columns, column, dtypes), strict=True)
        _store(sums, 0, [total + gained for total, gained in pairs])
    with code.loop(width) as column:
        ahead = _load(columns, column + size - 1, dtypes)
        bands = zip(_load(sums, 0, dtypes), ahead, _load(lost, 0, dtypes), strict=True)
        totals = [total + (gained - behind) for total, gained, behind in bands]
        _store(sums, 0, totals)
        _store(result, column, totals)
        _store(lost, 0, _load(columns, column, dtypes))
