"""Gives every band a grid, with one rule for each kind of node.

| Node | Its grid |
|---|---|
| an input | the file's |
| map algebra, polygons | none: that of whatever uses it |
| a warp | the one that it asks for |
| a series | the union of its inputs' |
| a window, a statistic, a region, an output | the one on which its inputs meet |
"""

from collections.abc import Container, Mapping, Sequence
from contextlib import suppress

from rasterflow.errors import GridError, NoOverlapError
from rasterflow.graph.kinds import ReduceOp, RegionOp, Union, WarpOp
from rasterflow.graph.leaves import Constant, Draw, GridOf, Part, Read
from rasterflow.graph.node import Node, walk
from rasterflow.graph.series import PerScene, Series
from rasterflow.graph.types import NODATA
from rasterflow.grid.geometry import lies_flat, overlap, placement, point_map
from rasterflow.grid.grid import Grid
from rasterflow.limits import allow_for_inputs
from rasterflow.plan.common_grid import Alignment, Extent, area_of, cut, georeferenced, meet
from rasterflow.plan.placement import Placements, runs_on_any_grid
from rasterflow.plan.reproject import Reprojector
from rasterflow.plan.sample import Transform, sampled
from rasterflow.plan.totals import changed_totals, summed_by

_NO_VALUE = Node(Constant(None), (), NODATA)
_OTHER_SCENES = "Other scenes of the collection are aligned in such ways too."
_NOT_TERRAIN_CORRECTED = {
    "GCPs": "is placed by its GCPs, which is not terrain-corrected, so relief may displace it.",
    "RPCs": "is placed by its RPCs as if the ground were level, which is not terrain-corrected. "
    "Use orthorectify with a DEM to correct it.",
}


class Aligner:
    """Rewrites the graph under some roots into one whose pixels all have a place."""

    def __init__(
        self, roots: Sequence[Node], alignment: Alignment, *, deferred: Container[Node] = ()
    ) -> None:
        """Roots that are `deferred` are not placed, and cannot fail, until `image` gets them."""
        self._alignment = alignment
        self.notices: list[str] = []
        self._first_of_series = ""  # the notice that speaks for all their scenes
        self._is_within_series = False
        self._bounds = _bounds_as_grid(roots, alignment)
        self._placements = Placements()
        self._misses: dict[Node, NoOverlapError] = {}
        self._reprojector = Reprojector(self._placements, alignment, self._notice_alignment)
        nodes = list(walk([*alignment.like, *roots]))
        self._of_series = set(walk([node for node in nodes if isinstance(node.op, Series)]))
        self._warp_parameters = {p for n in nodes if isinstance(n.op, WarpOp) for p in n.parameters}
        sources = [node.op.source for node in nodes if isinstance(node.op, Read)]
        for source in sources:
            source.open_ahead()
        file_grids = [source.grid for source in sources]
        allow_for_inputs(len(file_grids))
        self._file_grids = georeferenced(list(dict.fromkeys(file_grids)), alignment.assume_crs)
        self._chosen_grid: Grid | None = None
        if alignment.like:  # first, as every other node's rule depends on it
            self._place(alignment.like)
            self._chosen_grid = self._common_grid(alignment.like)
        self._place([root for root in roots if root not in deferred])

    def image(
        self, bands: Sequence[Node], grid: Grid | None = None
    ) -> tuple[Grid, tuple[Node, ...]]:
        """The grid of an output, and its bands on that grid. One that is given is only cut."""
        if grid:
            bands = self._where_placed(bands)
        self._place(bands)
        grid = grid or self._common_grid([*self._alignment.like, *bands])
        return self._within_bounds(grid, bands)

    def covering(self, bands: Sequence[Node]) -> Grid:
        """The grid that a series of these bands would be written on, before any bounds."""
        placed = self._where_placed(bands)
        if not any(band.spatial for band in placed):
            raise self._misses[next(band for band in bands if band.spatial)]
        grid, chosen = self._common_grid(placed, "union"), self._chosen_grid
        if chosen is None:
            return grid
        return meet({chosen: "the chosen grid", grid: "the scenes"}, self._alignment.extent, chosen)

    def value(self, node: Node) -> Node:
        return self._placements.aligned[node]

    def notice_briefly(self, by_scene: Sequence[Sequence[str]]) -> None:
        """The first scene that has notices speaks for the others."""
        self.notices += next(filter(None, by_scene), [])
        if set[str]().union(*by_scene) - set(self.notices):
            self.notices.append(_OTHER_SCENES)

    def first_grid(self) -> Grid | None:
        """That of the first statistic, or else of the first input."""
        nodes = self._placements.aligned.values()
        statistics = (node for node in nodes if isinstance(node.op, ReduceOp))
        return next((node.grid for node in (*statistics, *nodes) if node.grid), None)

    def _notice_alignment(self, text: str) -> None:
        if self._is_within_series:
            self._first_of_series = self._first_of_series or text
            text = text if text == self._first_of_series else _OTHER_SCENES
        self.notices.append(text)

    def _place(self, roots: Sequence[Node]) -> None:
        def first(node: Node) -> Sequence[Node]:
            is_done = node in self._placements or node in self._misses
            return () if is_done or isinstance(node.op, PerScene) else node.args

        for node in walk(roots, first):
            if node in self._placements or node in self._misses:
                continue
            outer, self._is_within_series = self._is_within_series, node in self._of_series
            try:
                self._check_overlaps(node)
                self._placements.add(node, None if runs_on_any_grid(node) else self._aligned(node))
            except NoOverlapError as error:
                self._misses[node] = error
            self._is_within_series = outer
        if missed := next((root for root in roots if root in self._misses), None):
            raise self._misses[missed]

    def _where_placed(self, bands: Sequence[Node]) -> list[Node]:
        """The bands of scenes, with no value for those whose inputs lie apart."""
        with suppress(NoOverlapError):
            self._place([_NO_VALUE, *bands])
        return [_NO_VALUE if band in self._misses else band for band in bands]

    def _check_overlaps(self, node: Node) -> None:
        """Work on inputs that lie apart fails too, but a series goes on without it."""
        missed = [arg for arg in node.args if arg in self._misses]
        if not missed or isinstance(node.op, PerScene):
            return
        if isinstance(node.op, Series):
            has_others = any(band not in self._misses for band in node.images)
            if has_others and self._misses.keys().isdisjoint(node.op.parameters(node.args)):
                return
        raise self._misses[missed[0]]

    def _aligned(self, node: Node) -> Node:
        match node.op:
            case Read(source=source):
                return node.rebuilt((), self._file_grids[source.grid])
            case Part():
                window = self.value(node.args[0])
                return node.rebuilt([window], window.grid)
            case PerScene():
                return self._per_scene(node)
            case _ if not node.images:
                return node.rebuilt(self._parameters(node))
            case Union():
                grid = self._common_grid(node.images, "union")
                return node.rebuilt(self._onto(grid, node.args), grid)
            case Series():
                return self._series(node)
            case WarpOp() as op:
                return self._warp(node, op)
            case GridOf():
                return Node(Constant(self._common_grid(node.images)))
            case Draw() as op:
                return self._reprojector.rasterised(node, op, self._common_grid(node.images))
            case _:
                return self._where_inputs_meet(node)

    def _series(self, node: Node) -> Node:
        node = node.rebuilt(self._where_placed(node.args))
        assert isinstance(node.op, Series)
        # Among grids that are equally fine the first wins, but in a pile it is the one on top.
        images = node.images[::-1] if node.op.method.order == "collection" else node.images
        grid = self._common_grid(images, "union")
        return node.rebuilt(self._onto(grid, node.args), grid)

    def _per_scene(self, node: Node) -> Node:
        misses, by_scene, earlier = [], [], len(self.notices)
        for value in node.args:
            try:
                self._place([value])
            except NoOverlapError as error:
                misses.append(error)
            by_scene.append(self.notices[earlier:])
            del self.notices[earlier:]
        if misses and len(misses) == len(node.args):
            raise misses[0]
        self.notice_briefly(by_scene)
        missed = Node(Constant(None))
        return node.rebuilt(self._placements.aligned.get(value, missed) for value in node.args)

    def _where_inputs_meet(self, node: Node) -> Node:
        grid = self._common_grid(node.images)
        # A window looks beyond the bounds, and so does what a warp needs, such as terrain.
        if isinstance(node.op, ReduceOp | RegionOp) and node not in self._warp_parameters:
            grid, bands = self._within_bounds(grid, node.images)
        else:
            bands = self._onto(grid, node.images)
        self._check_totals(node, bands)
        return node.rebuilt([*bands, *self._parameters(node)], grid)

    def _within_bounds(self, grid: Grid, bands: Sequence[Node]) -> tuple[Grid, tuple[Node, ...]]:
        part = cut(grid, self._bounds)
        return part, self._onto(grid if lies_flat(grid, part) else part, bands)

    def _warp(self, node: Node, op: WarpOp) -> Node:
        band, (to, *parameters) = node.args[0], self._parameters(node)
        assert isinstance(to.op, Constant)
        is_vector = not self._placements.input_grids([band])
        is_drawn_on_target = is_vector and isinstance(to.op.value, Grid)
        source = to.op.value if is_drawn_on_target else self._common_grid([band])
        target = op.target(source, to.op.value)
        if op.locate is point_map:
            labelled = {source: self._placements.label(node), target: f"the target of {op.name}"}
            self._check_control(labelled)
            if _are_apart(source, target):
                meet(labelled, "intersection")  # raises, with both grids in its message
        transform = Transform(op.name, op.locate, target, source, len(parameters))
        on_source = self._reprojector.onto(source, band)
        self._check_totals(node, [on_source])
        return sampled(on_source, transform, parameters, op.method, node.type)

    def _common_grid(self, bands: Sequence[Node], extent: Extent | None = None) -> Grid:
        extent = extent or self._alignment.extent
        inputs, chosen = self._placements.input_grids(bands), self._chosen_grid
        if not inputs:
            return chosen or _refuse_polygons_alone()
        first = next(iter(inputs))
        # Inputs that line up among themselves are worked on as they are, and resampled later.
        if chosen is None or (chosen not in inputs and all(placement(g, first) for g in inputs)):
            meeting, chosen = inputs, None
        else:
            meeting = {chosen: "the chosen grid", **inputs}
        grid = meet(meeting, extent, chosen)
        self._check_control(meeting)
        if extent == "intersection" and grid not in inputs:
            self._notice_alignment(
                f"The inputs cover different areas; using their overlap, {grid}."
            )
        return grid

    def _check_control(self, grids: Mapping[Grid, str]) -> None:
        if len({grid.control for grid in grids}) > 1:
            self.notices += [
                f"{label} {_NOT_TERRAIN_CORRECTED[grid.control.name]}"
                for grid, label in grids.items()
                if grid.control
            ]

    def _check_totals(self, node: Node, bands: Sequence[Node]) -> None:
        for band in summed_by(node, bands):
            self.notices += changed_totals(band, self._reprojector.resized)

    def _onto(self, grid: Grid, bands: Sequence[Node]) -> tuple[Node, ...]:
        return tuple(self._reprojector.onto(grid, band) for band in bands)

    def _parameters(self, node: Node) -> list[Node]:
        return [self.value(parameter) for parameter in node.parameters]


def _are_apart(source: Grid, target: Grid) -> bool:
    """A small source may lie in one coarse pixel, and miss its centre."""
    return overlap(source, target).is_empty and overlap(target, source).is_empty


def _refuse_polygons_alone() -> Grid:
    raise GridError(
        "Polygons have no pixels of their own.",
        "Give them an image's grid with resample(polygons, to=image), or with --grid.",
    )


def _bounds_as_grid(roots: Sequence[Node], alignment: Alignment) -> Grid | None:
    """Bounds are in the CRS of the result, which is only known once it has been aligned."""
    if alignment.bounds is None:
        return None
    unbounded = Aligner(roots, alignment._replace(bounds=None))
    image = next((root for root in roots if root.spatial), None)
    grid = unbounded.first_grid() if image is None else unbounded.image([image])[0]
    return area_of(alignment.bounds, grid.crs if grid else None)
