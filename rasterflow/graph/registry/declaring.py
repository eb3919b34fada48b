"""The tables of operators, and the decorator that adds to them.

A built-in that came after release 1.0 yields its name to a plug-in, which may have had it first.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeVar

from rasterflow.errors import ExpressionError, LimitError, comma_list, suggest
from rasterflow.graph.discovery import (
    import_built_in_variants,
    import_built_ins,
    import_declaration,
    import_everything,
    import_plug_ins,
)
from rasterflow.graph.registry.calling import Operator
from rasterflow.graph.registry.reserved import RESERVED, RESERVED_VARIANTS
from rasterflow.graph.symbols import SYMBOLS
from rasterflow.limits import current_limits

Function = TypeVar("Function", bound=Callable[..., Any])

_by_name: dict[str, Operator] = {}
_built_in: dict[str, Operator] = {}


def operator(
    name: str | None = None, *symbols: str, variant: bool = False
) -> Callable[[Function], Function]:
    """Offer a function in the language and in Python, under its own name unless one is given.

    Annotate images as `Bands`, and make options keyword-only. The docstring is the help.
    A `variant` of an existing operator is called when the first argument has its first type.
    """

    def declare(function: Function) -> Function:
        declared = Operator(name or function.__name__, function, symbols)
        if variant:
            _add_variant(declared)
        else:
            _register(declared)
        return function

    return declare


def _register(declared: Operator) -> None:
    name = declared.name
    if declared.is_built_in:
        is_taken = name in _built_in
    else:
        is_taken = name in RESERVED or declared_plug_in(name) is not None
        for symbol in declared.symbols:  # so that a clash is found now
            import_declaration(symbol)
    if is_taken or SYMBOLS.keys() & declared.symbols:
        raise ValueError(f"an operator named {name}, or with its symbol, exists already")
    if declared.is_built_in:
        _built_in[name] = declared
    if not declared_plug_in(name):
        _by_name[name] = declared
    SYMBOLS.update(dict.fromkeys(declared.symbols, declared))


def _add_variant(declared: Operator) -> None:
    """The first variant that fits is called, so a plug-in's goes before later built-in ones."""
    if declared.is_built_in:
        BUILT_INS[declared.name].variants.append(declared)
        return
    import_built_in_variants()
    variants = lookup(declared.name).variants
    may_precede = declared.name not in RESERVED_VARIANTS
    place = sum(not (may_precede and each.is_built_in) for each in variants)
    variants.insert(place, declared)


def already_declared(name: str) -> Operator | None:
    """The operator of this name, of those that are loaded already."""
    return _by_name.get(name)


def declared_plug_in(name: str) -> Operator | None:
    """The plug-in that has this name, of those that are loaded already."""
    found = _by_name.get(name)
    return None if found is None or found.is_built_in else found


class _BuiltIns(Mapping[str, Operator]):
    def __getitem__(self, name: str) -> Operator:
        if name not in _built_in and not import_declaration(name):
            import_built_ins()
        return _built_in[name]

    def __iter__(self) -> Iterator[str]:
        import_built_ins()
        return iter(sorted(_built_in))

    def __len__(self) -> int:
        return sum(1 for _ in self)


class _Operators(Mapping[str, Operator]):
    def __getitem__(self, name: str) -> Operator:
        if name not in RESERVED and not declared_plug_in(name):
            import_plug_ins()  # slow, so the names that no plug-in can have are spared it
        return _by_name.get(name) or BUILT_INS[name]

    def __iter__(self) -> Iterator[str]:
        import_everything()
        return iter(sorted(_by_name))

    def __len__(self) -> int:
        import_everything()
        return len(_by_name)


OPERATORS: Mapping[str, Operator] = _Operators()
"""What each name means in a user's program."""
BUILT_INS: Mapping[str, Operator] = _BuiltIns()
"""What it means in the recipes and libraries that are shipped."""


def check_allowed(name: str) -> None:
    allowed = current_limits().operators
    if allowed is not None and name not in allowed:
        fix = suggest(name, allowed, f"The functions are {comma_list(sorted(allowed))}.")
        raise LimitError(f"The function `{name}` is not allowed here.", fix)


def find_operator(name: str) -> Callable[..., Any]:
    """The operator that a user names in text, if the limits in force allow it."""
    check_allowed(name)
    return lookup(name)


def lookup(name: str) -> Operator:
    if name not in OPERATORS:
        raise ExpressionError(
            f"There is no operator `{name}`.",
            suggest(name, OPERATORS, "`rasterflow operators` lists them all."),
        )
    return OPERATORS[name]
