"""Turns the bands wanted from a pass into one program, with halos along chains of windows."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from rasterflow.graph.kinds import (
    AnyWindowOp,
    PixelOp,
    ReduceOp,
    RegionOp,
    ScanlineOp,
    SlidingOp,
    TileOp,
    WindowOp,
)
from rasterflow.graph.leaves import Part, Read
from rasterflow.graph.node import Node, walk
from rasterflow.graph.storage import Storage
from rasterflow.graph.types import DOUBLE, SINGLE
from rasterflow.grid.geometry import placement
from rasterflow.grid.grid import Grid
from rasterflow.grid.rect import Rect
from rasterflow.limits import PROGRAM, charge
from rasterflow.plan.pixel_stages import PixelStages
from rasterflow.plan.placement import is_called
from rasterflow.plan.program import (
    Access,
    CallFeed,
    PixelStage,
    Plane,
    Program,
    ReadFeed,
    WarpFeed,
    WindowStage,
)
from rasterflow.plan.sample import Sample


class Demand(NamedTuple):
    node: Node
    storage: Storage
    row_step: int = 1
    """Only rows of the grid whose numbers are multiples of this are needed."""


def fuse(demands: Sequence[Demand], grid: Grid, kept: Mapping[Node, Node]) -> Program:
    """`kept` maps bands that an earlier step has stored to the nodes that read them back."""
    charge(PROGRAM)
    return _Fuser(demands, grid, kept).program


def demands_of(node: Node, row_step: int = 1) -> list[Demand]:
    """The bands of an operator that takes arrays, stored as it wants them."""
    assert isinstance(node.op, ReduceOp | RegionOp | TileOp)
    rule, bands = node.op.storage, node.images
    storages = [rule(band.type) for band in bands] if callable(rule) else rule
    return [Demand(band, each, row_step) for band, each in zip(bands, storages, strict=True)]


def same_tile_inputs(node: Node) -> tuple[Node, ...]:
    """The bands that are computed on the same tile as this one."""
    return node.images if isinstance(node.op, PixelOp | AnyWindowOp | Part) else ()


def usable(kept: Mapping[Node, Node], roots: Iterable[Node], grid: Grid) -> dict[Node, Node]:
    """Those stored bands that cover every pixel of theirs that a program on this grid can reach."""
    if not kept:
        return {}
    nodes = list(walk(roots, same_tile_inputs))
    reach: dict[Node, set[Grid]] = defaultdict(set)  # the grids of the windows that use each
    for node in reversed(nodes):
        own = [node.grid] if isinstance(node.op, AnyWindowOp) and node.grid else []
        for band in same_tile_inputs(node):
            reach[band].update(reach[node], own)

    def covers(node: Node, stored: Grid) -> bool:
        places = [placement(each, stored) for each in (grid, *reach[node])]
        return node.grid == stored or all(p and stored.rect.covers(p) for p in places)

    reads = ((node, kept[node]) for node in nodes if node in kept)
    return {node: read for node, read in reads if read.grid and covers(node, read.grid)}


class _Fuser:
    def __init__(self, demands: Sequence[Demand], grid: Grid, kept: Mapping[Node, Node]) -> None:
        roots = [demand.node for demand in demands]
        self.grid = grid
        self.all_kept = kept
        self.kept = usable(kept, roots, grid)
        self.order = list(walk(roots, self._inputs))
        self.halos = self._halos()
        self.planes: list[Plane] = []
        self.homes: dict[Node, Plane] = {}
        self.stores: dict[int, list[Access]] = defaultdict(list)
        self.windows: dict[int, list[WindowStage]] = defaultdict(list)
        self.computed_in: dict[Node, PixelStage] = {}

        outputs = tuple(self._store(node, storage, 0, None) for node, storage, _ in demands)
        self.row_steps = {p: each.row_step for p, each in zip(outputs, demands, strict=True)}
        feeds = self._read_feeds(), self._warp_feeds(), self._call_feeds()
        self._add_windows()
        stages: list[PixelStage | WindowStage] = []
        for halo in sorted(self.stores, reverse=True):
            stages += [*self._pixel_stages(halo), *self.windows[halo]]
        self.program = Program(grid, *feeds, tuple(stages), tuple(self.planes), outputs, [])

    def _inputs(self, node: Node) -> tuple[Node, ...]:
        return () if node in self.kept else same_tile_inputs(node)

    def _op(self, node: Node) -> object:
        return self.kept.get(node, node).op

    def _halos(self) -> dict[Node, int]:
        halos = dict.fromkeys(self.order, 0)
        for node in reversed(self.order):
            op = node.op
            needed = halos[node] + (op.radius if isinstance(op, AnyWindowOp) else 0)
            for band in self._inputs(node):
                halos[band] = max(halos[band], needed)
        return halos

    def _plane(self, storage: Storage, halo: int, rows: int | None) -> Plane:
        self.planes.append(Plane(storage, halo, rows))
        return self.planes[-1]

    def _store(
        self, node: Node, storage: Storage, halo: int, rows: int | None, extent: Rect | None = None
    ) -> Plane:
        plane = self._plane(storage, halo, rows)
        self.stores[halo].append(Access(node, plane, extent))
        return plane

    def _place(self, node: Node) -> Rect:
        grid = self.kept.get(node, node).grid
        place = placement(grid, self.grid) if grid else None
        assert place is not None, "the graph has been aligned"
        return place

    def _extent(self, node: Node, halo: int) -> Rect | None:
        """Where a band ends, unless no tile can reach that far."""
        place = self._place(node)
        return None if place.covers(self.grid.rect.padded(halo)) else place

    def _fed_planes(self, nodes: Sequence[Node], storages: Iterable[Storage]) -> tuple[Plane, ...]:
        halo = max(self.halos[node] for node in nodes)
        for node, storage in zip(nodes, storages, strict=True):
            self.homes[node] = self._plane(storage, halo, None)
        return tuple(self.homes[node] for node in nodes)

    def _read_feeds(self) -> tuple[ReadFeed, ...]:
        groups: dict[object, list[tuple[Read, Node]]] = defaultdict(list)
        for node in self.order:
            if isinstance(op := self._op(node), Read):
                groups[op.source.token, op.source.bands[op.band].storage.dtype].append((op, node))
        feeds = []
        for group in groups.values():
            group.sort(key=lambda member: member[0].band)
            source, nodes = group[0][0].source, [node for _, node in group]
            bands = tuple(op.band for op, _ in group)
            planes = self._fed_planes(nodes, (source.bands[band].storage for band in bands))
            feeds.append(ReadFeed(source, bands, self._place(nodes[0]), planes))
        return tuple(feeds)

    def _warp_feeds(self) -> tuple[WarpFeed, ...]:
        groups: dict[object, tuple[Sample, list[Node]]] = {}
        for node in self.order:
            if isinstance(op := self._op(node), Sample):
                groups.setdefault((op.token, node.parameters), (op, []))[1].append(node)
        feeds = []
        for op, nodes in groups.values():
            store = Storage.exact if op.method in ("nearest", "mode") else Storage.floating
            demands = [Demand(node.args[0], store(node.args[0].type)) for node in nodes]
            program = fuse(demands, op.source_grid, self.all_kept)
            planes = self._fed_planes(nodes, (store(node.type) for node in nodes))
            feeds.append(WarpFeed(op, tuple(nodes), self._place(nodes[0]), program, planes))
        return tuple(feeds)

    def _call_feeds(self) -> tuple[CallFeed, ...]:
        groups: dict[Node, dict[int, Node]] = defaultdict(dict)
        for node in self.order:
            if isinstance(op := self._op(node), Part) and is_called(node):
                groups[node.args[0]][op.index] = node
        feeds = []
        for call, parts in groups.items():
            assert isinstance(call.op, TileOp)
            assert call.grid is not None
            program = fuse(demands_of(call), call.grid, self.all_kept)
            types = tuple(part.type for part in parts.values())
            storage = Storage.floating(SINGLE if all(t.fits_float32 for t in types) else DOUBLE)
            planes = self._fed_planes(list(parts.values()), [storage] * len(parts))
            place = self._place(call)
            feeds.append(CallFeed(call.op, call, tuple(parts), types, place, program, planes))
        return tuple(feeds)

    def _add_windows(self) -> None:
        results: dict[Node, tuple[Plane, ...]] = {}
        for node in self.order:
            op = self._op(node)
            if isinstance(op, Part) and node.args[0] in results:
                self.homes[node] = results[node.args[0]][op.index]
            elif isinstance(op, SlidingOp):
                unmasked = [Storage(storage.dtype, None) for storage in op.neutral]
                rows = 1 if op.combine else 2 * op.radius + 2  # back to the row to subtract
                results[node] = self._add_window(node, op.radius, op.neutral, rows, unmasked)
            elif isinstance(op, ScanlineOp):
                doubles = Storage.floating(DOUBLE)
                lines = [doubles] * len(node.images)
                (self.homes[node],) = self._add_window(node, op.radius, lines, 1, [doubles])
            elif isinstance(op, WindowOp):
                floats = [Storage.floating(band.type) for band in node.images]
                result = [Storage.floating(node.type)]
                (self.homes[node],) = self._add_window(node, op.radius, floats, None, result)

    def _add_window(
        self,
        node: Node,
        radius: int,
        inputs: Sequence[Storage],
        input_rows: int | None,
        outputs: Sequence[Storage],
    ) -> tuple[Plane, ...]:
        assert radius > 0, "stages are ordered by their halos"
        halo = self.halos[node]
        reach = halo + radius
        extent = self._extent(node, reach)
        stage = WindowStage(
            node,
            halo,
            radius,
            tuple(
                self._store(band, storage, reach, input_rows, extent)
                for band, storage in zip(node.images, inputs, strict=True)
            ),
            tuple(self._plane(storage, halo, 1) for storage in outputs),
        )
        self.windows[reach].append(stage)
        return stage.outputs

    def _pixel_stages(self, halo: int) -> list[PixelStage]:
        """All pixel work that needs this halo, in as few loops as their limits allow."""
        loops = PixelStages(halo, self._load, self.planes)

        def is_pending(node: Node) -> bool:
            is_pixel = isinstance(self._op(node), PixelOp)
            return is_pixel and node.spatial and node not in self.computed_in

        def add(stores: Iterable[Access]) -> None:
            for store in stores:
                for node in walk([store.node], lambda n: n.images if is_pending(n) else ()):
                    if is_pending(node):
                        self.computed_in[node] = loops.compute(node)
                loops.store(store)

        # What is needed only on some rows comes last, and all of it is done on the same rows.
        sampled = [s for s in self.stores[halo] if self.row_steps.get(s.plane, 1) > 1]
        add([store for store in self.stores[halo] if store not in sampled])
        if sampled:
            loops.skip_rows(math.gcd(*(self.row_steps[each.plane] for each in sampled)))
            add(sampled)
        return loops.stages

    def _load(self, node: Node, halo: int) -> Access:
        producer = self.computed_in.get(node)
        if producer and node not in self.homes:
            storage = Storage.compact if node.type.kind == "bool" else Storage.exact
            self.homes[node] = self._plane(storage(node.type), producer.halo, 1)
            producer.stores.append(Access(node, self.homes[node]))
        plane = self.homes[node]
        if plane.rows is not None:  # its producer runs ahead by the difference in halos
            plane.rows = max(plane.rows, plane.halo - halo + 1)
        return Access(node, plane, None if producer else self._extent(node, halo))
