"""Scene-wide values: constants, statistics, and whatever is computed from them."""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from rasterflow.graph.kinds import PixelOp
from rasterflow.graph.leaves import Constant, Derive
from rasterflow.graph.node import Node, walk
from rasterflow.graph.types import NODATA, PixelType, Signature, TypeRule

_PYTHON_TYPES = {"bool": bool, "int": int, "float": float}


def signature_of(op: PixelOp, args: Sequence[Node]) -> Signature:
    types = [arg.type if arg.is_numeric else None for arg in args]
    if not op.is_built_in:
        return op.rule(*types)
    # NODATA is told by its identity.
    return _remembered(op.rule, tuple([each is NODATA for each in types]), *types)


@functools.lru_cache(1024)
def _remembered(rule: TypeRule, _is_nodata: object, *types: PixelType | None) -> Signature:
    """Every scene of a collection asks the same."""
    return rule(*types)


def as_number(value: Any, pixel_type: PixelType) -> Any:
    """A Python number of the type's kind, or None if the value is masked."""
    if value is None or not math.isfinite(value):
        return None
    return _PYTHON_TYPES[pixel_type.kind](value)


def apply_formula(op: PixelOp, signature: Signature, values: Sequence[Any]) -> Any:
    """Run a pixel formula once, with the meaning that it has in a kernel."""
    if op.masks == "spread" and any(value is None for value in values):
        return None
    blank = math.nan if op.masks == "nan" else 0
    operands = [
        value if isinstance(value, np.ndarray) else dtype.type(blank if value is None else value)
        for value, dtype in zip(values, signature.operands, strict=True)
    ]
    try:
        with np.errstate(all="ignore"):
            if op.masks != "paired":
                return as_number(op.formula(*operands), signature.result)
            pairs = zip(operands, (np.bool_(value is not None) for value in values), strict=True)
            result, valid = op.formula(*(item for pair in pairs for item in pair))
            return as_number(result if valid else None, signature.result)
    except (ValueError, ArithmeticError):  # where Python raises, machine code gives NaN
        return None


class Values:
    """The values of scene-wide nodes, each computed once. Reductions are supplied by passes."""

    def __init__(self) -> None:
        self._known: dict[Node, Any] = {}

    def __contains__(self, node: Node) -> bool:
        return node in self._known

    def __setitem__(self, node: Node, value: object) -> None:
        self._known[node] = value

    def __getitem__(self, root: Node) -> Any:
        known = self._known
        for node in walk([root], lambda node: () if node in known else node.args):
            if node not in known:
                known[node] = _evaluate(node, [known[arg] for arg in node.args])
        return known[root]


def _evaluate(node: Node, values: list[Any]) -> Any:
    op = node.op
    if isinstance(op, Constant):
        return op.value
    if isinstance(op, PixelOp):
        return apply_formula(op, signature_of(op, node.args), values)
    if isinstance(op, Derive):
        result = op.function(*values)
        return as_number(result, node.type) if node.is_numeric else result
    raise LookupError(f"{node} is needed before the pass that computes it")
