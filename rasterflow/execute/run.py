"""Carries out a plan, step by step, from its start or from where an interrupted run had come."""

import shutil
from collections import ChainMap
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

from rasterflow.execute.crew import Crew, Result
from rasterflow.execute.journal import Journal, retire
from rasterflow.execute.linked import kernel_sources, parameters_of
from rasterflow.execute.progress import Monitor
from rasterflow.execute.regions import RegionWork
from rasterflow.execute.spill import SpillSink, SpillStore, StoredSpill
from rasterflow.execute.sweep import Headway, Sweep
from rasterflow.execute.threads import on_threads
from rasterflow.graph.checkpoint import Checkpoint
from rasterflow.graph.kinds import ReduceOp, Reducer, RegionOp
from rasterflow.graph.leaves import Constant, Derive
from rasterflow.graph.node import Node, walk
from rasterflow.graph.run_scope import run_scope
from rasterflow.graph.scalars import Values
from rasterflow.graph.sink import Sink
from rasterflow.graph.source import Source
from rasterflow.kernel.ahead import compiling_ahead
from rasterflow.notices import collecting, notice
from rasterflow.plan.planner import Plan
from rasterflow.plan.series import series_read_by
from rasterflow.plan.steps import Output, Pass, RegionStep, Step
from rasterflow.plan.tiling import Resources, Tiling, tiling_for

if TYPE_CHECKING:
    from rasterflow.execute.cluster import Cluster
    from rasterflow.execute.shelves import Shelves

OpenSink = Callable[[Output, Tiling], Sink]


class Venue(NamedTuple):
    """What a run has to work with, beside this machine's threads."""

    store: SpillStore
    journal: Journal | None = None
    cluster: "Cluster | None" = None


def execute(
    plan: Plan,
    open_sink: OpenSink,
    resources: Resources,
    monitor: Monitor,
    venue: Venue,
    stand_ins: Mapping[str, Source],
) -> Values:
    """Deliver the plan's outputs, and return its values. `stand_ins` replace sources by token."""
    run = _Run(plan.steps, open_sink, resources, monitor, venue, stand_ins)
    with run_scope(), closing(run):
        if venue.journal:
            venue.journal.parts.append(run)
            venue.journal.begin()
        run.take_steps()
        run.evaluate(plan.values.values())
    if venue.journal:
        venue.journal.settle()
    return run.values


@dataclass
class _Position:
    """How far a run has come. With its spills and statistics, it is all that a checkpoint needs."""

    step: int = 0
    again: dict[str, Reducer[Any]] = field(default_factory=dict)
    """By their nodes' keys, the reducers that have asked this step for another sweep."""
    headway: Headway = field(default_factory=Headway)
    writing: dict[str, Tiling] = field(default_factory=dict)
    """By token, the spills that have only the tiles of the headway."""


class _WrittenTiles(NamedTuple):
    spill: StoredSpill
    tiling: Tiling | None
    """If it is not yet whole."""
    done: int

    def is_intact(self) -> bool:
        tiles = self.tiling.tiles(0, self.done) if self.tiling else self.spill.tiles()
        return self.spill.holds(tiles)


class _Run:
    def __init__(
        self,
        steps: Sequence[Step],
        open_sink: OpenSink,
        resources: Resources,
        monitor: Monitor,
        venue: Venue,
        stand_ins: Mapping[str, Source],
    ) -> None:
        self.steps = steps
        self.open_sink = open_sink
        self.resources = resources
        self.monitor = monitor
        self.store, self.journal, self.cluster = venue
        self.stand_ins = stand_ins
        self.values = Values()
        self.spills: dict[str, StoredSpill] = {}
        self._position = _Position()
        self._notices: Callable[[], list[str]] = list
        """Those that the steps have given, which a run that skips the steps must give too."""
        self._crew: Crew | None = None
        self._shelves: Shelves | None = None

    def take_steps(self) -> None:
        remaining = self.steps[self._position.step :]
        passes = [step for step in remaining if isinstance(step, Pass)]
        self._shelve(passes)
        last_use = {token: step for step in remaining for token in _tokens_read(step)}
        self.monitor.steps = len(self.steps)
        seen: set[str] = set()
        sources = (source for step in passes for source in kernel_sources(step.program, seen))
        with compiling_ahead(sources, self.resources.threads):
            for step in remaining:
                self.monitor.step = self._position.step + 1
                if isinstance(step, Pass):
                    self._pass(step)
                else:
                    self._region(step)
                self._position = _Position(self.monitor.step)
                self._discard([each for each in self.spills if last_use.get(each, step) is step])
                self._offer()

    def evaluate(self, nodes: Iterable[Node]) -> None:
        """Python functions of scene-wide values can take long, as fitting a model does."""
        wanted = [n for n in nodes if not isinstance(n.op, Constant) and n not in self.values]
        behind = walk(wanted, lambda node: () if isinstance(node.op, ReduceOp) else node.args)
        if wanted and any(isinstance(node.op, Derive) for node in behind):
            self._interruptibly(lambda: [self.values[node] for node in wanted])

    def checkpoint(self) -> Checkpoint:
        position = self._position
        written = [
            _WrittenTiles(spill, position.writing.get(token), position.headway.tiles)
            for token, spill in self.spills.items()
        ]
        return Checkpoint((position, self.spills, self._notices()), written)

    def resume(self, earlier: Checkpoint | None) -> None:
        with collecting() as notices:
            start = len(notices)
            self._notices = lambda: notices[start:]
        if earlier and self.journal:
            self._position, self.spills, given = earlier.state
            for message in given:
                notice(message)
            known = dict(self.journal.records)
            for step in (each for each in self.steps if isinstance(each, Pass)):
                for node in (node for node, _ in step.reductions if node.key in known):
                    self.values[node] = known[node.key]
                for spill in (each for each, _ in step.spills if each.token in self.spills):
                    spill.written_in(self.spills[spill.token].tile_shape)
        self.store.keep_only({spill.path for spill in self.spills.values()})

    def close(self) -> None:
        if self._crew:
            self._crew.close()
        if self._shelves:
            self._shelves.close()
        while self.spills:
            self.spills.popitem()[1].close_up()

    def _shelve(self, passes: Sequence[Pass]) -> None:
        """Make ready for collections. A run with none is spared their imports."""
        if any(step.scene is not None or series_read_by([step.program]) for step in passes):
            from rasterflow.execute.shelves import Shelves

            self._shelves = Shelves(self.values, self.resources, self.monitor.surroundings, passes)

    def _pass(self, step: Pass) -> None:
        if not self._position.again:
            reducers = {}
            if step.reductions:
                reducers = self._interruptibly(
                    lambda: {node.key: self._start(node) for node, _ in step.reductions}
                )
            self._sweep(step, reducers)
        while self._position.again:
            assert step.again is not None, "only an operator that `repeats` may return a Reducer"
            self._offer()
            self._sweep(step.again, self._position.again)

    def _region(self, step: RegionStep) -> None:
        op = step.node.op
        assert isinstance(op, RegionOp)
        self.monitor.report(op.name, 0, 1)
        self.evaluate(step.node.parameters)
        inputs = [self.spills[spill.token] for spill in step.inputs]
        parameters = [self.values[parameter] for parameter in step.node.parameters]
        work = RegionWork(op, inputs, parameters, step.result, self.store, self._mapped)
        result = self.cluster.region(work) if self.cluster else None
        self.spills[step.result.token] = result or self._interruptibly(work.run)
        self.monitor.report(op.name, 1, 1)

    @property
    def _mapped(self) -> int:
        return sum(spill.is_mapped for spill in self.spills.values())

    def _discard(self, tokens: list[str]) -> None:
        for spill in map(self.spills.pop, tokens):
            spill.close_up()
            if spill.path:
                retire(self.journal, partial(shutil.rmtree, spill.path, ignore_errors=True))

    def _offer(self) -> None:
        if self.journal:
            self.journal.offer()

    def _interruptibly(self, work: Callable[[], Result]) -> Result:
        self._crew = self._crew or Crew(1, self.monitor.surroundings)
        return self.monitor.result(self._crew.submit(work))

    def _start(self, node: Node) -> Reducer[Any]:
        assert isinstance(node.op, ReduceOp)
        return node.op.start(*(self.values[parameter] for parameter in node.parameters))

    def _sweep(self, step: Pass, reducers: dict[str, Reducer[Any]]) -> None:
        """Leaves the position at the start of another sweep, if a reduction wants one."""
        self.evaluate(parameters_of(step.program))
        tiling, position = tiling_for(step.program, self.resources), self._position
        sinks = [(self.open_sink(output, tiling), slots) for output, slots in step.outputs]
        if _has_lost_tiles([sink for sink, _ in sinks], tiling, position.headway):
            position.headway = Headway()
        for spill, slot in step.spills:
            if spill.token not in self.spills:
                spill.written_in(tiling.shape)
                self.spills[spill.token] = self.store.new(spill, tiling.shape, self._mapped)
                position.writing[spill.token] = tiling
            if spill.token in position.writing:
                sinks.append((SpillSink(self.spills[spill.token]), [slot]))
        nodes = {node.key: (node, slots) for node, slots in step.reductions}
        active = [(reducer, nodes[key][1]) for key, reducer in reducers.items()]
        sources = ChainMap[str, Any](self.spills, dict(self.stand_ins))
        sweep = Sweep(step.program, self.values, sources, tiling, sinks, active, self._shelves)
        sweep.headway, sweep.on_headway = position.headway, self._offer
        if not (self.cluster and self.cluster.finishes(sweep)):
            on_threads(sweep, self.resources, self.monitor)
        again = {}
        if active:
            states = position.headway.states or sweep.empty_states()
            results = self._interruptibly(partial(_finished, reducers, states))
            for key, result in results.items():
                if isinstance(result, Reducer):
                    again[key] = result
                else:
                    self.values[nodes[key][0]] = result
                    if self.journal:
                        self.journal.records.append((key, result))
        self._position = _Position(position.step, again)


def _finished(reducers: dict[str, Reducer[Any]], states: list[Any]) -> dict[str, object]:
    pairs = zip(reducers.items(), states, strict=True)
    return {key: reducer.finish(state) for (key, reducer), state in pairs}


def _has_lost_tiles(sinks: Sequence[Sink], tiling: Tiling, headway: Headway) -> bool:
    """An output that any machine writes keeps its own tiles, which no checkpoint vouches for."""
    keepers = [sink for sink in sinks if sink.written_by == "any machine"]
    return not all(sink.holds(tile) for sink in keepers for tile in tiling.tiles(0, headway.tiles))


def _tokens_read(step: Step) -> list[str]:
    if isinstance(step, RegionStep):
        return [spill.token for spill in step.inputs]
    programs = [step.program, *([step.again.program] if step.again else [])]
    under_series = (token for source in series_read_by(programs) for token in source.local_tokens)
    return [*(feed.source.token for each in programs for feed in each.all_reads()), *under_series]
