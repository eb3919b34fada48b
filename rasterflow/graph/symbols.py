"""What `+`, `<` and the other symbols do, for Python's operators and the language's alike."""

from collections.abc import Callable
from typing import Any, Protocol, Self, TypeVar

from rasterflow.graph.discovery import import_declaration, import_everything

USE_SYMBOLS = "Use & | ~ in place of and, or, not, and write a < x < b as (a < x) & (x < b)."
_Operand = TypeVar("_Operand", bound="Operand")


class NamedFunction(Protocol):
    name: str

    def __call__(self, /, *args: object, **options: object) -> Any: ...


SYMBOLS: dict[str, NamedFunction] = {}
"""Filled as operators are declared."""


def lookup_symbol(symbol: str) -> NamedFunction:
    if symbol not in SYMBOLS and not import_declaration(symbol):
        import_everything()
    return SYMBOLS[symbol]


def _infix(symbol: str, *, reflected: bool = False) -> Callable[[_Operand, object], _Operand]:
    def method(self: _Operand, other: object) -> _Operand:
        operands = (other, self) if reflected else (self, other)
        return self._applied(symbol, *operands)

    return method


class Operand:
    """Has Python's operators, which build the graph."""

    __array_ufunc__ = None  # so that NumPy leaves `array + bands` to us

    def _applied(self, symbol: str, *operands: object) -> Self:
        raise NotImplementedError

    def __neg__(self) -> Self:
        return self._applied("unary -", self)

    def __invert__(self) -> Self:
        return self._applied("unary ~", self)

    def __abs__(self) -> Self:
        return self._applied("abs", self)

    __add__ = _infix("+")
    __radd__ = _infix("+", reflected=True)
    __sub__ = _infix("-")
    __rsub__ = _infix("-", reflected=True)
    __mul__ = _infix("*")
    __rmul__ = _infix("*", reflected=True)
    __truediv__ = _infix("/")
    __rtruediv__ = _infix("/", reflected=True)
    __floordiv__ = _infix("//")
    __rfloordiv__ = _infix("//", reflected=True)
    __mod__ = _infix("%")
    __rmod__ = _infix("%", reflected=True)
    __pow__ = _infix("**")
    __rpow__ = _infix("**", reflected=True)
    __and__ = _infix("&")
    __rand__ = _infix("&", reflected=True)
    __or__ = _infix("|")
    __ror__ = _infix("|", reflected=True)
    __xor__ = _infix("^")
    __rxor__ = _infix("^", reflected=True)
    __lshift__ = _infix("<<")
    __rlshift__ = _infix("<<", reflected=True)
    __rshift__ = _infix(">>")
    __rrshift__ = _infix(">>", reflected=True)
    __lt__, __le__, __gt__, __ge__ = _infix("<"), _infix("<="), _infix(">"), _infix(">=")
    __eq__, __ne__ = _infix("=="), _infix("!=")  # type: ignore[assignment]
