"""What names mean in an expression. Values and functions have separate namespaces."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from rasterflow.errors import ExpressionError, RasterflowError, comma_list, suggest
from rasterflow.graph.bands import Bands
from rasterflow.graph.collection import Collection
from rasterflow.graph.names import spellings
from rasterflow.graph.registry import OPERATORS, Operator, check_allowed
from rasterflow.language.parser import Def
from rasterflow.language.pasted import how_to_retype
from rasterflow.limits import ITEM, charge

_CONSTANTS = {"pi": math.pi}
# What other raster calculators call things.
_ELSEWHERE = {
    "if": "test ? a : b",
    "con": "test ? a : b",
    "ln": "log(x)",
    "null": "nodata",
    "isnull": "is_masked(x)",
    "isnan": "is_masked(x)",
    "maximum": "max(a, b)",
    "minimum": "min(a, b)",
    "power": "x ** y",
    "ceiling": "ceil(x)",
    "stdev": "std(x)",
    "stddev": "std(x)",
    "arcsin": "asin(x)",
    "arccos": "acos(x)",
    "arctan": "atan(x)",
    "arctan2": "atan2(y, x)",
    "erosion": "erode(x)",
    "dilation": "dilate(x)",
}


@dataclass(frozen=True)
class Absent:
    """Stands for an optional value that was not given, or for one that depends on such."""

    name: str


@dataclass(frozen=True)
class StandIn:
    """An argument that has a value, but for which `given` is false."""

    value: object


class AbsentValueError(RasterflowError):
    """An optional input or parameter was used, but not given."""

    def __init__(self, absent: Absent) -> None:
        super().__init__(
            f"`{absent.name}` is needed here, but was not given.",
            f"Give {absent.name}=…, or guard its use with given({absent.name}) ? … : ….",
        )
        self.absent = absent


@dataclass(frozen=True)
class Record:
    """Named values reached with a dot, such as the outputs of a recipe."""

    label: str
    fields: Mapping[str, object]


@dataclass(frozen=True)
class Scope:
    values: Mapping[str, object]
    functions: Mapping[str, Callable[..., Any]] = field(default_factory=dict)
    only_image: Bands | None = None
    """With one input image, bare band names and `b(…)` refer to it."""
    omitted: frozenset[str] = frozenset()
    """Names that were not given, though they have since got a value."""
    shared: Mapping[str, Callable[..., Any]] = field(default_factory=dict)
    """Defs from outside the text. `functions` win over them, and they over the operators."""
    sight: str = ""
    """What the text can see, if that needs saying when a name is not found."""
    operators: Mapping[str, Operator] = field(default_factory=lambda: OPERATORS)
    on_shared_call: Callable[[Def, "Scope"], object] | None = None
    """Is told of each call of a shared def, with the scope that its body sees."""

    @classmethod
    def of(cls, inputs: Mapping[str, object]) -> "Scope":
        images = [v for v in inputs.values() if isinstance(v, Bands) and v.is_spatial]
        images = [image for image in images if not isinstance(image, Collection)] or images
        return cls(dict(inputs), only_image=images[0] if len(images) == 1 else None)

    def with_values(self, values: Mapping[str, object]) -> "Scope":
        charge(ITEM * len(self.values) // 16)
        return replace(self, values={**self.values, **values})

    def with_function(self, name: str, function: Callable[..., Any]) -> "Scope":
        return replace(self, functions={**self.functions, name: function})

    def defines(self, function: str) -> bool:
        return function in self.functions or function in self.shared

    def value(self, name: str) -> object:
        if name in self.values:
            return present(self.values[name])
        if name in _CONSTANTS:
            return _CONSTANTS[name]
        bands = self._band_words()
        if self.only_image is not None and (name in bands or re.fullmatch(r"b\d+", name)):
            return self.only_image[name]
        if pasted := how_to_retype(name):
            fix = pasted
        elif name in self.operators or self.defines(name):
            fix = f"`{name}` is a function: call it as {name}(…), or bind a value as {name}=…."
        else:
            known = [*self.values, *bands, *_CONSTANTS, "true", "false", "nodata"]
            hint = f"Known names: {comma_list([*self.values, *bands])}. "
            hint += self.sight or f"Bind another as {name}=FILE; in a recipe, declare it."
            fix = suggest(name, known, hint)
        raise ExpressionError(f"`{name}` is not defined.", fix)

    def function(self, name: str) -> Callable[..., Any]:
        if name in self.functions:
            return self.functions[name]
        if name in self.shared:
            return self.shared[name]
        if name == "b":
            return self._band
        check_allowed(name)
        if name in self.operators:
            return self.operators[name]
        hint = f"`rasterflow operators` lists them all. {self.sight}".strip()
        raise ExpressionError(
            f"There is no function `{name}`.",
            f"Write {_ELSEWHERE[name.lower()]}."
            if name.lower() in _ELSEWHERE
            else suggest(name, [*self.functions, *self.shared, *self.operators], hint),
        )

    def _band(self, *selectors: Any, **options: object) -> Bands:
        if self.only_image is None:
            raise ExpressionError(
                "b(…) needs exactly one input image.", 'Name the image, as in after["nir"].'
            )
        if len(selectors) != 1 or options:
            raise ExpressionError("b(…) takes one band.", 'Write b("nir") or b(0).')
        return self.only_image[selectors[0]]

    def _band_words(self) -> list[str]:
        names = () if self.only_image is None else self.only_image.all_names
        words = (word for name in names if name for word in spellings(name))
        return list(dict.fromkeys(word for word in words if word.isidentifier()))


def present(value: object) -> object:
    if isinstance(value, Absent):
        raise AbsentValueError(value)
    return value
