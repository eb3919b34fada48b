"""What operators are written with; docs/extending.md is generated from it.

The built-in operators use nothing else, but for `Grid` and the errors of `rasterflow` itself.
"""

from rasterflow.errors import comma_list
from rasterflow.graph.arguments import Check
from rasterflow.graph.bands import Band, Bands, paired
from rasterflow.graph.build import (
    from_grid,
    grid_of,
    on_union_grid,
    pixel,
    raster_inputs,
    reduce,
    region,
    scene_value,
    sliding,
    warp,
    window,
)
from rasterflow.graph.collection import Collection, Scene
from rasterflow.graph.declare import operator
from rasterflow.graph.geometry import pixels_per_pixel, point_map
from rasterflow.graph.kinds import (
    PixelOp,
    ReduceOp,
    Reducer,
    RegionOp,
    Resampling,
    SlidingOp,
    Tile,
    WarpOp,
    WindowOp,
    Workspace,
)
from rasterflow.graph.node import Node
from rasterflow.graph.rect import Rect
from rasterflow.graph.storage import Array, Storage
from rasterflow.graph.table import LazyTable, Table
from rasterflow.graph.types import (
    DOUBLE,
    SINGLE,
    STATISTIC,
    PixelType,
    Precision,
    Signature,
    boolean,
    common_type,
    fraction,
    integer,
)
from rasterflow.kernel.native import native, native_sums
from rasterflow.notices import notice

__all__ = [  # noqa: RUF022
    # Declaring an operator
    "operator", "Check", "notice", "comma_list",
    # What operators take and give
    "Bands", "Band", "Node", "paired", "LazyTable", "Table", "Collection", "Scene",
    # The kinds of operator
    "PixelOp", "pixel", "WindowOp", "window", "SlidingOp", "sliding",
    "ReduceOp", "Reducer", "Tile", "reduce", "scene_value",
    "WarpOp", "Resampling", "warp", "RegionOp", "Workspace", "region",
    # Grids
    "grid_of", "from_grid", "on_union_grid", "raster_inputs",
    "point_map", "pixels_per_pixel", "Rect",
    # Types
    "PixelType", "Precision", "SINGLE", "DOUBLE", "STATISTIC",
    "boolean", "integer", "fraction", "common_type", "Signature",
    # Arrays
    "Array", "Storage", "native", "native_sums",
]  # fmt: skip
