"""A plan in words."""

from collections import Counter
from collections.abc import Iterable, Iterator

from rasterflow.errors import comma_list
from rasterflow.graph.names import display_names
from rasterflow.plan.planner import Plan
from rasterflow.plan.program import PixelStage, Program, WindowStage
from rasterflow.plan.series import SeriesSource, series_read_by
from rasterflow.plan.series_tiling import stack_bytes
from rasterflow.plan.steps import Pass, Spill
from rasterflow.plan.tiling import Resources, tiling_for


def explain(plan: Plan, resources: Resources, assumed: Iterable[str], runs_on: str | None) -> str:
    """`runs_on` is None for this machine's threads."""
    lines = []
    for output in (each for each in plan.outputs.values() if not each.scene):
        storage = output.storage
        bands = _count(len(output.bands), "band")
        lines.append(f"Writes {output.name}: {bands} of {storage.dtype}, nodata {storage.nodata}")
        lines.append(f"  grid    {output.grid}")
    if assumptions := list(_indented(assumed)):
        lines += ["Assumes", *assumptions]
    lines += [f"Notice: {notice}" for notice in plan.notices]
    passes = [step for step in plan.steps if isinstance(step, Pass)]
    lines.append(f"Passes: {len(passes)}, on {runs_on or _count(resources.threads, 'thread')}")
    number = 0
    first_scene = next((step.scene for step in passes if step.scene is not None), None)
    is_shown = True
    for step in plan.steps:
        if isinstance(step, Pass):
            number += 1
            if is_shown := step.scene in (None, first_scene):
                lines += ["", f"Pass {number}", *_indented(_pass(step, resources))]
        elif is_shown:
            lines += ["", f"Region: {step.node.op.name}, over {_count(len(step.inputs), 'band')}"]
    if others := sum(step.scene not in (None, first_scene) for step in passes):
        lines += ["", f"Passes for the other scenes, not shown: {others:,}"]
    return "\n".join(lines)


def _pass(step: Pass, resources: Resources) -> Iterator[str]:
    tiling = tiling_for(step.program, resources)
    tiles = _count(tiling.tile_count, "tile")
    yield f"grid    {step.program.grid}"
    yield f"tiles   {tiles} of {tiling.width} x {tiling.height}, halo {step.program.halo}"
    yield f"memory  up to about {max(1, round(tiling.bytes_needed / 2**20))} MiB of buffers"
    yield from _program(step.program, resources)
    if step.reductions:
        again = ", with further passes if needed" if step.again else ""
        yield f"reduce  {_tally(node.op.name for node, _ in step.reductions)}{again}"
    if step.spills:
        yield f"keep    {_count(len(step.spills), 'band')} for later steps"
    if step.outputs:
        yield f"write   {comma_list(output.name for output, _ in step.outputs)}"


def _series(source: SeriesSource, resources: Resources) -> Iterator[str]:
    methods = _tally(method.op.name for method in source.methods)
    observations = _count(len(source.timeline.days), "observation")
    yield f"series  {methods}, over {observations} in {_count(len(source.scenes), 'scene')}"
    size = stack_bytes(source, resources)
    place = "in memory" if size <= resources.stack_bytes else "in a temporary file"
    yield f"  stack   about {max(1, round(size / 2**20)):,} MiB for a tile, {place}"
    yield f"  scenes  {_count(len(source.templates), 'layout')}, of which the first is"
    yield from _indented(_program(source.templates[0], resources))


def _program(program: Program, resources: Resources) -> Iterator[str]:
    for source in series_read_by([program._replace(warps=(), calls=())]):
        yield from _series(source, resources)
    for feed in (each for each in program.reads if not isinstance(each.source, SeriesSource)):
        names = display_names([band.name for band in feed.source.bands])
        bands = (
            ""
            if isinstance(feed.source, Spill)
            else f": {comma_list(names[b] for b in feed.bands)}"
        )
        yield f"read    {feed.source.label}{bands}"
    for warp in program.warps:
        chain = " then ".join(transform.name for transform in reversed(warp.op.transforms))
        yield f"warp    {chain}, sampled once ({warp.op.method}) from {warp.op.source_grid}"
        yield from _indented(_program(warp.program, resources))
    for call in program.calls:
        side = call.op.block
        unit = f"blocks of {side} x {side}" if side else "each tile"
        yield f"call    {call.op.name}, on {unit}, halo {call.op.halo}"
        yield from _indented(_program(call.program, resources))
    yield f"kernel  {_count(len(program.stages), 'stage')}, fused row by row"
    yield from _indented(_stage(stage) for stage in program.stages)


def _stage(stage: PixelStage | WindowStage) -> str:
    if isinstance(stage, PixelStage):
        work = _tally(node.op.name for node in stage.steps) if stage.steps else "copy"
        rows = f", 1 row in {stage.row_step}" if stage.row_step > 1 else ""
        return f"pixel   halo {stage.halo}{rows}: {work}"
    size = 2 * stage.radius + 1
    return f"window  halo {stage.halo}: {stage.node.op.name} over {size} x {size}"


def _tally(names: Iterable[str]) -> str:
    return comma_list(name if n == 1 else f"{name} x{n}" for name, n in Counter(names).items())


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def _indented(lines: Iterable[str]) -> Iterator[str]:
    return (f"  {line}" for line in lines)
