"""Earth Engine's way of working, on your own files and machines.

Every operator is also a function here, as in `rasterflow.ssc(before, after)`. Names are
loaded on first use, and __init__.pyi shows them all to editors and type checkers.
"""

import importlib
import os
from typing import Any

from rasterflow.errors import (
    ArgumentError,
    BandError,
    CancelledError,
    DataError,
    ExpressionError,
    GridError,
    InputError,
    LimitError,
    OutputError,
    RasterflowError,
    RecipeError,
)
from rasterflow.package_data import DATA_ROOT, IS_CHECKOUT
from rasterflow.version import VERSION

__version__ = VERSION

# Loaded on first use, so that the command line can set up the process before NumPy starts.
_HOMES = {
    "Assessment": "assessment.result",
    "BoundRecipe": "recipe.recipe",
    "Collection": "api.image",
    "DateAssessment": "assessment.dating",
    "Expression": "api.expressions",
    "Grid": "grid.grid",
    "Image": "api.image",
    "LazyValue": "api.lazy",
    "Limits": "limits",
    "Progress": "execute.progress",
    "Recipe": "recipe.recipe",
    "assess": "assessment.assessing",
    "compile": "api.expressions",
    "expression": "api.expressions",
    "open": "api.image",
    "sample": "assessment.sampling",
}

__all__ = [
    "ArgumentError",
    "Assessment",
    "BandError",
    "BoundRecipe",
    "CancelledError",
    "Collection",
    "DataError",
    "DateAssessment",
    "Expression",
    "ExpressionError",
    "Grid",
    "GridError",
    "Image",
    "InputError",
    "LazyValue",
    "LimitError",
    "Limits",
    "OutputError",
    "Progress",
    "RasterflowError",
    "Recipe",
    "RecipeError",
    "assess",
    "compile",
    "expression",
    "open",
    "sample",
]

if IS_CHECKOUT:
    __path__.append(DATA_ROOT)


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
    places = [os.path.join(folder, name) for folder in __path__]
    is_module = any(os.path.isdir(place) or os.path.isfile(f"{place}.py") for place in places)
    if name.startswith("_") or is_module:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return importlib.import_module(f"{__name__}.api.image").operator_function(name)


def __dir__() -> list[str]:
    return sorted({*__all__, *importlib.import_module(f"{__name__}.api.image").OPERATORS})
