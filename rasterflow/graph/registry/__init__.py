"""Operators by name: declaring one, finding one, and checking a call against its signature."""

from rasterflow.graph.registry.calling import Operator
from rasterflow.graph.registry.declaring import (
    BUILT_INS,
    OPERATORS,
    already_declared,
    check_allowed,
    declared_plug_in,
    find_operator,
    lookup,
    operator,
)

__all__ = [
    "BUILT_INS",
    "OPERATORS",
    "Operator",
    "already_declared",
    "check_allowed",
    "declared_plug_in",
    "find_operator",
    "lookup",
    "operator",
]
