"""Which bands have a grid of their own, and where each band's inputs lie."""

from collections.abc import Iterable

from rasterflow.graph.kinds import PixelOp, TileOp, Union
from rasterflow.graph.leaves import Draw, Part, Read
from rasterflow.graph.node import Node
from rasterflow.grid.grid import Grid


def runs_on_any_grid(node: Node) -> bool:
    """Map algebra and polygons have no grid of their own: they take that of whatever uses them."""
    if isinstance(node.op, Draw):
        return not node.args
    return isinstance(node.op, PixelOp) and not isinstance(node.op, Union) and node.spatial


def is_called(node: Node) -> bool:
    """Whether it is a result of a tile operator."""
    return isinstance(node.op, Part) and isinstance(node.args[0].op, TileOp)


class Placements:
    """What is known of each node so far. Add a node after its arguments."""

    def __init__(self) -> None:
        self.aligned: dict[Node, Node] = {}
        """Each node that does not run on any grid, rewritten with its own."""
        self._input_grids: dict[Node, dict[Grid, str]] = {}

    def __contains__(self, node: Node) -> bool:
        return node in self._input_grids

    def add(self, node: Node, aligned: Node | None) -> None:
        """`aligned` is None for a node that runs on any grid."""
        if aligned is None:
            self._input_grids[node] = self.input_grids(node.images)
            return
        self.aligned[node] = aligned
        grid = aligned.grid if node.spatial else None
        self._input_grids[node] = {grid: self.label(node)} if grid else {}

    def input_grids(self, bands: Iterable[Node]) -> dict[Grid, str]:
        """The grids that meet in these bands, each with an input's name for messages."""
        grids: dict[Grid, str] = {}
        for band in bands:
            for grid, label in self._input_grids[band].items():
                grids.setdefault(grid, label)
        return grids

    def label(self, node: Node) -> str:
        """The name of the first input that it is computed from."""
        if isinstance(node.op, Read):
            return node.op.source.label
        placed = (image for image in node.images if image in self)  # a series may have lost scenes
        return next(iter(self.input_grids(placed).values()), node.op.name)
