"""Generates the row kernels of window operators. The radius is an argument, never compiled in."""

from rasterflow.graph.kinds import ScanlineOp, SlidingOp, WindowOp
from rasterflow.graph.types import FLOAT64, INT64
from rasterflow.kernel.scanline_loop import scanline_kernel
from rasterflow.kernel.sliding_loops import sliding_kernel
from rasterflow.kernel.source import KernelSource
from rasterflow.kernel.stage import SCRATCH, WIDTH, Frame, Port, StageKernel
from rasterflow.plan.program import WindowStage

_WINDOW = """\
def entry(frame):
    size = 2 * {radius} + 1
    scratch = array(frame[{scratch}], float64, (size * size,))
    out = {out}
    rows = ({rows})
    {parameters}
    for i in range(frame[{width}]):
        out[i] = kernel({windows}, scratch, {names})
    return 1
"""
_WINDOW_VALUES_PER_CALL = 1 << 16


def window_kernel(stage: WindowStage) -> StageKernel:
    op = stage.node.op
    if isinstance(op, SlidingOp):
        return sliding_kernel(stage)
    if isinstance(op, ScanlineOp):
        return scanline_kernel(stage, op)
    assert isinstance(op, WindowOp)
    radius, count = stage.radius, len(stage.inputs)
    inputs = [Port(plane, stage.halo + radius, radius) for plane in stage.inputs]
    frame = Frame([*inputs, Port(stage.outputs[0], stage.halo)])
    parameters = [
        frame.scalar(p, p.type.dtype)[0] if p.is_numeric else frame.table(p, FLOAT64)
        for p in stage.node.parameters
    ]
    text = _WINDOW.format(
        radius=frame.number(radius, INT64),
        scratch=SCRATCH,
        width=WIDTH,
        out=frame.pointer(count),
        rows="".join(
            f"array({frame.address(n)}, {frame.element(n)}, (size, {frame.row_length(n)})), "
            for n in range(count)
        ),
        parameters="; ".join(f"p{n} = {source}" for n, source in enumerate(parameters)),
        names=", ".join(f"p{n}" for n in range(len(parameters))),
        windows=", ".join(f"rows[{n}][:, i : i + size]" for n in range(count)),
    )
    source = KernelSource(text, {"kernel": op.kernel})
    area = (2 * radius + 1) ** 2
    columns = max(1, _WINDOW_VALUES_PER_CALL // area)
    arguments = tuple(frame.arguments)
    return StageKernel(source, stage.halo, frame.ports, arguments, 8 * area, most_columns=columns)
