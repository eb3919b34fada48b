"""Fuses each pass, and decides what is kept between them."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence

from rasterflow.errors import LimitError
from rasterflow.graph.kinds import PixelOp, ReduceOp, RowSamplingOp, TileOp
from rasterflow.graph.leaves import Read
from rasterflow.graph.node import Node, walk
from rasterflow.graph.storage import Storage
from rasterflow.grid.grid import Grid
from rasterflow.limits import MOST_PASSES
from rasterflow.plan.fuse import Demand, demands_of, fuse, same_tile_inputs, usable
from rasterflow.plan.placement import is_called
from rasterflow.plan.rounds import Round, SeriesGroup, rounds
from rasterflow.plan.sample import Sample
from rasterflow.plan.series import SeriesSource
from rasterflow.plan.steps import Output, Pass, RegionStep, Spill, Step


def schedule(outputs: Sequence[Output], values: Sequence[Node], *, spills: bool) -> list[Step]:
    """Without `spills`, only what region operators take and give is kept between passes."""
    sweeps, series = rounds(outputs, values)
    longest = max(Counter(sweep.scene for sweep in sweeps).values(), default=0)
    if longest > MOST_PASSES:
        raise LimitError(
            f"This needs {longest:,} passes over the data; the limit is {MOST_PASSES}.",
            "Use fewer statistics that depend on one another, or write results out between them.",
        )
    kept: dict[Node, Node] = {}
    steps: list[Step] = []
    for index, sweep in enumerate(sweeps):
        while series and series[0].level <= sweep.level:
            kept |= _results_of(series.popleft(), kept)
        repeat = sweep.repeat
        later = []
        if spills and sweep.scene is None:  # something kept of every scene would fill the disk
            later = [each for each in (repeat, *sweeps[index + 1 :]) if each and each.scene is None]
        keeping = {
            node: Spill(node, sweep.grid, Storage.compact(node.type), is_mapped=False)
            for node in _worth_keeping(sweep, later, kept)
        }
        this_pass, regions = _fused(sweep, keeping, kept)
        kept |= {node: _read_back(spill) for node, spill in keeping.items()}
        if repeat:
            this_pass.again, _ = _fused(repeat, {}, kept)
        kept |= {region.node: _read_back(region.result) for region in regions}
        steps += [this_pass, *regions]
    return steps


def _results_of(group: SeriesGroup, kept: Mapping[Node, Node]) -> dict[Node, Node]:
    source = SeriesSource(list(group.parts), kept)
    return {
        part: source.read_back(method.bands[index])
        for method, parts in zip(source.methods, group.parts.values(), strict=True)
        for index, part in parts.items()
    }


def _fused(
    sweep: Round, spills: dict[Node, Spill], kept: dict[Node, Node]
) -> tuple[Pass, list[RegionStep]]:
    slots: dict[tuple[Node, str], tuple[int, Demand]] = {}

    def slot(node: Node, storage: Storage, row_step: int = 1) -> int:
        key = node, str(storage)  # as text, because NaN does not equal itself
        index, earlier = slots.get(key, (len(slots), Demand(node, storage, row_step)))
        slots[key] = index, earlier._replace(row_step=math.gcd(earlier.row_step, row_step))
        return index

    outputs = [(out, [slot(band, out.storage) for band in out.bands]) for out in sweep.outputs]
    stored = [(spill, slot(node, spill.bands[0].storage)) for node, spill in spills.items()]
    reductions, regions = [], []
    for barrier in sweep.barriers:
        demands = _demands(barrier, sweep.grid)
        indices = [slot(*demand) for demand in demands]
        if isinstance(barrier.op, ReduceOp):
            reductions.append((barrier, indices))
        else:
            inputs = tuple(
                Spill(n, sweep.grid, storage, is_mapped=True) for n, storage, _ in demands
            )
            result = Spill(barrier, sweep.grid, Storage.exact(barrier.type), is_mapped=True)
            regions.append(RegionStep(barrier, inputs, result))
            stored += zip(inputs, indices, strict=True)
    program = fuse([demand for _, demand in slots.values()], sweep.grid, kept)
    distinct = {spill.token: (spill, index) for spill, index in stored}
    return Pass(program, outputs, reductions, list(distinct.values()), scene=sweep.scene), regions


def _demands(barrier: Node, grid: Grid) -> list[Demand]:
    step = barrier.op.row_step(grid) if isinstance(barrier.op, RowSamplingOp) else 1
    return demands_of(barrier, step)


def _read_back(spill: Spill) -> Node:
    return Node(Read(spill, 0), (), spill.bands[0].type, spill.grid)


def _worth_keeping(sweep: Round, later: list[Round], kept: dict[Node, Node]) -> list[Node]:
    """Bands that a later pass needs, and that are cheaper to read back than to compute again."""
    if not later:
        return []
    stored = usable(kept, sweep.roots, sweep.grid)

    def inputs(node: Node) -> tuple[Node, ...]:
        return () if node in stored else same_tile_inputs(node)

    costly: dict[Node, bool] = {}
    for node in walk(sweep.roots, inputs):
        is_fetched = node in stored or isinstance(node.op, Read)
        is_cheap = is_fetched or isinstance(node.op, PixelOp)
        costly[node] = not is_cheap or any(costly[band] for band in inputs(node))
    on_offer = {
        node: Node(node.op, grid=sweep.grid)
        for node in costly
        if node.is_numeric and node not in stored and not isinstance(node.op, Read)
    }
    wanted = dict.fromkeys(
        node
        for other in later
        for node in _frontier(other.roots, other.grid, kept | on_offer)
        if node in on_offer
    )
    cheap = [node for node in wanted if not costly[node]]
    fetched = [stored.get(node, node).op for node in walk(cheap, inputs)]
    read_bytes = _bytes(op.source.bands[op.band].storage for op in fetched if isinstance(op, Read))
    halves_the_reading = 2 * _bytes(Storage.compact(node.type) for node in cheap) <= read_bytes
    return [node for node in wanted if costly[node] or halves_the_reading]


def _frontier(roots: Sequence[Node], grid: Grid, stored: dict[Node, Node]) -> Iterator[Node]:
    """The stored bands that a program for these roots would read."""
    found = usable(stored, roots, grid)
    for node in walk(roots, lambda node: () if node in found else same_tile_inputs(node)):
        if node in found:
            yield node
        elif isinstance(node.op, Sample):
            yield from _frontier(node.images, node.op.source_grid, stored)
        elif isinstance(node.op, TileOp) and node.grid:
            # A model may take so many bands that keeping them all would fill the disk.
            called = {band: read for band, read in stored.items() if is_called(band)}
            yield from _frontier(node.images, node.grid, called)


def _bytes(storages: Iterable[Storage]) -> int:
    return sum(storage.dtype.itemsize for storage in storages)
