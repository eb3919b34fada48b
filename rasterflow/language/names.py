"""Checks that every name in a script exists, without building anything."""

from collections.abc import Iterator
from typing import Any

from rasterflow.errors import RasterflowError
from rasterflow.graph.registry import Operator
from rasterflow.language.parser import Script
from rasterflow.language.scope import Scope


def check_names(script: Script, scope: Scope) -> None:
    for statement in script.statements:
        name, *rest = statement.children
        if statement.data == "assignment":
            _check(script, rest[0], scope)
            scope = scope.with_values({str(name): None})
        else:
            parameters = {str(p.children[0]): None for p in statement.find_data("parameter")}
            _check(script, statement, scope.with_values(parameters))
            scope = scope.with_function(str(name), _check)
    _check(script, script.result, scope)


def _check(script: Script, tree: Any, scope: Scope) -> None:
    passed = {id(name) for name in _function_arguments(tree, scope)}
    for part in tree.iter_subtrees_topdown():
        if part.data not in ("name", "call", "method"):
            continue
        token = part.children[1 if part.data == "method" else 0]
        try:
            if part.data == "name" and id(part) not in passed:
                scope.value(str(token))
            elif token != "given":
                scope.function(str(token))
        except RasterflowError as error:
            raise error.at(script.span(token)) from None


def names_function(tree: Any, called: object, place: int | str, scope: Scope) -> bool:
    """Whether an argument stands for a function, as in `map(s, ndvi)` or `by=ndvi`."""
    is_free = tree.data == "name" and tree.children[0] not in scope.values
    return is_free and isinstance(called, Operator) and called.takes_function(place)


def _function_arguments(tree: Any, scope: Scope) -> Iterator[Any]:
    for call in tree.find_pred(lambda part: part.data in ("call", "method")):
        name, arguments = call.children[-2:]
        if name in ("b", "given") or scope.defines(name):
            continue
        for at, each in enumerate(arguments.children, start=call.data == "method"):
            place, value = each.children if each.data == "keyword" else (at, each)
            if names_function(value, scope.operators.get(name), place, scope):
                yield value
