"""What an operator's parameter takes, and how it is shown."""

from inspect import Parameter
from types import UnionType
from typing import Annotated, Union, get_args, get_origin

from rasterflow.graph.bands import Bands
from rasterflow.graph.collection import Collection


def takes_each_scene(parameter: Parameter) -> bool:
    """Whether it takes an image and no collection, so that a collection stands for its scenes."""
    return takes(parameter, Bands) and not takes(parameter, Collection)


def takes(parameter: Parameter, *kinds: object) -> bool:
    return _holds(parameter.annotation, kinds)


def _holds(annotation: object, kinds: tuple[object, ...]) -> bool:
    parts = get_args(annotation)
    if get_origin(annotation) in (Annotated, Union, UnionType):
        return any(_holds(part, kinds) for part in parts)
    return any(kind in (annotation, get_origin(annotation), *parts) for kind in kinds)


def spelling(parameter: Parameter) -> str:
    if parameter.kind is parameter.VAR_POSITIONAL:
        return f"{parameter.name}…"
    default = parameter.default
    if default is parameter.empty:
        return f"{parameter.name}=…" if parameter.kind is parameter.KEYWORD_ONLY else parameter.name
    if default is None:
        return f"[{parameter.name}=…]"
    shown = f'"{default}"' if isinstance(default, str) else str(default).lower()
    return f"{parameter.name}={shown}"
