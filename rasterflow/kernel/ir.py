"""Writes LLVM IR as text, with Python's operators. Loops made so are compiled without numba.

llvmlite's own builder takes several times as long, and every run writes its loops, to look them up.
"""

import functools
import struct
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from rasterflow.graph.types import BOOL, FLOAT64, INT64, DType
from rasterflow.kernel.source import ENTRY, ArgumentType, ArrayType, FunctionSource, LoopSource

ADDRESS = np.dtype("V8")
_BYTE = np.dtype("uint8")
_ORDERINGS = {"f": "fcmp o", "i": "icmp s", "u": "icmp u", "b": "icmp u"}


@functools.cache
def _llvm(dtype: DType) -> str:
    named = {"bool": "i1", "float32": "float", "float64": "double", "void64": "ptr"}
    return named.get(dtype.name, f"i{8 * dtype.itemsize}")


class Value:
    """A number or an address. Its operators write instructions, on operands of its own dtype."""

    __slots__ = ("code", "dtype", "name")

    def __init__(self, code: "Code", dtype: DType, name: str) -> None:
        self.code, self.dtype, self.name = code, dtype, name

    def __str__(self) -> str:
        return f"{_llvm(self.dtype)} {self.name}"

    def __add__(self, other: "Operand") -> "Value":
        return self._with("fadd" if self.dtype.kind == "f" else "add", other)

    def __sub__(self, other: "Operand") -> "Value":
        return self._with("fsub" if self.dtype.kind == "f" else "sub", other)

    def __mul__(self, other: "Operand") -> "Value":
        return self._with("fmul" if self.dtype.kind == "f" else "mul", other)

    def __mod__(self, divisor: "Operand") -> "Value":
        """Never negative, as in Python."""
        return (self._with("srem", divisor) + divisor)._with("urem", divisor)

    def __and__(self, other: "Operand") -> "Value":
        return self._with("and", other)

    def __lshift__(self, other: "Operand") -> "Value":
        return self._with("shl", other)

    def __lt__(self, other: "Operand") -> "Value":
        return self._with(f"{_ORDERINGS[self.dtype.kind]}lt", other, BOOL)

    def __ge__(self, other: "Operand") -> "Value":
        return self._with(f"{_ORDERINGS[self.dtype.kind]}ge", other, BOOL)

    def differs(self, other: "Operand") -> "Value":
        return self._with("fcmp une" if self.dtype.kind == "f" else "icmp ne", other, BOOL)

    def is_finite(self) -> "Value":
        return self.code.intrinsic("fabs", self) < np.inf

    def select(self, chosen: "Value", otherwise: "Operand") -> "Value":
        """A choice with no branch, which keeps a loop one block: quick to compile and vectorise."""
        otherwise = self.code.operand(otherwise, chosen.dtype)
        return self.code.pure(chosen.dtype, f"select {self}, {chosen}, {otherwise}")

    def to(self, dtype: DType) -> "Value":
        """Converted as numba would."""
        if dtype == self.dtype:
            return self
        if dtype.kind == "b":
            return self.differs(0)
        if _llvm(dtype) == _llvm(self.dtype):
            return Value(self.code, dtype, self.name)
        value = self.code.pure(dtype, f"{_conversion(self.dtype, dtype)} {self} to {_llvm(dtype)}")
        # A masked float may not fit, and LLVM would take all that follows from it for unreachable.
        may_not_fit = self.dtype.kind == "f" and dtype.kind != "f"
        return self.code.pure(dtype, f"freeze {value}") if may_not_fit else value

    def at(self, index: "Operand", dtype: DType) -> "Value":
        """The address of an element of the array that starts at this one."""
        element, index = _llvm(_in_memory(dtype)), self.code.operand(index, INT64)
        return self.code.pure(ADDRESS, f"getelementptr inbounds {element}, {self}, {index}")

    def load(self, dtype: DType) -> "Value":
        stored = _in_memory(dtype)
        return self.code.new(stored, f"load {_llvm(stored)}, {self}").to(dtype)

    def store(self, value: "Value") -> None:
        self.code.write(f"store {value.to(_in_memory(value.dtype))}, {self}")

    def _with(self, instruction: str, other: "Operand", gives: DType | None = None) -> "Value":
        name = self.code.operand(other, self.dtype).name
        return self.code.pure(
            self.dtype if gives is None else gives, f"{instruction} {self}, {name}"
        )


Operand = Value | float


def _in_memory(dtype: DType) -> DType:
    return _BYTE if dtype.kind == "b" else dtype


def _conversion(source: DType, target: DType) -> str:
    widens = target.itemsize >= source.itemsize
    if source.kind == "f":
        whole = "fptosi" if target.kind == "i" else "fptoui"
        return whole if target.kind != "f" else "fpext" if widens else "fptrunc"
    if target.kind == "f":
        return "sitofp" if source.kind == "i" else "uitofp"
    return "trunc" if not widens else "sext" if source.kind == "i" else "zext"


class Code:
    """One function, which returns 1, or 0 as soon as something that it calls has raised.

    The addresses among its parameters must not overlap. That is what lets its loops vectorise.
    """

    def __init__(
        self, name: str, parameters: Sequence[DType], within: "Code | None" = None
    ) -> None:
        self.name = name
        self.parameters = [Value(self, dtype, f"%p{n}") for n, dtype in enumerate(parameters)]
        self._formulas: dict[FunctionSource, str] = within._formulas if within else {}  # noqa: SLF001
        self._declared: dict[str, None] = within._declared if within else {}  # noqa: SLF001
        self._helpers: list[Code] = []
        self._start: list[str] = []
        self._lines: list[str] = []
        self._known: dict[str, Value] = {}
        self._count = 0

    @classmethod
    def entry(cls) -> "Code":
        """That of a kernel. Its one parameter is the frame."""
        return cls(ENTRY, [ADDRESS])

    def helper(self, name: str, parameters: Sequence[DType]) -> "Code":
        self._helpers.append(Code(name, parameters, self))
        return self._helpers[-1]

    def source(self) -> LoopSource:
        functions = [each._text("internal ", " noinline") for each in self._helpers]  # noqa: SLF001
        text = "\n".join([*self._declared, *functions, self._text("", "")])
        return LoopSource(text, {name: formula for formula, name in self._formulas.items()})

    def write(self, instruction: str) -> None:
        self._lines.append(f"  {instruction}")

    def new(self, dtype: DType, instruction: str) -> Value:
        value = Value(self, dtype, f"%{self._fresh('v')}")
        self._lines.append(f"  {value.name} = {instruction}")
        return value

    def pure(self, dtype: DType, instruction: str) -> Value:
        """The result of an instruction that need not be repeated."""
        if instruction not in self._known:
            self._known[instruction] = self.new(dtype, instruction)
        return Value(self, dtype, self._known[instruction].name)

    def operand(self, value: Operand, dtype: DType) -> Value:
        if isinstance(value, Value):
            return value
        is_float = dtype.kind == "f"
        return Value(self, dtype, f"0x{struct.pack('>d', value).hex()}" if is_float else str(value))

    def intrinsic(self, name: str, value: Value, *flags: Value) -> Value:
        kind, arguments = _llvm(value.dtype), (value, *flags)
        symbol = f"@llvm.{name}.{'f' if value.dtype.kind == 'f' else 'i'}{8 * value.dtype.itemsize}"
        types = ", ".join(_llvm(each.dtype) for each in arguments)
        self._declared[f"declare {kind} {symbol}({types})"] = None
        return self.pure(value.dtype, f"call {kind} {symbol}({', '.join(map(str, arguments))})")

    def memory(self, words: int) -> Value:
        """The address of some words of its own. LLVM keeps them in registers if it can."""
        place = Value(self, ADDRESS, f"%{self._fresh('m')}")
        self._start.append(f"  {place.name} = alloca [{words} x i64]")
        return place

    def array(self, values: Sequence[Value]) -> "Table":
        start, dtype = self.memory(len(values)), values[0].dtype
        for index, value in enumerate(values):
            start.at(index, dtype).store(value)
        return Table(start, self.operand(len(values), INT64), dtype=dtype)

    @contextmanager
    def at_start(self) -> Iterator[None]:
        """What is written meanwhile runs once, before the rest."""
        lines, known, self._lines, self._known = self._lines, self._known, self._start, {}
        yield
        self._lines, self._known = lines, known

    @contextmanager
    def when(self, condition: Value) -> Iterator[None]:
        then, after, known = self._fresh("then"), self._fresh("after"), dict(self._known)
        self._lines += [f"  br {condition}, label %{then}, label %{after}", f"{then}:"]
        yield
        self._lines += [f"  br label %{after}", f"{after}:"]
        self._known = known

    @contextmanager
    def loop(self, count: Value) -> Iterator[Value]:
        with self.when(self.operand(0, INT64) < count):
            before, body, last, done = map(self._fresh, ("before", "loop", "last", "done"))
            self._lines += [
                f"  br label %{before}",
                f"{before}:",
                f"  br label %{body}",
                f"{body}:",
            ]
            index = self.new(INT64, f"phi i64 [0, %{before}], [%{last}.next, %{last}]")
            yield index
            self._lines += [f"  br label %{last}", f"{last}:"]
            self.write(f"%{last}.next = add nuw nsw {index}, 1")
            goes_on = Value(self, INT64, f"%{last}.next") < count
            self._lines += [f"  br {goes_on}, label %{body}, label %{done}", f"{done}:"]

    def call(self, function: str, *arguments: Value, attribute: str = "") -> None:
        listed = ", ".join(map(str, arguments))
        status = self.new(INT64, f"call i64 @{function}({listed}) {attribute}".rstrip())
        succeeded, after = status.differs(0), self._fresh("after")
        self._lines += [f"  br {succeeded}, label %{after}, label %raised", f"{after}:"]

    def formula(
        self,
        function: Callable[..., Any],
        arguments: Sequence["Value | Table"],
        result: DType | tuple[DType, ...],
        *,
        gathers: bool = False,
        apart: bool = False,
    ) -> list[Value]:
        """Call a Python function, which LLVM will inline.

        One that stays `apart` has its own sums vectorised instead. For `gathers`, see its source.
        """
        types: tuple[ArgumentType, ...] = tuple(
            each.dtype if isinstance(each, Value) else each.type for each in arguments
        )
        source = FunctionSource(function, types, result, reassociate=apart, gathers=gathers)
        name = self._formulas.setdefault(source, f"formula{len(self._formulas)}")
        self._declared[f"declare i64 @{name}(ptr)"] = None
        results = result if isinstance(result, tuple) else (result,)
        words = [
            w for each in arguments for w in ([each] if isinstance(each, Value) else each.words)
        ]
        frame = self.memory(len(results) + len(words))
        for place, word in enumerate(words, len(results)):
            frame.at(place, INT64).store(word)
        self.call(name, frame, attribute="noinline" if apart else "")
        return [frame.at(place, INT64).load(dtype) for place, dtype in enumerate(results)]

    def _fresh(self, stem: str) -> str:
        self._count += 1
        return f"{stem}{self._count}"

    def _text(self, linkage: str, attributes: str) -> str:
        parameters = ", ".join(str(each).replace("ptr", "ptr noalias") for each in self.parameters)
        head = f"define {linkage}i64 @{self.name}({parameters}){attributes} nounwind {{"
        ending = "  ret i64 1", "raised:", "  ret i64 0", "}"
        return "\n".join([head, *self._start, *self._lines, *ending])


class Table:
    """An array, as an argument of a formula."""

    def __init__(self, address: Value, *shape: Value, dtype: DType = FLOAT64) -> None:
        self.words = address, *shape
        self.type = ArrayType(dtype, len(shape))
