"""Builds a recipe's graph from values for its inputs and parameters."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import NamedTuple

from rasterflow.api.job import as_result
from rasterflow.errors import RasterflowError, RecipeError, comma_list, suggest
from rasterflow.graph.bands import Bands
from rasterflow.graph.lifting import as_stack
from rasterflow.language.evaluator import evaluate
from rasterflow.language.parser import Script
from rasterflow.language.scope import Absent, AbsentValueError, Record, Scope
from rasterflow.recipe.declarations import Input, Parameter
from rasterflow.recipe.definition import Definition


class Caution(NamedTuple):
    condition: Bands
    message: str


class Binding(NamedTuple):
    arguments: dict[str, object]
    """Inputs and parameters as they were given or defaulted."""
    values: dict[str, object]
    """Those, and every step. One that needs an optional value that was not given is Absent."""
    cautions: list[Caution]
    outputs: dict[str, object]
    """The recipe's own, Absent or not, and those that it gains from the defs that it calls."""


def bind(
    recipe: Definition,
    given: Mapping[str, object],
    open_input: Callable[[Input, object], object] = lambda _, value: value,
) -> Binding:
    arguments = _arguments(recipe, given, open_input)
    cautions: list[Caution] = []
    gained: dict[str, object] = {}
    functions = {name: _as_function(used, cautions, gained) for name, used in recipe.uses.items()}
    values = dict(arguments)
    first_calls: dict[int, Scope] = {}
    declared = Scope(
        arguments,
        functions,
        operators=recipe.defs.operators,
        on_shared_call=lambda written, scope: first_calls.setdefault(id(written), scope),
    )
    for name, script in recipe.steps.items():
        if isinstance(values.get(name, Absent(name)), Absent):
            with recipe.blaming("steps", name):
                values[name] = _step(recipe, script, values, declared)
                if name in arguments:  # shared defs see a stand-in as the steps below it do
                    declared = declared.with_values({name: values[name]})
    # In a warning given() asks about the user's values, not about defaults or steps that stand in.
    omitted = frozenset(name for name in arguments if given.get(name) is None)
    declared = replace(declared, omitted=omitted)
    for number, (script, message) in enumerate(recipe.warnings):
        with recipe.blaming("warnings", number):
            cautions += _cautions(_step(recipe, script, values, declared), message)
    for remark in recipe.remarks:
        written = remark.file.defs.own[remark.called]
        if scope := first_calls.get(id(written)):
            scope = replace(scope, omitted=scope.omitted | omitted.difference(written.parameters))
            with remark.file.blaming("when_called", remark.called):
                value = _evaluated(remark.script, scope)
                if remark.output is None:
                    cautions += _cautions(value, remark.message)
                elif value is not None and not isinstance(value, Absent):
                    gained[remark.output] = _scene_wide(value, remark.output)
    own = {name: values[name] for name in recipe.outputs}
    return Binding(arguments, values, cautions, own | gained | own)


def _arguments(
    recipe: Definition, given: Mapping[str, object], open_input: Callable[[Input, object], object]
) -> dict[str, object]:
    declared: dict[str, Input | Parameter] = {**recipe.inputs, **recipe.parameters}
    for name in given:
        if name not in declared:
            fix = suggest(name, declared, f"It takes {comma_list(declared)}.")
            raise RecipeError(f"The recipe {recipe.name} has no input or parameter `{name}`.", fix)
    arguments: dict[str, object] = {}
    for name, declaration in declared.items():
        value = given.get(name)
        value = getattr(declaration, "default", None) if value is None else value
        if value is None and not declaration.optional:
            fix = f"Give {name}=…. {declaration.doc}".strip()
            raise RecipeError(f"The recipe {recipe.name} needs `{name}`.", fix)
        try:
            if isinstance(declaration, Input) and value is not None:
                value = open_input(declaration, value)
            arguments[name] = Absent(name) if value is None else declaration.checked(value)
        except RasterflowError as error:
            error.within(f"{type(declaration).__name__} `{name}` of {recipe.name}")
            raise
    return arguments


def _step(
    recipe: Definition, script: Script, values: Mapping[str, object], declared: Scope
) -> object:
    """`declared` holds the inputs and parameters alone, as shared defs see no other step."""
    scope = replace(declared, values=values, shared=recipe.defs.functions(declared))
    return _evaluated(script, scope)


def _evaluated(script: Script, scope: Scope) -> object:
    try:
        return as_result(as_stack(evaluate(script, scope)))
    except AbsentValueError as error:
        return error.absent


def _cautions(condition: object, message: str) -> list[Caution]:
    is_ruled_out = isinstance(condition, Absent) or condition is False
    return [] if is_ruled_out else [Caution(_scene_wide(condition, "when"), message)]


def _scene_wide(value: object, name: str) -> Bands:
    bands = Bands.of(value)
    if bands.is_spatial or len(bands) > 1:
        raise RecipeError(
            f"`{name}` must be one value for the scene.", "Use a statistic, such as mean()."
        )
    return bands


def _as_function(
    recipe: Definition, cautions: list[Caution], gained: dict[str, object]
) -> Callable[..., Record]:
    def call(*args: object, **given: object) -> Record:
        if args:
            usage = ", ".join(f"{name}=…" for name in recipe.inputs)
            raise RecipeError(
                f"The recipe {recipe.name} takes its values by name.", f"Write ({usage})."
            )
        has_own = "warnings" in recipe.inputs or "warnings" in recipe.parameters
        passes_on = has_own or given.pop("warnings", True)
        if not isinstance(passes_on, bool):
            raise RecipeError("`warnings` must be true or false.", "Write warnings=false.")
        binding = bind(recipe, given)
        cautions.extend(binding.cautions if passes_on else [])
        for name, value in binding.outputs.items():
            if name not in recipe.outputs:
                gained.setdefault(name, value)
        return Record(f"The recipe {recipe.name}", binding.outputs)

    return call
