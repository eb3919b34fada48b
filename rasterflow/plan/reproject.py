"""Puts a band on a target grid, by resampling its inputs and not its result.

In `(a - b) > 0.2`, `a` and `b` are each resampled once, straight to the target, and the
arithmetic runs there.
"""

from collections.abc import Callable, Iterable

from rasterflow.graph.kinds import PixelOp, RegionOp, Resampling
from rasterflow.graph.leaves import Draw, Read
from rasterflow.graph.node import Node, walk
from rasterflow.grid.geometry import lies_flat, pixels_per_pixel, point_map, wrapped_placement
from rasterflow.grid.grid import Grid
from rasterflow.plan.common_grid import Alignment
from rasterflow.plan.placement import Placements, is_called, runs_on_any_grid
from rasterflow.plan.sample import Transform, sampled

_METHOD_NAMES = {"nearest": "nearest neighbour"}
_SAME_AREA = 0.02  # projections stretch the ground a little


class Reprojector:
    def __init__(
        self, placements: Placements, alignment: Alignment, notify: Callable[[str], None]
    ) -> None:
        self._placements = placements
        self._alignment = alignment
        self._notify = notify
        self._done: dict[tuple[Grid, Resampling], dict[Node, Node]] = {}
        self.resized: dict[Node, str] = {}
        """Each band that was given pixels of another size, and its input's name."""

    def onto(self, grid: Grid, band: Node, method: Resampling | None = None) -> Node:
        """The band, with pixels that coincide with the grid's."""
        method = method or self._alignment.resampling
        categorical: Resampling = "mode" if method == "mode" else "nearest"
        done = self._done.setdefault((grid, method), {})

        def changes_method(node: Node) -> bool:
            return method != categorical and isinstance(node.op, PixelOp) and node.op.takes_codes

        def operands(node: Node) -> Iterable[Node]:
            descends = runs_on_any_grid(node) and node not in done and not changes_method(node)
            return node.args if descends else ()

        for node in walk([band], operands):
            if node in done:
                continue
            if changes_method(node):
                done[node] = self.onto(grid, node, categorical)
            elif not runs_on_any_grid(node):
                own_method = categorical if _is_categorical(node) else method
                done[node] = self._resampled(node, grid, own_method)
            elif isinstance(node.op, Draw):
                done[node] = self.rasterised(node, node.op, grid)
            else:
                done[node] = node.rebuilt(done[arg] for arg in node.args)
        return done[band]

    def rasterised(self, node: Node, op: Draw, grid: Grid) -> Node:
        return Node(Read(op.source_on(grid, self._alignment.assume_crs), 0), (), node.type, grid)

    def _resampled(self, node: Node, target: Grid, method: Resampling) -> Node:
        band = self._placements.aligned[node]
        if not band.spatial or band.grid is None or lies_flat(band.grid, target):
            return band
        transform = Transform("align", point_map, target, band.grid, 0)
        if wrapped_placement(target, band.grid):  # the same pixels, a turn of longitude away
            return sampled(band, transform, (), "nearest", node.type)
        result = sampled(band, transform, (), method, node.type)
        label = self._placements.label(node)
        if result.args[0] is band:  # and not joined to a warp that the user asked for
            self._notify(_resampling_notice(label, band.grid, target, method))
        if abs(pixels_per_pixel(band.grid, target) - 1) > _SAME_AREA:
            self.resized[result] = label
        return result


def _is_categorical(node: Node) -> bool:
    """Masks and labels, whose neighbouring values must not be blended."""
    if not node.spatial:
        return False
    is_label = isinstance(node.op, RegionOp) or (is_called(node) and node.type.is_integer)
    return node.type.kind == "bool" or is_label


def _resampling_notice(label: str, source: Grid, target: Grid, method: Resampling) -> str:
    before, after = (
        "raw pixels" if g.control else f"pixels of {g.pixel_size[0]:.6g} in {g.crs_name}"
        for g in (source, target)
    )
    why = f"from {before} to {after}"
    if before == after:
        why = "because its pixels do not line up with the result's"
    return f"{label} is resampled ({_METHOD_NAMES.get(method, method)}) {why}."
