"""`rasterflow check`: finds names that do not exist, and runs a recipe's own tests."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from rasterflow.errors import RasterflowError, RecipeError, comma_list
from rasterflow.graph.bands import Bands
from rasterflow.io.opening import open_image
from rasterflow.language.names import check_names
from rasterflow.language.scope import Scope
from rasterflow.recipe.definition import Definition
from rasterflow.recipe.recipe import BoundRecipe
from rasterflow.recipe.recipe_file import RecipeFile

_DEFAULT_TOLERANCE = 1e-5


class Outcome(NamedTuple):
    name: str
    faults: list[str]


def check_defs(file: RecipeFile, checked: set[RecipeFile] | None = None) -> None:
    """Its own and those that it includes, whether or not they are called."""
    checked = set() if checked is None else checked
    for library in file.include.values():
        if library not in checked:
            checked.add(library)
            check_defs(library, checked)
    declared = _declared_names(file)
    file.defs.check_names(declared)
    for remark in file.remarks:
        if remark.file is file:
            with file.blaming("when_called", remark.called):
                check_names(remark.script, file.defs.names_within(remark.called, declared))


def check_steps(recipe: Definition) -> None:
    """Covers branches that no test takes."""
    declared = _declared_names(recipe)
    known = dict(declared.values)
    scope = replace(declared, values=known, shared=recipe.defs.functions(declared))
    for name, script in recipe.steps.items():
        with recipe.blaming("steps", name):
            check_names(script, scope)
        known[name] = None
    for number, (script, _) in enumerate(recipe.warnings):
        with recipe.blaming("warnings", number):
            check_names(script, scope)


def _declared_names(file: RecipeFile) -> Scope:
    aliases = file.uses if isinstance(file, Definition) else {}
    values = dict.fromkeys([*file.inputs, *file.parameters])
    return Scope(values, dict.fromkeys(aliases, print), operators=file.defs.operators)


def run_tests(recipe: Definition) -> Iterator[Outcome]:
    for number, test in enumerate(recipe.tests):
        try:
            faults = _faults(recipe, test)
        except RasterflowError as error:
            faults = [str(error)]
        yield Outcome(
            f"{test.get('name', 'test')} ({recipe.document.where('tests', number)})", faults
        )


def _faults(recipe: Definition, test: Mapping[str, Any]) -> list[str]:
    inputs = {name: _image(pixels) for name, pixels in test.get("inputs", {}).items()}
    # Only pixels become inputs here: text would be opened as a file.
    if stray := test.get("parameters", {}).keys() - recipe.parameters.keys():
        raise RecipeError(f"The recipe has no parameter {comma_list(stray)}.")
    results = BoundRecipe(recipe, {**test.get("parameters", {}), **inputs}).compute()
    tolerance = test.get("tolerance", _DEFAULT_TOLERANCE)
    faults = []
    for name, expected in test["expect"].items():
        if name not in results:
            faults.append(f"`{name}` is not an output. The outputs are {comma_list(results)}.")
        elif not _agree(actual := _listed(results[name]), expected, tolerance):
            faults.append(f"`{name}` is {json.dumps(actual)}, not {json.dumps(expected)}.")
    return faults


def _image(pixels: Any) -> Bands:
    if isinstance(pixels, dict):
        return open_image(Bands.of([_image(band) for band in pixels.values()]), list(pixels))
    try:
        values = np.array(pixels, dtype=float)
    except (ValueError, OverflowError):
        raise RecipeError("A test's rows differ in length.", "Make them equal.") from None
    masked = np.isnan(values)
    values[masked] = 0
    is_integer = all(isinstance(v, int | None) for v in np.array(pixels, dtype=object).flat)
    return open_image(np.ma.MaskedArray(values.astype("int32") if is_integer else values, masked))


def _listed(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray) else value


def _agree(actual: Any, expected: Any, tolerance: float) -> bool:
    if isinstance(actual, dict) and isinstance(expected, dict):
        return all(k in actual and _agree(actual[k], v, tolerance) for k, v in expected.items())
    if isinstance(actual, list):
        if len(actual) == 1 and _agree(actual[0], expected, tolerance):  # one band, or one row
            return True
        is_alike = isinstance(expected, list) and len(actual) == len(expected)
        return is_alike and all(
            _agree(*pair, tolerance) for pair in zip(actual, expected, strict=True)
        )
    if isinstance(actual, int | float) and isinstance(expected, int | float):
        return abs(actual - expected) <= tolerance * max(1, abs(expected))
    return bool(actual == expected)
