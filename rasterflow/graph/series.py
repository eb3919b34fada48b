"""Applying a series operator to a collection, and gathering a value from each scene."""

import itertools
import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from rasterflow.errors import ArgumentError
from rasterflow.graph.bands import Bands
from rasterflow.graph.build import parameter_node, scene_value
from rasterflow.graph.collection import Collection, Scene
from rasterflow.graph.days import days_of
from rasterflow.graph.fingerprint import digest, is_built_in
from rasterflow.graph.kinds import SeriesOp
from rasterflow.graph.leaves import Derive, Part
from rasterflow.graph.matching import matched_bands
from rasterflow.graph.node import Node, Op
from rasterflow.graph.storage import Array, Storage
from rasterflow.graph.types import DOUBLE, FLOAT64, INT64, PixelType, common_type, working_dtype
from rasterflow.notices import collecting

Gives = PixelType | Callable[[PixelType], PixelType]


class Timeline(NamedTuple):
    """When a collection was observed. An observation is one scene, or one overpass's granules."""

    days: tuple[float, ...]
    scene_counts: tuple[int, ...]

    @property
    def key(self) -> str:
        return digest(repr(self))


class Series(Op):
    """A series operator at work. Its arguments are each scene's bands in turn, then parameters.

    Its results are its `Part`s.
    """

    def __init__(
        self,
        method: SeriesOp,
        timeline: Timeline,
        band_count: int,
        takes: PixelType,
        gives: Sequence[PixelType],
    ) -> None:
        self.name = method.name
        self.method = method.settled()
        self.timeline = timeline
        self.band_count = band_count
        self.takes = takes
        self.gives = tuple(gives)

    def identity(self) -> object:
        return self.method.token, self.timeline.key, self.band_count, repr((self.takes, self.gives))

    @cached_property
    def is_built_in(self) -> bool:
        return is_built_in(self.method.kernel)

    def scenes(self, args: Sequence[Node]) -> list[Sequence[Node]]:
        """The bands of each scene."""
        count = self.band_count
        return [args[at : at + count] for at in range(0, self._parameters_start, count)]

    def parameters(self, args: Sequence[Node]) -> Sequence[Node]:
        return args[self._parameters_start :]

    @property
    def working(self) -> Storage:
        """How the kernel has its values and its results."""
        if self.method.exact and all(each.is_integer for each in (self.takes, *self.gives)):
            return Storage(INT64, int(np.iinfo(INT64).min))
        return Storage(FLOAT64, math.nan)

    def scratch(self, observations: int) -> Array:
        rule = self.method.scratch
        return np.zeros(rule(observations, self.band_count) if rule else 0)

    @property
    def _parameters_start(self) -> int:
        return sum(self.timeline.scene_counts) * self.band_count


class PerScene(Derive):
    """A list with a value from each scene. The planner gives each scene passes of its own."""


def series(
    op: SeriesOp, scenes: Collection, *parameters: object, gives: Sequence[Gives]
) -> list[Bands]:
    """Run a kernel through time at each pixel. There is a result for each place in `out`.

    `gives` has their types, or rules that give them from the type of the values. Parameters are
    numbers, or arrays that the kernel gets as float64. The results cover all the scenes, and have
    their bands if the kernel takes them separately.
    """
    if op.order == "value" and op.bands != "separately":
        raise ArgumentError(f"{op.name} cannot sort several bands by value.", "Take them singly.")
    if op.needs_dates or op.order == "collection":
        scenes.check_order(needs_dates=op.needs_dates)
    observations = _in_own_order(scenes) if op.order == "collection" else scenes.observations()
    moments = (granules[0].moment for granules in observations)
    days = tuple(days_of(moment) if moment else math.nan for moment in moments)
    timeline = Timeline(days, tuple(map(len, observations)))
    scenes.open_ahead()
    with collecting():  # so that what holds for every scene is said once
        granules = itertools.chain(*observations)
        images = matched_bands([scene.image() for scene in granules], scenes.scenes)
    arguments = list(map(parameter_node, parameters))

    def results(band_count: int, bands: Sequence[Node]) -> list[Node]:
        values = _common_type(bands)
        types = [each(values) if callable(each) else each for each in gives]
        applied = Series(op, timeline, band_count, values, types)
        if not any(node.spatial for node in bands):
            return _of_numbers(applied, [*bands, *arguments])
        whole = Node(applied, [*bands, *arguments])
        return [Node(Part(index), [whole], each) for index, each in enumerate(types)]

    rows = [image.nodes for image in images]
    if op.bands != "separately":
        return list(map(Bands.of, results(len(rows[0]), list(itertools.chain(*rows)))))
    by_band = [results(1, column) for column in zip(*rows, strict=True)]
    return [Bands.of(nodes).named(images[0].names) for nodes in zip(*by_band, strict=True)]


def per_scene(values: Sequence[Node]) -> Node:
    """A scene-wide list, from one scene-wide value, such as a table, for each scene.

    A value is None if its inputs have no overlap, which is an error only if that is so of all.
    """
    return Node(PerScene(_listed), values)


def _common_type(bands: Sequence[Node]) -> PixelType:
    """Whole numbers that float32 would round stay whole beside floats."""
    types = dict.fromkeys(node.type for node in bands)
    common = common_type(*types)
    is_exact = common.is_integer or working_dtype(*types) == common.dtype
    return common if is_exact else DOUBLE


def _listed(*values: object) -> list[object]:
    return list(values)


def _in_own_order(scenes: Collection) -> list[list[Scene]]:
    runs = itertools.groupby(enumerate(scenes.scenes), lambda pair: pair[1].overpass or pair[0])
    return [[scene for _, scene in run] for _, run in runs]


def _of_numbers(applied: Series, args: Sequence[Node]) -> list[Node]:
    """Scenes that were mapped to statistics are one pixel, for which the kernel runs as Python."""
    out = Node(_OfNumbers(applied), args)
    return [scene_value(_entry, out, at, gives=each) for at, each in enumerate(applied.gives)]


def _entry(entries: Sequence[object], index: int) -> object:
    return entries[index]


class _OfNumbers(Derive):
    def __init__(self, applied: Series) -> None:
        super().__init__(self.through_time)
        self._applied = applied

    def identity(self) -> object:
        return self._applied.token

    def through_time(self, *args: Any) -> list[Any]:
        applied, (dtype, gap) = self._applied, self._applied.working
        scenes = iter(applied.scenes(args))
        values = np.full((len(applied.timeline.days), applied.band_count), gap, dtype)
        for row, count in zip(values, applied.timeline.scene_counts, strict=True):
            for numbers in itertools.islice(scenes, count):
                row[:] = [row[at] if new is None else new for at, new in enumerate(numbers)]
        gaps, method = applied.working.masked(values), applied.method
        is_kept = ~(gaps.all(1) if method.bands == "with_gaps" else gaps.any(1))
        days, values = np.array(applied.timeline.days)[is_kept], values[is_kept]
        values = values[:, 0] if method.bands == "separately" else values
        if method.order == "value":
            days, values = days[:0], np.sort(values)
        out = np.full(len(applied.gives), gap, dtype)
        if len(values):
            parameters = map(kernel_parameter, applied.parameters(args))
            with np.errstate(all="ignore"):
                method.kernel(days, values, out, applied.scratch(len(values)), *parameters)
        return list(np.ma.masked_where(applied.working.masked(out), out).tolist())


def kernel_parameter(value: Any) -> Any:
    """A scene-wide value as a series kernel gets it."""
    if value is None or isinstance(value, int | float):
        return math.nan if value is None else value
    return np.ascontiguousarray(value, FLOAT64) if np.ndim(value) else value.item()
