"""Every operator by its name, and by its symbol if it has one."""

import importlib
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from typing import TYPE_CHECKING

from rasterflow.errors import ExpressionError, suggest
from rasterflow.notices import notice

if TYPE_CHECKING:
    from rasterflow.graph.declare import Operator

_by_name: dict[str, "Operator"] = {}
_by_symbol: dict[str, "Operator"] = {}

_PLUG_INS = "rasterflow.operators"  # the package of built-in operators, and the entry point


def _built_in_modules() -> Sequence[str]:
    modules: Sequence[str] = importlib.import_module(_PLUG_INS).FAMILIES
    return modules


def _search(known: Mapping[str, "Operator"], key: str | None) -> None:
    """Import modules until the key is known. Other packages come last, as finding them is slow."""
    for module in _built_in_modules():
        if key in known:
            return
        importlib.import_module(module)
    if key not in known:
        _load_extensions()


def load_all() -> None:
    _search({}, None)


class _Operators(Mapping[str, "Operator"]):
    def __getitem__(self, name: str) -> "Operator":
        _search(_by_name, name)
        return _by_name[name]

    def __iter__(self) -> Iterator[str]:
        load_all()
        return iter(sorted(_by_name))

    def __len__(self) -> int:
        load_all()
        return len(_by_name)


OPERATORS: Mapping[str, "Operator"] = _Operators()


@cache
def _load_extensions() -> None:
    from importlib.metadata import entry_points

    for entry in entry_points(group=_PLUG_INS):
        try:
            entry.load()
        except Exception as error:  # noqa: BLE001
            notice(f"The operators of {entry.value} could not be loaded: {error!r}")


def register(operator: "Operator", module: str) -> None:
    if module not in _built_in_modules():  # so that a clash with a built-in name is found now
        for built_in in _built_in_modules():
            importlib.import_module(built_in)
    if operator.name in _by_name or _by_symbol.keys() & operator.symbols:
        raise ValueError(f"an operator named {operator.name}, or with its symbol, exists already")
    _by_name[operator.name] = operator
    _by_symbol.update(dict.fromkeys(operator.symbols, operator))


def lookup(name: str) -> "Operator":
    if name not in OPERATORS:
        raise ExpressionError(
            f"There is no operator `{name}`.",
            suggest(name, OPERATORS, "`rasterflow operators` lists them all."),
        )
    return _by_name[name]


def lookup_symbol(symbol: str) -> "Operator":
    _search(_by_symbol, symbol)
    return _by_symbol[symbol]
