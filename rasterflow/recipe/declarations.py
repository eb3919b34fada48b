"""What a recipe declares: its inputs, parameters and outputs, and how values are bound to them."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from numbers import Real
from typing import Any

from rasterflow.errors import RecipeError, comma_list, suggest
from rasterflow.graph.bands import Bands, describe
from rasterflow.graph.collection import Collection, as_iso_text
from rasterflow.graph.registry.arguments import MismatchError, convert
from rasterflow.graph.table import LazyTable
from rasterflow.recipe.document import scalar

_EXPECTED = {
    "integer": "a whole number",
    "number": "a number",
    "boolean": "true or false",
    "string": "text",
}


@dataclass(frozen=True)
class Input:
    name: str
    type: str = "image"
    doc: str = ""
    optional: bool = False
    bands: Sequence[str] = ()

    def checked(self, value: object) -> object:
        if self.type == "collection" and isinstance(value, Bands):
            with suppress(MismatchError):  # it is one if its bands have dates
                value = convert(value, Collection)
        if self.type == "collection" and isinstance(value, Collection):
            images = [scene.image() for scene in value.scenes] if self.bands else []
        elif self.type == "image" and isinstance(value, Bands) and value.is_spatial:
            images = [value]
        elif self.type == "table" and isinstance(value, LazyTable):
            images = []
        else:
            raise RecipeError(f"It has the type {self.type}, and cannot be {describe(value)}.")
        for image in images if self.bands else ():
            image[list(self.bands)]  # raises if one is missing
        return value


@dataclass(frozen=True)
class Parameter:
    name: str
    type: str
    doc: str = ""
    default: Any = None
    optional: bool = False
    min: float | None = None
    max: float | None = None
    choices: Sequence[Any] = ()

    def checked(self, value: Any) -> Any:
        """Text is read as the parameter's type. A number may be another recipe's statistic."""
        is_statistic = isinstance(value, Bands) and len(value) == 1 and not value.is_spatial
        if is_statistic and self.type == "number":
            return value
        value = self._typed(
            scalar(value) if isinstance(value, str) and self.type != "string" else value
        )
        if self.choices and value not in self.choices:
            fix = suggest(str(value), map(str, self.choices), f"Choose {comma_list(self.choices)}.")
            raise RecipeError(f"It cannot be {describe(value)}.", fix)
        if self.type in ("integer", "number") and not self._is_in_range(value):
            raise RecipeError(f"{value} is out of range.", f"It must be {self.range}.")
        return value

    @property
    def range(self) -> str:
        ends = (("at least", self.min), ("at most", self.max))
        return " and ".join(f"{word} {end:g}" for word, end in ends if end is not None)

    def _is_in_range(self, value: float) -> bool:
        return (self.min is None or value >= self.min) and (self.max is None or value <= self.max)

    def _typed(self, given: Any) -> Any:
        value: Any = as_iso_text(given) if self.type == "string" else given
        is_number = isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
        if self.type == "number" and is_number:
            return value
        if self.type == "integer" and is_number and value == int(value):
            return int(value)
        if self.type == "string" and type(value) is int:  # as the command line would give it
            return str(value)
        if (self.type, type(value)) in (("boolean", bool), ("string", str)):
            return value
        fixes = {"string": "Put it in quotes.", "boolean": "Write true or false."}
        raise RecipeError(
            f"It must be {_EXPECTED[self.type]}, not {describe(value)}.",
            fixes.get(self.type, "Write it with digits, and a point for any decimals."),
        )


@dataclass(frozen=True)
class Output:
    name: str
    doc: str = ""
    dtype: str | None = None
    nodata: float | None = None
    compress: str | None = None
