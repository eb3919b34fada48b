"""Generates the call of a scanline kernel. Only the kinds of its arrays are compiled in."""

import numpy as np

from rasterflow.graph.kinds import ScanlineOp
from rasterflow.graph.types import FLOAT64, INT64
from rasterflow.kernel.native import CACHE_LINE
from rasterflow.kernel.source import KernelSource, type_name
from rasterflow.kernel.stage import ROWS_DONE, SCRATCH, WIDTH, Frame, Port, StageKernel
from rasterflow.plan.program import WindowStage

_SCANLINE = """\
@loop
def call({names}):
    kernel({names})

def entry(frame):
    span, row, free = frame[{width}], frame[{rows_done}], frame[{scratch}]
{state}
    if row == 0:
        memory = pointer(frame[{scratch}], uint8)
        for i in range(free - frame[{scratch}]):
            memory[i] = 0
    out = array({out}, float64, (span - 2 * {radius},))
    call({arguments})
    return 1
"""
_STATE = """\
    state{n} = array(free, {dtype}, ({fixed} + {per_pixel} * span,))
    free += (len(state{n}) * {itemsize} + {line} - 1) & -{line}
"""


def scanline_kernel(stage: WindowStage, op: ScanlineOp) -> StageKernel:
    """It runs as far ahead as its input, and writes the row that lies `radius` behind."""
    lead, count = stage.halo + stage.radius, len(stage.inputs)
    inputs = [Port(plane, lead) for plane in stage.inputs]
    frame = Frame([*inputs, Port(stage.outputs[0], stage.halo, stage.radius)])
    state = [
        _STATE.format(
            n=n,
            dtype=type_name(np.dtype(dtype)),
            fixed=frame.number(fixed, INT64),
            per_pixel=frame.number(per_pixel, INT64),
            itemsize=np.dtype(dtype).itemsize,
            line=CACHE_LINE,
        )
        for n, (dtype, fixed, per_pixel) in enumerate(op.state)
    ]
    parameters = [
        frame.scalar(p, FLOAT64)[0] if p.is_numeric else frame.table(p, FLOAT64)
        for p in stage.node.parameters
    ]
    lines = [f"array({frame.address(n)}, float64, (span,))" for n in range(count)]
    arguments = [*lines, "out", "row", *(f"state{n}" for n in range(len(state))), *parameters]
    text = _SCANLINE.format(
        state="".join(state),
        out=frame.address(count),
        arguments=", ".join(arguments),
        names=", ".join(f"a{n}" for n in range(len(arguments))),
        radius=frame.number(stage.radius, INT64),
        width=WIDTH,
        rows_done=ROWS_DONE,
        scratch=SCRATCH,
    )
    fixed_bytes = op.state_bytes(0)
    return StageKernel(
        KernelSource(text, {"kernel": op.kernel}),
        lead,
        frame.ports,
        tuple(frame.arguments),
        scratch_bytes=fixed_bytes + CACHE_LINE * len(state),
        scratch_bytes_per_column=op.state_bytes(1) - fixed_bytes,
    )
