"""Refuses a plan that is too large, before any of it runs."""

import math
from collections.abc import Iterable

from rasterflow.errors import LimitError
from rasterflow.grid.geometry import pixels_per_pixel, point_map
from rasterflow.limits import Limits
from rasterflow.plan.program import Program
from rasterflow.plan.series import distinct_programs
from rasterflow.plan.steps import Pass, Step
from rasterflow.plan.tiling import Resources, tiling_for

_ALWAYS_AFFORDABLE = 2 << 30  # bytes of buffers, however small --memory is


def check_cost(steps: Iterable[Step], limits: Limits, resources: Resources) -> None:
    checked: set[str] = set()
    for step in steps:
        if isinstance(step, Pass):
            for program in distinct_programs(step.program, checked):
                _check_program(program, math.prod(step.program.grid.shape), limits)
            needed = tiling_for(step.program, resources).bytes_needed
            if needed > max(resources.memory, _ALWAYS_AFFORDABLE):
                raise LimitError(
                    f"The tiles would need {needed / 2**30:,.1f} GiB of memory.",
                    "Use narrower windows, smaller tiles or fewer threads, or raise --memory.",
                )


def _check_program(program: Program, pixels: float, limits: Limits) -> None:
    if pixels > limits.pixels:
        raise LimitError(
            f"A pass would cover {pixels:,.0f} pixels, over the limit of {limits.pixels:,}.",
            f"Use larger pixels or a smaller area. The grid is {program.grid}.",
        )
    if 2 * program.halo + 1 > limits.window:
        raise LimitError(
            f"The windows together reach over {2 * program.halo + 1} pixels; "
            f"the limit is {limits.window}.",
            "Use narrower windows, on a coarser grid if need be.",
        )
    for call in program.calls:
        _check_program(call.program, pixels, limits)
    for feed in program.warps:
        source_pixels = pixels
        for transform in feed.op.transforms:
            source_pixels *= (
                pixels_per_pixel(transform.end, transform.start)
                if transform.locate is point_map
                else 1
            )
        grid_pixels = math.prod(feed.program.grid.shape)
        _check_program(feed.program, min(grid_pixels, source_pixels), limits)
