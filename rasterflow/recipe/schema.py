"""Checks a recipe's shape against the published JSON Schema, and words what is wrong."""

import functools
import json
from typing import Any

from rasterflow.errors import RecipeError, comma_list, suggest
from rasterflow.graph.fingerprint import digest
from rasterflow.kernel import cache
from rasterflow.recipe.document import Document
from rasterflow.recipe.library import SHIPPED

FORMAT_VERSION = 1
SCHEMA_PATH = SHIPPED / "recipe.schema.json"

_NOUNS = {
    "object": "a mapping of `name: value`",
    "array": "a list",
    "string": "text",
    "boolean": "true or false",
    "number": "a number",
    "null": "empty",
}
_EXAMPLES = {
    "inputs": "Write each as in  before: {doc: The earlier image.}",
    "parameters": "Write each as in  threshold: {type: number, default: 0.2}",
    "include": "Write it as in  include: [preparation]",
    "defs": "Write `defs: |`, and under it lines such as  def half(x) = x / 2",
}


def is_library(document: Document) -> bool:
    data = document.data
    return isinstance(data, dict) and "defs" in data and not data.keys() & {"steps", "outputs"}


def check_shape(document: Document) -> None:
    data = document.data
    if not isinstance(data, dict) or "rasterflow" not in data:
        raise RecipeError(
            f"{document.label} is not a recipe: it has no `rasterflow` key.",
            f"Start it with the format version, `rasterflow: {FORMAT_VERSION}`.",
        )
    if data["rasterflow"] != FORMAT_VERSION:
        raise document.error(
            ("rasterflow",),
            f"The format is version {data['rasterflow']!r}; this release reads {FORMAT_VERSION}.",
            "Upgrade rasterflow, or correct the version.",
        )
    verdict = f"recipe_{digest(_schema(), repr(data))}"
    if cache.holds(verdict):  # importing jsonschema is a tenth of a short run
        return
    # An unknown key is often a mistyped required one, and says more.
    faults = sorted(_validator().iter_errors(data), key=lambda e: e.validator == "required")
    if faults and faults[0].schema_path[0] == "then":  # the schema's rules for a library
        raise _worded_for_library(faults[0], document)
    if faults:
        raise _worded(faults[0], document)
    cache.store(verdict, b"")


@functools.cache
def _schema() -> str:
    return SCHEMA_PATH.read_text(encoding="utf-8")


@functools.cache
def _validator() -> Any:
    from jsonschema import Draft202012Validator

    return Draft202012Validator(json.loads(_schema()))


def _worded_for_library(fault: Any, document: Document) -> RecipeError:
    if place := tuple(fault.absolute_path):
        cause = f"A library's inputs must be optional, and `{place[1]}` is not."
        fix = "Add `optional: true`, or pass the image to the defs as an argument."
        return document.error(place, cause, fix)
    cause = f"A file with `defs` and no `steps` is a library, and cannot have `{fault.instance}`."
    return document.error(
        (fault.instance,), cause, "Move it to a recipe, or add steps and outputs."
    )


def _worded(fault: Any, document: Document) -> RecipeError:
    place, value, rule = tuple(fault.absolute_path), fault.instance, fault.validator_value
    what = f"`{'.'.join(map(str, place))}`" if place else "The recipe"
    shown = json.dumps(value, ensure_ascii=False)[:60]
    if fault.validator == "additionalProperties":
        known = fault.schema["properties"]
        key = next(key for key in value if key not in known)
        fix = suggest(key, known, f"The keys are {comma_list(known)}.")
        if value[key] is None:
            fix += " Inside { }, text with a comma needs quotes."
        return document.error((*place, key), f"{what} has an unknown key, `{key}`.", fix)
    if fault.validator == "required":
        key = next(key for key in rule if key not in value)
        return document.error(place, f"{what} has no `{key}`.", "Add it.")
    if fault.validator == "pattern":
        fix = "Use letters, digits and underscores, starting with a letter."
        return document.error((*place, value), f"{shown} cannot be a name.", fix)
    if fault.validator == "enum":
        fix = suggest(str(value), rule, f"Choose {comma_list(rule)}.")
        return document.error(place, f"{what} cannot be {shown}.", fix)
    if fault.validator == "type":
        kinds = " or ".join(_NOUNS[kind] for kind in ([rule] if isinstance(rule, str) else rule))
        fix = "If it is an expression or text, put it in single quotes." if "text" in kinds else ""
        fix = (_EXAMPLES.get(place[0], "") if place and not place[2:] else "") or fix
        return document.error(place, f"{what} must be {kinds}, not {shown}.", fix)
    return document.error(place, f"{what}: {fault.message[:200]}.")
