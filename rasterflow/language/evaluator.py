"""From a syntax tree to the graph."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from lark import Token

from rasterflow.errors import (
    BandError,
    ExpressionError,
    LimitError,
    RasterflowError,
    comma_list,
    suggest,
)
from rasterflow.graph.bands import Bands, describe
from rasterflow.graph.collection import Collection
from rasterflow.graph.lifting import as_stack, is_lifted
from rasterflow.graph.symbols import lookup_symbol
from rasterflow.language.names import names_function
from rasterflow.language.parser import Def, Script, Syntax
from rasterflow.language.pasted import how_to_retype
from rasterflow.language.scope import Absent, Record, Scope, StandIn, present
from rasterflow.limits import EVALUATION, ITEM, MOST_BANDS, charge

_KEYWORD_VALUES = {"true": True, "false": False, "nodata": None}
_BITWISE = ("bit_or", "bit_xor", "bit_and")
_CHAINS = ("either", "both", *_BITWISE, "shift", "sum", "product", "power")
_DECIDED_BY = {"either": True, "both": False}


def evaluate(script: Script, scope: Scope) -> object:
    """The script's result: bands, a table, or a Python constant. Reads no pixel."""
    for statement in script.statements:
        scope = _Evaluator(script, scope).declare(statement)
    return _Evaluator(script, scope).value(script.result)


def bound_arguments(
    written: Def, args: Sequence[object], options: Mapping[str, object]
) -> dict[str, object]:
    """A call's arguments by name, without the defaults."""
    names = written.parameters
    given = {**dict(zip(names, args, strict=False)), **options}
    if len(given) < len(args) + len(options) or {*given, *written.defaults} != set(names):
        usage = f"Usage: {written.name}({', '.join(names)})"
        raise ExpressionError(f"These arguments do not fit {written.name}().", usage)
    return given


class _Evaluator:
    """Has a method for each rule of the grammar, which takes that rule's children."""

    def __init__(self, script: Script, scope: Scope) -> None:
        self.script = script
        self.scope = scope

    def declare(self, statement: Any) -> Scope:
        name, *rest = statement.children
        if statement.data == "assignment":
            return self.scope.with_values({str(name): self.value(rest[0])})
        with self._blaming(statement):
            return self.scope.with_function(str(name), self._function(statement))

    def value(self, tree: Syntax) -> Any:
        rule = str(tree.data)
        if rule in _KEYWORD_VALUES:
            return _KEYWORD_VALUES[rule]
        with self._blaming(tree):
            is_chain = rule in _CHAINS
            value = self._chain(tree)[0] if is_chain else getattr(self, f"_{rule}")(*tree.children)
            charge(EVALUATION + ITEM * _size(value))
            return _unwrapped(value)

    @contextmanager
    def _blaming(self, part: Syntax | Token) -> Iterator[None]:
        try:
            yield
        except RasterflowError as error:
            error.at(self.script.span(part))
            raise

    def _number(self, token: Token) -> float:
        if token[:2].lower() in ("0x", "0b"):
            return _unwrapped(Bands.of(int(token, 0)))  # type: ignore[no-any-return]
        number = int(token) if token.isdigit() and len(token) < 20 else float(token)
        return _unwrapped(Bands.of(number))  # type: ignore[no-any-return]

    def _string(self, token: Token) -> str:
        return re.sub(r"""\\(["'\\])""", r"\1", token[1:-1])

    def _name(self, token: Token) -> object:
        return self.scope.value(str(token))

    def _list(self, *items: Syntax) -> list[object]:
        return [self.value(item) for item in items]

    def _group(self, inner: Syntax) -> object:
        return self.value(inner)

    def _slice(self, *parts: Syntax | None) -> slice:
        return slice(*(None if part is None else self.value(part) for part in parts))

    def _prefix(self, symbol: Token, operand: Syntax) -> object:
        value = self.value(operand)
        if symbol == "+":
            return value if is_lifted(value) else Bands.of(value)
        return lookup_symbol(f"unary {symbol}")(value)

    def _infix(self, symbol: Token, left: object, right: object) -> object:
        with self._blaming(symbol):
            if isinstance(left, str) and isinstance(right, str) and symbol in ("==", "!="):
                return (left == right) == (symbol == "==")
            return _unwrapped(lookup_symbol(str(symbol))(left, right))

    def _chain(self, tree: Any) -> tuple[object, list[object]]:
        """Fold operands of one precedence from the left. Returns the operands as well."""
        first, *rest = tree.children
        operands = [result := self.value(first)]
        for symbol, operand in zip(rest[::2], rest[1::2], strict=True):
            # `given(x) && …` must not build what follows when x is absent.
            if result is _DECIDED_BY.get(tree.data, ...) and self._is_guard(first):
                continue
            operands.append(self.value(operand))
            result = self._infix(symbol, result, operands[-1])
        return result, operands

    def _is_guard(self, tree: Syntax) -> bool:
        return any(call.children[0] == "given" for call in tree.find_data("call"))

    def _comparison(self, *children: Any) -> object:
        trees, symbols = children[::2], children[1::2]
        for inner in trees[1:-1]:
            if inner.data in _BITWISE:
                raise self._unbracketed(inner)
        values = [self._compared(tree) for tree in trees]
        result = self._infix(symbols[0], values[0], values[1])
        for symbol, left, right in zip(symbols[1:], values[1:], values[2:], strict=False):
            result = lookup_symbol("&&")(result, self._infix(symbol, left, right))
        return result

    def _compared(self, tree: Syntax) -> object:
        if tree.data not in _BITWISE:
            return self.value(tree)
        result, operands = self._chain(tree)
        if len({_kind(operand) for operand in operands}) > 1:
            raise self._unbracketed(tree)  # as in `mask & x > 1`
        return result

    def _unbracketed(self, tree: Any) -> ExpressionError:
        symbol = tree.children[1]
        logical = "" if symbol == "^" else f", or write {symbol * 2}"
        return ExpressionError(
            f"`{symbol}` beside a comparison means different things in different tools.",
            f"Put each comparison in brackets, as in (a > 1) {symbol} (b < 2){logical}.",
        ).at(self.script.span(symbol))

    def _conditional(self, test: Syntax, then: Syntax, otherwise: Syntax) -> object:
        condition = self.value(test)
        if isinstance(condition, int | float):
            return self.value(then if condition else otherwise)
        return lookup_symbol("?:")(condition, self.value(then), self.value(otherwise))

    def _attribute(self, owner: Syntax, name: Token) -> object:
        value = self.value(owner)
        with self._blaming(name):
            if isinstance(value, Record):
                if name in value.fields:
                    return present(value.fields[name])
                fix = suggest(name, value.fields, f"Its outputs are {comma_list(value.fields)}.")
                raise ExpressionError(f"{value.label} has no output `{name}`.", fix)
            try:
                return _selected(value, str(name))
            except BandError as error:
                error.fix = how_to_retype(name) or error.fix
                if name in self.scope.operators:
                    error.fix += f" To call the function, write .{name}()."
                raise

    def _subscript(self, owner: Syntax, selector: Syntax) -> object:
        value = _with_bands(self.value(owner))
        with self._blaming(selector):
            return _selected(value, self.value(selector))

    def _method(self, owner: Syntax, name: Token, arguments: Any) -> object:
        return self._apply(name, [owner, *arguments.children])

    def _call(self, name: Token, arguments: Any) -> object:
        if name == "given" and not self.scope.defines(name):
            return self._given(arguments.children)
        return self._apply(name, arguments.children)

    def _given(self, arguments: list[Any]) -> bool:
        if len(arguments) != 1 or arguments[0].data != "name":
            raise ExpressionError("given() takes one name.", "Write given(threshold).")
        name = str(arguments[0].children[0])
        if isinstance(self.scope.values.get(name), Absent) or name in self.scope.omitted:
            return False
        self.value(arguments[0])  # a mistyped name is an error, not an absent value
        return True

    def _apply(self, name: Token, arguments: list[Any]) -> object:
        with self._blaming(name):
            function = self.scope.function(str(name))
        positional: list[object] = []
        options: dict[str, object] = {}
        for argument in arguments:
            with self._blaming(argument):
                if argument.data == "keyword":
                    keyword, tree = argument.children
                    if keyword in options:
                        raise ExpressionError(f"`{keyword}` is given twice.", "Remove one.")
                    options[str(keyword)] = self._argument(function, str(keyword), tree)
                elif options:
                    raise ExpressionError("This follows a named option.", "Put options last.")
                else:
                    positional.append(self._argument(function, len(positional), argument))
        return function(*positional, **options)

    def _argument(self, function: object, place: int | str, tree: Any) -> object:
        if names_function(tree, function, place, self.scope):
            return self.scope.function(str(tree.children[0]))
        # A shared def can ask given() of an argument that was passed as a bare name.
        if tree.data == "name" and getattr(function, "takes_absent", False):
            name = str(tree.children[0])
            if isinstance(self.scope.values.get(name), Absent):
                return self.scope.values[name]
            if name in self.scope.omitted:
                return StandIn(self.value(tree))
        return self.value(tree)

    def _function(self, statement: Syntax) -> Callable[..., object]:
        """A `def` sees the names above it and not itself, so it cannot recurse."""
        written = Def.of(self.script.text, statement)
        defaults = {name: self.value(each.result) for name, each in written.defaults.items()}

        def function(*args: object, **options: object) -> object:
            bound = defaults | bound_arguments(written, args, options)
            return evaluate(written.body, self.scope.with_values(bound))

        return function


def _size(value: object) -> int:
    """Bands and list items. Lists can share their items, so a small text can make very many."""
    size, pending = 0, [value]
    while pending:
        item = pending.pop()
        size += len(item) if isinstance(item, Bands | list) else 0
        pending += item if isinstance(item, list) else ()
        if size > MOST_BANDS:
            raise LimitError(
                f"This passes the limit of {MOST_BANDS:,} bands or items.", "Use fewer."
            )
    return size


def _unwrapped(value: Any) -> Any:
    """Constants stay Python values, so that they can be options and decide conditions."""
    constant = value.constant if isinstance(value, Bands) and not any(value.names) else None
    return value if constant is None else constant.value


def _kind(operand: object) -> str:
    return Bands.of(operand.scenes[0].image() if is_lifted(operand) else operand).type.kind


def _with_bands(value: object) -> Bands | Collection:
    if is_lifted(value := as_stack(value)):
        return value
    if isinstance(value, Bands | list | str):
        return Bands.of(value)
    raise ExpressionError(f"Only an image has bands, and this is {describe(value)}.")


def _selected(value: object, selector: Any) -> object:
    owner = _with_bands(value)
    if isinstance(owner, Bands):
        return owner[selector]
    try:
        return owner.selected(selector)
    except IndexError:
        raise ExpressionError(
            f"There is no scene [{selector}]: these count from 0 to {len(owner) - 1}."
        ) from None
