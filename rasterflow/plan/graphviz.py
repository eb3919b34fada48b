"""A plan as a Graphviz graph: a box for each step, holding the operations that it fuses."""

from collections.abc import Iterator

from rasterflow.graph.leaves import Constant, Read
from rasterflow.graph.names import display_names
from rasterflow.graph.node import Node, walk
from rasterflow.plan.planner import Plan
from rasterflow.plan.steps import Pass, Spill


def as_graphviz(plan: Plan) -> str:
    lines = ["digraph plan {", "  node [shape=box, style=rounded];"]
    drawn: dict[Node, str] = {}

    def declare(roots: list[Node]) -> Iterator[str]:
        for node in walk(roots, lambda node: () if node in drawn else node.args):
            if node not in drawn:
                drawn[node] = f"n{len(drawn)}"
                shape = "box" if node.spatial else "ellipse"
                yield f"    {drawn[node]} [label={_quoted(_label(node))}, shape={shape}];"

    for number, step in enumerate(plan.steps, 1):
        if isinstance(step, Pass):
            roots = [*step.program.nodes, *(node for node, _ in step.reductions)]
        else:
            roots = [step.node]
        lines += [f"  subgraph cluster_{number} {{", f'    label="step {number}";']
        lines += [*declare(roots), "  }"]
    lines += declare(list(plan.values.values()))
    lines += [f"  {drawn[arg]} -> {name};" for node, name in drawn.items() for arg in node.args]
    for number, output in enumerate(plan.outputs.values()):
        lines.append(f"  out{number} [label={_quoted(output.name)}, shape=note];")
        lines += [f"  {drawn[band]} -> out{number};" for band in output.bands]
    return "\n".join([*lines, "}"])


def _label(node: Node) -> str:
    op = node.op
    if isinstance(op, Read) and not isinstance(op.source, Spill):
        return (
            f"{op.source.label}\n{display_names([band.name for band in op.source.bands])[op.band]}"
        )
    if isinstance(op, Constant) and node.is_numeric:
        return "nodata" if op.value is None else f"{op.value:g}"
    return op.name.strip("_<>")


def _quoted(text: str) -> str:
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n") + '"'
