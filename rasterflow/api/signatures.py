"""An operator's signature as a Python caller sees it, for `inspect` and for the stubs."""

import inspect
from collections.abc import Callable
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from rasterflow.graph.bands import Bands
from rasterflow.graph.collection import Collection
from rasterflow.graph.registry import Operator
from rasterflow.graph.table import LazyTable

_TAKES: dict[object, str] = {
    Bands: "ImageLike",
    Collection: "Collection",
    LazyTable: "LazyValue | PathLike",
    Callable: "Callable[[Image], ImageLike]",
    NoneType: "None",
    inspect.Parameter.empty: "Any",
}
_GIVES: dict[object, str] = {Bands: "Image", Collection: "Collection", LazyTable: "LazyValue"}


def python_signature(operator: Operator) -> inspect.Signature:
    """Its annotations are text, in the names that the stubs import."""
    declared = operator.signature
    parameters = declared.parameters.values()
    return inspect.Signature(
        [each.replace(annotation=_type_name(each.annotation)) for each in parameters],
        return_annotation=_GIVES.get(declared.return_annotation, "Any"),
    )


def _type_name(annotation: Any) -> str:
    origin, parts = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _type_name(parts[0])
    if origin in (Union, UnionType):
        return " | ".join(dict.fromkeys(map(_type_name, parts)))
    if origin is Literal:
        return f"Literal[{', '.join(map(repr, parts))}]"
    if origin is Callable:
        takes = ", ".join(_GIVES.get(each, "Any") for each in parts[0]) if parts[0] != ... else ""
        return f"Callable[{f'[{takes}]' if takes else '...'}, ImageLike]"
    if origin is list:
        return f"Sequence[{_type_name(parts[0])}]"
    return _TAKES.get(annotation) or getattr(annotation, "__name__", "Any")
