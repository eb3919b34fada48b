"""The rule that picks one grid where several meet."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

from affine import Affine
from rasterio.crs import CRS

from rasterflow.errors import GridError, NoOverlapError
from rasterflow.graph.kinds import Resampling
from rasterflow.graph.node import Node
from rasterflow.grid.geometry import (
    footprint,
    intersection,
    on_the_map,
    overlap,
    pixels_per_pixel,
    union,
)
from rasterflow.grid.grid import Grid
from rasterflow.grid.longitude import is_closed

Extent = Literal["intersection", "union"]
Bounds = tuple[float, float, float, float]

# Projections stretch the ground a little, which must not make one 30 m grid finer than another.
_FINER_ACROSS_CRSS, _FINER = 1.02, 1 + 1e-6


class Alignment(NamedTuple):
    like: tuple[Node, ...] = ()
    """Bands whose pixels the result takes, in place of the finest input's."""
    extent: Extent = "intersection"
    bounds: Bounds | None = None
    resampling: Resampling = "nearest"
    assume_crs: CRS | None = None


def georeferenced(grids: Sequence[Grid], assumed: CRS | None) -> dict[Grid, Grid]:
    """Each input's grid with its gaps filled: a missing CRS, or the place of a same-sized input."""
    placed = {grid: replace(grid, crs=grid.crs or assumed) for grid in grids if not grid.is_bare}
    controls = {grid.control for grid in grids}
    for grid in grids:
        if grid.control:  # a lone one keeps its grid, so that a result keeps its GCPs
            control = grid.control.assuming(assumed) if len(controls) > 1 else grid.control
            placed[grid] = replace(grid, crs=None, control=control)
    for grid in grids:
        if grid not in placed:
            hosts = {host for host in placed.values() if host.shape == grid.shape}
            placed[grid] = hosts.pop() if len(hosts) == 1 else grid
    return placed


def meet(grids: Mapping[Grid, str], extent: Extent, lattice: Grid | None = None) -> Grid:
    """The grid of a result, from the labelled grids of its inputs.

    Raw images that are not all placed alike meet on the map.
    """
    if len(grids) == 1:
        return next(iter(grids))
    _check_placeable(grids)
    candidates = [lattice] if lattice else sorted(grids, key=lambda grid: bool(grid.control))
    base = functools.reduce(_finer, candidates)
    if len({grid.control for grid in grids}) > 1:
        base = on_the_map(base)
    if extent == "union":
        return base[union(list(grids), base)]
    shared = intersection(grids, base)
    if shared.is_empty:
        raise NoOverlapError(
            f"The inputs have no overlap:{_described(grids)}",
            "Check that they show the same place and have the right CRS, or use --extent union.",
        )
    return base[shared]


def area_of(bounds: Bounds, crs: CRS | None) -> Grid:
    """Bounds as a grid of one pixel."""
    left, bottom, right, top = bounds
    return Grid(crs, Affine(right - left, 0, left, 0, bottom - top, top), 1, 1)


def cut(grid: Grid, area: Grid | None) -> Grid:
    if area is None:
        return grid
    inside = overlap(area, grid)
    if inside.is_empty:
        bounds = " ".join(f"{edge:.10g}" for edge in area.bounds)
        raise NoOverlapError(
            f"The bounds {bounds} have no overlap with the grid of {grid}, "
            "or hold no pixel's centre.",
            f"Give left, bottom, right and top in the result's CRS ({area.crs_name}).",
        )
    if is_closed(grid) and (asked := footprint(area, grid)).width == inside.width == grid.width:
        inside = inside._replace(left=asked.left, right=asked.right)  # from another meridian
    return grid[inside]


def _finer(best: Grid, other: Grid) -> Grid:
    margin = (
        _FINER if (best.crs, best.control) == (other.crs, other.control) else _FINER_ACROSS_CRSS
    )
    return other if pixels_per_pixel(other, best) > margin else best


def _check_placeable(grids: Mapping[Grid, str]) -> None:
    if any(grid.is_bare and not grid.control for grid in grids):
        raise GridError(
            "An input with no georeferencing pairs only with inputs of the same size "
            f"that lie in one place:{_described(grids)}",
            "Georeference it, or crop the inputs to one size.",
        )
    if len({bool(grid.crs or grid.control) for grid in grids}) > 1:
        raise GridError(
            f"One input has a CRS and another has none:{_described(grids)}",
            "Say what the missing one is with --assume-crs (assume_crs= in Python).",
        )


def _described(grids: Mapping[Grid, str]) -> str:
    return "".join(f"\n  {label}: {grid}" for grid, label in grids.items())
