"""What operators are written with. The built-in ones use nothing else; see docs/architecture.md."""

from rasterflow.errors import ArgumentError, BandError, DataError, GridError, listing
from rasterflow.graph.bands import Band, Bands, paired
from rasterflow.graph.build import (
    STATISTIC,
    derive,
    draw,
    grid_of,
    pixel,
    reduce,
    region,
    sliding,
    unite,
    warp,
    window,
)
from rasterflow.graph.collection import Collection, Scene
from rasterflow.graph.declare import Check, operator
from rasterflow.graph.geometry import Coordinates, PointMap, point_map
from rasterflow.graph.grid import Grid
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
from rasterflow.graph.leaves import sources_under
from rasterflow.graph.names import labels
from rasterflow.graph.node import Node
from rasterflow.graph.rect import Rect
from rasterflow.graph.registry import offer_modules
from rasterflow.graph.storage import Array, Storage
from rasterflow.graph.table import LazyTable, Table
from rasterflow.graph.types import (
    BOOL,
    DOUBLE,
    FLOAT32,
    FLOAT64,
    INT32,
    INT64,
    SINGLE,
    PixelType,
    Precision,
    Signature,
    boolean,
    common_type,
    fraction,
    gives_boolean,
    gives_fraction,
    gives_range,
    giving,
    integer,
    precision_of,
)
from rasterflow.kernel.native import native, native_sums
from rasterflow.notices import notice

__all__ = [
    "BOOL",
    "DOUBLE",
    "FLOAT32",
    "FLOAT64",
    "INT32",
    "INT64",
    "SINGLE",
    "STATISTIC",
    "ArgumentError",
    "Array",
    "Band",
    "BandError",
    "Bands",
    "Check",
    "Collection",
    "Coordinates",
    "DataError",
    "Grid",
    "GridError",
    "LazyTable",
    "Node",
    "PixelOp",
    "PixelType",
    "PointMap",
    "Precision",
    "Rect",
    "ReduceOp",
    "Reducer",
    "RegionOp",
    "Resampling",
    "Scene",
    "Signature",
    "SlidingOp",
    "Storage",
    "Table",
    "Tile",
    "WarpOp",
    "WindowOp",
    "Workspace",
    "boolean",
    "common_type",
    "derive",
    "draw",
    "fraction",
    "gives_boolean",
    "gives_fraction",
    "gives_range",
    "giving",
    "grid_of",
    "integer",
    "labels",
    "listing",
    "native",
    "native_sums",
    "notice",
    "offer_modules",
    "operator",
    "paired",
    "pixel",
    "point_map",
    "precision_of",
    "reduce",
    "region",
    "sliding",
    "sources_under",
    "unite",
    "warp",
    "window",
]
