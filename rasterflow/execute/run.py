"""Carries out a plan, step by step."""

from collections import ChainMap
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import closing
from functools import cached_property
from typing import TYPE_CHECKING, Any

from rasterflow.execute.crew import Crew, Result
from rasterflow.execute.linked import kernel_sources, parameters_of
from rasterflow.execute.progress import Monitor
from rasterflow.execute.spill import MappedSpill, MappedWorkspace, StoredSpill, TiledSpill
from rasterflow.execute.spill_files import SpillFiles
from rasterflow.execute.sweep import Scheduler, Sweep
from rasterflow.execute.threads import on_threads
from rasterflow.graph.kinds import ReduceOp, Reducer, RegionOp
from rasterflow.graph.leaves import Constant, Derive
from rasterflow.graph.node import Node, walk
from rasterflow.graph.run_scope import run_scope
from rasterflow.graph.scalars import Values
from rasterflow.graph.sink import Sink
from rasterflow.graph.source import Source
from rasterflow.graph.storage import Array
from rasterflow.grid.rect import Rect
from rasterflow.kernel.ahead import compiling_ahead
from rasterflow.plan.planner import Plan
from rasterflow.plan.series import series_read_by
from rasterflow.plan.steps import Output, Pass, RegionStep, Step
from rasterflow.plan.tiling import Resources, Tiling, tiling_for

if TYPE_CHECKING:
    from rasterflow.execute.shelves import Shelves

OpenSink = Callable[[Output, Tiling], Sink]


def execute(
    plan: Plan,
    open_sink: OpenSink,
    resources: Resources,
    monitor: Monitor,
    scheduler: Scheduler = on_threads,
    stand_ins: Mapping[str, Source] | None = None,
) -> Values:
    """Deliver the plan's outputs, and return its values. `stand_ins` replace sources by token."""
    run = _Run(open_sink, resources, monitor, scheduler, stand_ins or {})
    passes = [step for step in plan.steps if isinstance(step, Pass)]
    run.shelve(passes)
    last_use = {token: step for step in plan.steps for token in _tokens_read(step)}
    monitor.steps = len(plan.steps)
    seen: set[str] = set()
    sources = (source for step in passes for source in kernel_sources(step.program, seen))
    with run_scope(), compiling_ahead(sources, resources.threads), closing(run):
        for monitor.step, step in enumerate(plan.steps, 1):
            if isinstance(step, Pass):
                run.sweep(step)
            else:
                run.region(step)
            run.discard([token for token in run.spills if last_use.get(token, step) is step])
        run.evaluate(plan.values.values())
    return run.values


class _SpillSink(Sink):
    written_by = "any thread"

    def __init__(self, spill: StoredSpill) -> None:
        self._spill = spill

    def write(self, rect: Rect, bands: Sequence[Array]) -> None:
        self._spill.write(rect, bands[0])


class _Run:
    def __init__(
        self,
        open_sink: OpenSink,
        resources: Resources,
        monitor: Monitor,
        scheduler: Scheduler,
        stand_ins: Mapping[str, Source],
    ) -> None:
        self.open_sink = open_sink
        self.resources = resources
        self.monitor = monitor
        self.scheduler = scheduler
        self.stand_ins = stand_ins
        self.values = Values()
        self.spills: dict[str, StoredSpill] = {}
        self._crew: Crew | None = None
        self._shelves: Shelves | None = None

    @cached_property
    def files(self) -> SpillFiles:
        return SpillFiles()

    def shelve(self, passes: Sequence[Pass]) -> None:
        """Make ready for collections. A run with none is spared their imports."""
        if any(step.scene is not None or series_read_by([step.program]) for step in passes):
            from rasterflow.execute.shelves import Shelves

            self._shelves = Shelves(self.values, self.resources, self.monitor.surroundings, passes)

    def sweep(self, step: Pass) -> None:
        reducers = {}
        if step.reductions:
            reducers = self._interruptibly(
                lambda: {node: self._start(node) for node, _ in step.reductions}
            )
        unfinished = self._sweep(step, reducers)
        while unfinished:
            assert step.again is not None, "only an operator that `repeats` may return a Reducer"
            unfinished = self._sweep(step.again, unfinished)

    def region(self, step: RegionStep) -> None:
        op = step.node.op
        assert isinstance(op, RegionOp)
        self.monitor.report(op.name, 0, 1)
        self.spills[step.result.token] = result = MappedSpill(step.result, self.files)
        inputs = [self.spills[spill.token] for spill in step.inputs]
        arrays = [spill.array for spill in inputs if isinstance(spill, MappedSpill)]
        workspace = MappedWorkspace(result.grid, arrays, result.array)
        self.evaluate(step.node.parameters)
        parameters = [self.values[parameter] for parameter in step.node.parameters]
        self._interruptibly(lambda: op.run(workspace, *parameters))
        self.monitor.report(op.name, 1, 1)

    def evaluate(self, nodes: Iterable[Node]) -> None:
        """Python functions of scene-wide values can take long, as fitting a model does."""
        wanted = [n for n in nodes if not isinstance(n.op, Constant) and n not in self.values]
        behind = walk(wanted, lambda node: () if isinstance(node.op, ReduceOp) else node.args)
        if wanted and any(isinstance(node.op, Derive) for node in behind):
            self._interruptibly(lambda: [self.values[node] for node in wanted])

    def discard(self, tokens: list[str]) -> None:
        for token in tokens:
            self.spills.pop(token).discard()

    def close(self) -> None:
        if self._crew:
            self._crew.close()
        if self._shelves:
            self._shelves.close()
        self.discard(list(self.spills))

    def _interruptibly(self, work: Callable[[], Result]) -> Result:
        self._crew = self._crew or Crew(1, self.monitor.surroundings)
        return self.monitor.result(self._crew.submit(work))

    def _start(self, node: Node) -> Reducer[Any]:
        assert isinstance(node.op, ReduceOp)
        return node.op.start(*(self.values[parameter] for parameter in node.parameters))

    def _sweep(self, step: Pass, reducers: dict[Node, Reducer[Any]]) -> dict[Node, Reducer[Any]]:
        """Returns the reductions that want another pass."""
        self.evaluate(parameters_of(step.program))
        tiling = tiling_for(step.program, self.resources)
        sinks: list[tuple[Sink, Sequence[int]]] = [
            (self.open_sink(output, tiling), slots) for output, slots in step.outputs
        ]
        for spill, slot in step.spills:
            if spill.token not in self.spills:
                spill.block = (1, 1) if spill.is_mapped else (tiling.height, tiling.width)
                kind = MappedSpill if spill.is_mapped else TiledSpill
                self.spills[spill.token] = stored = kind(spill, self.files)
                sinks.append((_SpillSink(stored), [slot]))
        slots = dict(step.reductions)
        active = [(reducer, slots[node]) for node, reducer in reducers.items()]
        sources = ChainMap[str, Any](self.spills, dict(self.stand_ins))
        sweep = Sweep(step.program, self.values, sources, tiling, sinks, active, self._shelves)
        states = self.scheduler(sweep, self.resources, self.monitor) or sweep.empty_states()
        return self._interruptibly(lambda: self._finish(reducers, states)) if active else {}

    def _finish(
        self, reducers: dict[Node, Reducer[Any]], states: list[Any]
    ) -> dict[Node, Reducer[Any]]:
        unfinished = {}
        for (node, reducer), state in zip(reducers.items(), states, strict=True):
            result = reducer.finish(state)
            if isinstance(result, Reducer):
                unfinished[node] = result
            else:
                self.values[node] = result
        return unfinished


def _tokens_read(step: Step) -> list[str]:
    if isinstance(step, RegionStep):
        return [spill.token for spill in step.inputs]
    programs = [step.program, *([step.again.program] if step.again else [])]
    under_series = (token for source in series_read_by(programs) for token in source.local_tokens)
    return [*(feed.source.token for each in programs for feed in each.all_reads()), *under_series]
