"""What a plan is made of."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import NamedTuple

from rasterflow.graph.node import Node
from rasterflow.graph.source import Source, SourceBand
from rasterflow.graph.storage import Storage
from rasterflow.grid.grid import Grid
from rasterflow.plan.program import Program


class Spill(Source):
    """A band that one step keeps for later ones. The executor gives it somewhere to live."""

    is_local = True

    def __init__(self, node: Node, grid: Grid, storage: Storage, *, is_mapped: bool) -> None:
        self.token = f"spill {node.key} {storage} {grid.key} {is_mapped}"
        self.label = f"kept {node.op.name}"
        self.grid = grid
        self.bands = (SourceBand(node.type, storage),)
        self.is_mapped = is_mapped
        """Region algorithms need the whole band as one array."""

    def written_in(self, tile_shape: tuple[int, int]) -> None:
        """Later passes then cut their tiles to suit."""
        self.block = (1, 1) if self.is_mapped else tile_shape


class Output(NamedTuple):
    """An image to be delivered, tile by tile."""

    name: str
    grid: Grid
    bands: tuple[Node, ...]
    storage: Storage
    scene: int | None = None
    """Its number, if it is one of a collection's scenes."""


@dataclass
class Pass:
    """One sweep over a grid. The numbers beside each result index the program's outputs."""

    program: Program
    outputs: list[tuple[Output, list[int]]] = field(default_factory=list)
    reductions: list[tuple[Node, list[int]]] = field(default_factory=list)
    spills: list[tuple[Spill, int]] = field(default_factory=list)
    again: "Pass | None" = None
    """Runs for as long as one of the reductions asks for another look."""
    scene: Hashable = None
    """Set if it does one scene's share of the work on a collection."""


class RegionStep(NamedTuple):
    node: Node
    inputs: tuple[Spill, ...]
    result: Spill


Step = Pass | RegionStep
