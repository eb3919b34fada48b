"""The interface between the row driver and the kernel of one stage.

A stage's kernel does one row. Its frame holds a header, then the address and the row length of
each plane that it uses, then its arguments.
"""

from typing import Any, NamedTuple

from rasterflow.graph.node import Node
from rasterflow.graph.types import BOOL, FLOAT64, INT64, DType
from rasterflow.kernel.ir import ADDRESS, Code, Table, Value
from rasterflow.kernel.source import Source, array_at, scalar_at, type_name
from rasterflow.plan.program import Plane

WIDTH, ROW, COLUMN, ROWS_DONE, SCRATCH = range(5)
HEADER_WORDS = 5
PORT_WORDS = 2


class Port(NamedTuple):
    """Where a stage's row lies in a plane."""

    plane: Plane
    halo: int
    """How many columns before the tile it starts."""
    rows_back: int = 0


class Argument(NamedTuple):
    """A value that is put in the frame when the pass starts, so that it is never compiled in."""

    value: Node | float
    dtype: DType | None
    """None for a table: its address and shape take three words. A node's number takes two, the
    second saying whether it is valid."""


class StageKernel(NamedTuple):
    source: Source
    halo: int
    ports: tuple[Port, ...]
    arguments: tuple[Argument, ...]
    scratch_bytes: int = 0
    scratch_bytes_per_column: int = 0
    most_columns: int = 2**62
    """How much of a row one call may do. Between calls, the work can be stopped."""
    row_step: int = 1
    """It runs only on rows of the grid whose numbers are multiples of this."""


class Layout:
    """Gives each port and argument its place in a frame."""

    def __init__(self, ports: list[Port]) -> None:
        self.ports = tuple(ports)
        self.arguments: list[Argument] = []
        self._next_word = HEADER_WORDS + PORT_WORDS * len(ports)

    def _add(self, argument: Argument, words: int) -> int:
        self.arguments.append(argument)
        self._next_word += words
        return self._next_word - words


class Frame(Layout):
    """Gives the Python that reads each part of a frame."""

    def address(self, port: int) -> str:
        return f"frame[{HEADER_WORDS + PORT_WORDS * port}]"

    def row_length(self, port: int) -> str:
        return f"frame[{HEADER_WORDS + PORT_WORDS * port + 1}]"

    def element(self, port: int) -> str:
        return type_name(self.ports[port].plane.storage.dtype)

    def pointer(self, port: int) -> str:
        return f"pointer({self.address(port)}, {self.element(port)})"

    def number(self, value: Any, dtype: DType) -> str:
        return scalar_at(self._add(Argument(value, dtype), 1), dtype)

    def scalar(self, node: Node, dtype: DType) -> tuple[str, str]:
        """The node's number, and whether it is valid."""
        word = self._add(Argument(node, dtype), 2)
        return scalar_at(word, dtype), f"frame[{word + 1}] != 0"

    def table(self, node: Node, dtype: DType) -> str:
        return array_at(self._add(Argument(node, None), 3), dtype, 2)


class LoopFrame(Layout):
    """Writes the IR that reads each part of a frame, which is the first parameter of `code`."""

    def __init__(self, ports: list[Port], code: Code) -> None:
        super().__init__(ports)
        self._code = code

    def word(self, place: int, dtype: DType = INT64) -> Value:
        """Floats travel as float64, and other numbers as int64."""
        carrier = {"f": FLOAT64, "V": ADDRESS}.get(dtype.kind, INT64)
        with self._code.at_start():
            return self._code.parameters[0].at(place, INT64).load(carrier).to(dtype)

    def address(self, port: int) -> Value:
        return self.word(HEADER_WORDS + PORT_WORDS * port, ADDRESS)

    def number(self, value: Any, dtype: DType) -> Value:
        return self.word(self._add(Argument(value, dtype), 1), dtype)

    def scalar(self, node: Node, dtype: DType, *, may_be_masked: bool) -> list[Value]:
        """The node's number, and then whether it is valid."""
        word = self._add(Argument(node, dtype), 2)
        return [self.word(word, dtype), *([self.word(word + 1, BOOL)] if may_be_masked else [])]

    def table(self, node: Node) -> Table:
        word = self._add(Argument(node, None), 3)
        return Table(self.word(word, ADDRESS), self.word(word + 1), self.word(word + 2))
