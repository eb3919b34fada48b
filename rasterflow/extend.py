"""What operators are written with; docs/extension-api.md is generated from this.

The built-in operators use nothing else.
"""

from rasterflow.errors import ArgumentError, BandError, DataError, GridError, comma_list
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
    tiled,
    warp,
    window,
)
from rasterflow.graph.calibration import described_by
from rasterflow.graph.collection import Collection, Scene, iso_moment
from rasterflow.graph.dated_bands import scenes_of_bands
from rasterflow.graph.days import days_of, decimal_year, iso_texts
from rasterflow.graph.footprints import scenes_reaching
from rasterflow.graph.glimpse import seems_above
from rasterflow.graph.kinds import (
    PixelOp,
    ReduceOp,
    Reducer,
    RegionOp,
    Resampling,
    ScanlineOp,
    SeriesOp,
    SlidingOp,
    Tile,
    TileOp,
    WarpOp,
    WindowOp,
    Workspace,
)
from rasterflow.graph.lifting import paired_scenes
from rasterflow.graph.matching import matched_bands
from rasterflow.graph.node import Node
from rasterflow.graph.own_scene import scene_of
from rasterflow.graph.records import record_of
from rasterflow.graph.registry import find_operator, operator
from rasterflow.graph.registry.arguments import Check
from rasterflow.graph.series import per_scene, series
from rasterflow.graph.storage import Array, Storage
from rasterflow.graph.table import LazyTable, Table
from rasterflow.graph.thinning import Overview, overview_of
from rasterflow.graph.types import (
    DOUBLE,
    SINGLE,
    STATISTIC,
    PixelType,
    Precision,
    Signature,
    boolean,
    common_type,
    float_type,
    integer,
)
from rasterflow.grid.geometry import pixels_per_pixel, point_map
from rasterflow.grid.grid import Grid
from rasterflow.grid.rect import Rect
from rasterflow.kernel.native import native, native_sums
from rasterflow.notices import notice

__all__ = [  # noqa: RUF022
    # Declaring an operator
    "operator", "find_operator", "Check", "notice", "comma_list",
    "ArgumentError", "BandError", "DataError", "GridError",
    # What operators take and give
    "Bands", "Band", "Node", "paired", "LazyTable", "Table", "Collection", "Scene",
    # The kinds of operator
    "PixelOp", "pixel", "WindowOp", "ScanlineOp", "window", "SlidingOp", "sliding",
    "SeriesOp", "series", "per_scene", "matched_bands", "paired_scenes",
    "scene_of", "scenes_reaching",
    "TileOp", "tiled", "ReduceOp", "Reducer", "Tile", "reduce", "scene_value",
    "overview_of", "Overview",
    "WarpOp", "Resampling", "warp", "RegionOp", "Workspace", "region",
    # Grids
    "Grid", "grid_of", "from_grid", "on_union_grid", "raster_inputs",
    "point_map", "pixels_per_pixel", "Rect",
    # Products and dates
    "described_by", "record_of", "seems_above", "scenes_of_bands",
    "iso_moment", "days_of", "decimal_year", "iso_texts",
    # Types
    "PixelType", "Precision", "SINGLE", "DOUBLE", "STATISTIC",
    "boolean", "integer", "float_type", "common_type", "Signature",
    # Arrays
    "Array", "Storage", "native", "native_sums",
    # Other spellings
    "fraction",
]  # fmt: skip

fraction = float_type
"""The same as `float_type`."""

# The engine shares these classes, and their other members are its own. `()` is the constructor.
_PUBLIC_MEMBERS: dict[type, str] = {
    Check: "()",
    Bands: "() of bands nodes names display_names aside type is_spatial constant named map",
    Band: "() node name stored facts aside",
    Node: "type spatial",
    LazyTable: "() node points",
    Table: "() columns rows",
    Collection: "() scenes map_scenes with_images moments observations",
    Scene: "() label date time date_origin properties image overpass moment with_image "
    "files footprint period_of",
    PixelOp: "()",
    WindowOp: "()",
    ScanlineOp: "()",
    SlidingOp: "()",
    SeriesOp: "()",
    TileOp: "()",
    ReduceOp: "()",
    Reducer: "needs_tile accumulate merge finish",
    Tile: "bands rect grid",
    Overview: "pixels grid",
    WarpOp: "() method",
    RegionOp: "()",
    Workspace: "grid bands out zeros",
    Rect: "() top left bottom right height width shape is_empty padded slices_in",
    Grid: "() crs transform width height shape bounds pixel_size rect is_bare with_pixel_size",
    PixelType: "kind precision low high named_from is_integer is_whole magnitude dtype "
    "fits_float32",
    Precision: "LITERAL STATISTIC SINGLE DOUBLE",
    Signature: "() result operands uniform",
    Storage: "() dtype nodata exact floating compact masked",
}
