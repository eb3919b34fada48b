"""Compiles a line's operators for the other usual types, while numba is started anyway.

The next line may take the mean of a ratio where this one took that of a band. It should not have
to start numba again for that.
"""

import itertools
import warnings
from collections.abc import Iterable
from contextlib import suppress
from functools import cache

import numpy as np

from rasterflow.api.job import Job, nodes_of
from rasterflow.api.settings import settings_from
from rasterflow.errors import RasterflowError
from rasterflow.graph.bands import Band, Bands
from rasterflow.graph.build import scene_value
from rasterflow.graph.collection import Collection
from rasterflow.graph.kinds import RegionOp, WarpOp
from rasterflow.graph.leaves import Constant, sources_under
from rasterflow.graph.node import Node, walk
from rasterflow.graph.registry.calling import Call
from rasterflow.graph.table import LazyTable
from rasterflow.io.opening import open_image

_USUAL_DTYPES = ("uint16", "float32", "float64")
_MOST_BANDS, _MOST_NODES = 16, 200  # of one call. More would keep the user waiting
_SIZE = 8


def rehearse(calls: Iterable[Call]) -> None:
    """Runs each kind of call on tiny stand-ins for its images. Nothing comes of it but kernels."""
    kinds = {_kind(call): call for call in calls if _suits(call)}
    results: list[object] = []
    # The user's own work has succeeded, and nothing that befalls the stand-ins concerns them.
    with warnings.catch_warnings(action="ignore"), suppress(Exception):
        for call, dtype in itertools.product(kinds.values(), _USUAL_DTYPES):
            with suppress(RasterflowError):  # such as a float for bits
                args = [_stand_in(arg, dtype, n) for n, arg in enumerate(call.args)]
                options = {k: _stand_in(v, dtype, len(args)) for k, v in call.options.items()}
                results += filter(_is_light, [call.operator(*args, **options)])
        named = {str(number): result for number, result in enumerate(results)}
        Job(named, settings_from({"threads": 1}, {})).compute()


def _suits(call: Call) -> bool:
    values = *call.args, *call.options.values()
    return call.operator.is_built_in and not any(
        isinstance(value, Collection | LazyTable)
        or (isinstance(value, Bands) and len(value) > _MOST_BANDS)
        for value in values
    )


def _kind(call: Call) -> object:
    """Calls that differ only in their numbers and images compile alike."""

    def form(value: object) -> object:
        if isinstance(value, Bands):
            return value.is_spatial, value.type.kind == "bool"
        return value if isinstance(value, str | bool) else type(value)

    return call.operator, *map(form, call.args), *((k, form(v)) for k, v in call.options.items())


def _stand_in(value: object, dtype: str, position: int) -> object:
    if isinstance(value, list):
        return [_stand_in(item, dtype, position) for item in value]
    if not isinstance(value, Bands):
        return value
    nodes = (_like(node, dtype, position * _MOST_BANDS + n) for n, node in enumerate(value.nodes))
    return Bands([Band(node, name) for node, name in zip(nodes, value.names, strict=True)])


def _like(node: Node, dtype: str, seed: int) -> Node:
    if node.spatial:
        return _tiny_band("bool" if node.type.kind == "bool" else dtype, seed)
    return node if isinstance(node.op, Constant) else scene_value(int, 1, gives=node.type)


@cache
def _tiny_band(dtype: str, seed: int) -> Node:
    values = np.arange(_SIZE * _SIZE).reshape(_SIZE, _SIZE) * (seed + 2) % 67
    return open_image(values.astype(dtype)).nodes[0]


def _is_light(result: object) -> bool:
    roots = nodes_of(result)
    nodes = list(walk(roots))
    return (
        isinstance(result, Bands | LazyTable)
        and len(nodes) <= _MOST_NODES
        and all(source.is_in_memory for source in sources_under(roots))
        and not any(isinstance(node.op, RegionOp | WarpOp) for node in nodes)
    )
