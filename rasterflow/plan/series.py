"""Series as sources. A program reads their results as it reads a file, a block at a time."""

import itertools
import math
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rasterflow.graph.days import date_of
from rasterflow.graph.fingerprint import digest
from rasterflow.graph.leaves import Constant, Read
from rasterflow.graph.node import Node
from rasterflow.graph.scaling import UNSCALED, Line, unscaled
from rasterflow.graph.series import Series
from rasterflow.graph.source import Source, SourceBand
from rasterflow.graph.storage import Storage
from rasterflow.graph.types import DOUBLE, FLOAT32, SINGLE, PixelType, common_type
from rasterflow.grid.rect import Rect
from rasterflow.plan.coverage import coverage
from rasterflow.plan.fuse import Demand
from rasterflow.plan.program import Program, ReadFeed
from rasterflow.plan.templates import Templates


class Stack(NamedTuple):
    """Bands at every date. They are these outputs of each scene's program."""

    slots: range
    storage: Storage
    line: Line
    """What turns its numbers into the values."""


class Method(NamedTuple):
    """A series operator, the number of the stack that it takes, and the bands that it gives."""

    op: Series
    parameters: Sequence[Node]
    stack: int
    bands: range


class SceneProgram(NamedTuple):
    program: Program
    observation: int
    coverage: Rect


class SeriesSource(Source):
    """The results of series nodes that have one grid and timeline, and so can share their reads."""

    def __init__(self, nodes: Sequence[Node], kept: Mapping[Node, Node]) -> None:
        assert nodes[0].grid is not None
        self.grid = nodes[0].grid
        self.token = f"series {digest(*(node.key for node in nodes))}"
        self.label = nodes[0].op.name
        self.stacks: list[Stack] = []
        self.methods: list[Method] = []
        self.bands = ()
        columns: dict[object, list[Sequence[Node]]] = {}
        for node in nodes:
            self._add(node, columns)
        self.timeline = self.methods[0].op.timeline
        self.scenes: list[SceneProgram] = []
        self.templates: list[Program] = []
        self._values = [value for method in self.methods for value in method.parameters]
        self._trace(list(columns.values()), Templates(kept))
        self.is_local = bool(self.local_tokens)

    @property
    def pixel_bytes(self) -> int:
        """In the stacks, for each observation."""
        return sum(len(stack.slots) * stack.storage.dtype.itemsize for stack in self.stacks)

    @cached_property
    def inner(self) -> list["SeriesSource"]:
        """The series that its scenes read."""
        return series_read_by([scene.program for scene in self.scenes])

    @cached_property
    def values(self) -> list[Node]:
        """The scene-wide values that it needs computed, its inner series' included."""
        every = [*self._values, *(value for inner in self.inner for value in inner.values)]
        return [node for node in dict.fromkeys(every) if not isinstance(node.op, Constant)]

    @cached_property
    def local_tokens(self) -> set[str]:
        """Those of the sources under it that only this process can read, such as spills."""
        own = {feed.source.token for feed in self.feeds() if feed.source.is_local}
        return own.union(*(inner.local_tokens for inner in self.inner))

    def feeds(self) -> Iterator[ReadFeed]:
        return (feed for scene in self.scenes for feed in scene.program.all_reads())

    def read_back(self, band: int) -> Node:
        return Node(Read(self, band), (), self.bands[band].type, self.grid)

    def _add(self, node: Node, columns: dict[object, list[Sequence[Node]]]) -> None:
        op = node.op
        assert isinstance(op, Series)
        scenes, takes, line = _as_stacked(op, op.scenes(node.args))
        column = (*itertools.chain(*scenes), line)
        if column not in columns:
            columns[column] = scenes
            start = sum(len(stack.slots) for stack in self.stacks)
            slots = range(start, start + op.band_count)
            self.stacks.append(Stack(slots, Storage.compact(takes), line))
        is_single = all(each.fits_float32 for each in op.gives)
        is_exact = op.working.dtype.kind == "i"
        storage = op.working if is_exact else Storage.floating(SINGLE if is_single else DOUBLE)
        bands = range(len(self.bands), len(self.bands) + len(op.gives))
        self.bands += tuple(SourceBand(each, storage) for each in op.gives)
        stack = list(columns).index(column)
        self.methods.append(Method(op, op.parameters(node.args), stack, bands))

    def _trace(self, columns: Sequence[Sequence[Sequence[Node]]], templates: Templates) -> None:
        counts = self.timeline.scene_counts
        covered: dict[int, Rect] = {}
        for number, observation in enumerate(np.repeat(range(len(counts)), counts).tolist()):
            demands = [
                Demand(band, stack.storage)
                for stack, column in zip(self.stacks, columns, strict=True)
                for band in column[number]
            ]
            program, template, values = templates.traced(demands, self.grid)
            if id(template) not in covered:
                covered[id(template)] = coverage([demand.node for demand in demands], self.grid)
                self.templates.append(template)
            self.scenes.append(SceneProgram(program, observation, covered[id(template)]))
            self._values += values


def _as_stacked(
    op: Series, scenes: list[Sequence[Node]]
) -> tuple[list[Sequence[Node]], PixelType, Line]:
    """Scenes that share a rising scale sort alike as stored, in half the memory and the time."""
    as_they_are = scenes, op.takes, UNSCALED
    if op.method.order != "value" or op.takes != SINGLE:
        return as_they_are
    stored, lines = [], set()
    for (band,) in scenes:
        if (found := unscaled(band)) is None:
            return as_they_are
        stored.append(found[0])
        lines.add(found[1])
    takes, (scale, offset) = common_type(*{node.type for node in stored}), lines.pop()
    is_narrow = Storage.compact(takes).dtype.itemsize < FLOAT32.itemsize
    if lines or not (is_narrow and 0 < scale <= 1):
        return as_they_are
    return [[node] for node in stored], takes, (scale, offset)


def series_read_by(programs: Sequence[Program]) -> list[SeriesSource]:
    sources = (feed.source for program in programs for feed in program.all_reads())
    return list({each.token: each for each in sources if isinstance(each, SeriesSource)}.values())


def series_under(program: Program, done: Container[str]) -> list[SeriesSource]:
    """The series that a program needs, but for those `done`, each after those that it reads."""
    found: dict[str, SeriesSource] = {}

    def visit(sources: Iterable[SeriesSource]) -> None:
        for source in sources:
            if source.token not in found and source.token not in done:
                visit(source.inner)
                found[source.token] = source

    visit(series_read_by([program]))
    return list(found.values())


def left_out_scenes(programs: Iterable[Program]) -> Iterator[str]:
    """A notice for each series under them that has scenes with no pixel on its grid."""
    seen: set[str] = set()
    for source in (each for program in programs for each in series_under(program, seen)):
        seen.add(source.token)
        if missed := [scene for scene in source.scenes if scene.coverage.is_empty]:
            day = source.timeline.days[missed[0].observation]
            first = "" if math.isnan(day) else f", the first dated {date_of(day)}"
            yield (
                f"{source.label}() leaves out {len(missed)} of its {len(source.scenes)} scenes"
                f"{first}, for having no overlap with the other inputs."
            )


def distinct_programs(program: Program, seen: set[str]) -> Iterator[Program]:
    """A program, and one for each kind of scene in the series under it that have not been seen."""
    yield program
    for source in series_under(program, seen):
        seen.add(source.token)
        yield from source.templates
