"""Named results, planned together so that they share their passes."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from rasterflow.api.deliveries import Delivery, checks_of, of_image, of_scenes, shared_grid
from rasterflow.api.encoding import Encoding
from rasterflow.api.scenes import as_table, has_pixels, is_scenes, stacked
from rasterflow.api.settings import Settings
from rasterflow.api.workplace import Workplace
from rasterflow.errors import ArgumentError
from rasterflow.execute.run import OpenSink
from rasterflow.graph.assumptions import assumed_under
from rasterflow.graph.bands import Bands, describe
from rasterflow.graph.collection import Collection, Scene
from rasterflow.graph.leaves import files_under, sources_under
from rasterflow.graph.node import Node
from rasterflow.graph.source import Source
from rasterflow.graph.table import LazyTable
from rasterflow.grid.grid import Grid
from rasterflow.grid.rect import Rect
from rasterflow.io.memory.arrays import ArraySink
from rasterflow.limits import metered
from rasterflow.notices import collecting, notice
from rasterflow.plan.cost import check_cost
from rasterflow.plan.planner import make_plan
from rasterflow.plan.steps import Output, Pass
from rasterflow.plan.tiling import Tiling


class Job:
    """A result is an image, a collection, a statistic, a table, a scene-wide node or a constant.

    `remembered` holds reductions from earlier jobs, and gains this one's. With `as_cubes`, the
    scenes of a collection get the same bands and one grid, which is `scene_grid` if that is given.
    """

    def __init__(
        self,
        results: Mapping[str, object],
        settings: Settings,
        encodings: Mapping[str, Encoding] | None = None,
        window: Rect | None = None,
        remembered: dict[Node, Any] | None = None,
        *,
        as_cubes: bool = False,
        scene_grid: Grid | None = None,
    ) -> None:
        self.settings = settings
        self.images: dict[str, Delivery] = {}
        self.collections: dict[str, dict[str, Scene]] = {}
        """For each, its scenes by their names in `images`."""
        self._others: dict[str, object] = {}
        self._remembered = remembered
        checks = []
        for name, result in results.items():
            encoding = encodings.get(name) if encodings else None
            if is_scenes(result) and has_pixels(result):
                scenes = stacked(result) if as_cubes else result
                grid = scene_grid or shared_grid(scenes, settings, is_needed=as_cubes)
                images = of_scenes(name, scenes.scenes, encoding, window, grid)
                self.images |= images
                self.collections[name] = dict(zip(images, scenes.scenes, strict=True))
                checks += checks_of(images.values())
            elif isinstance(result, Bands) and result.is_spatial:
                self.images[name] = image = of_image(name, result, encoding, window)
                checks += [image.check] if image.check else []
            else:
                self._others[name] = as_table(result) if is_scenes(result) else result
                _check_is_value(name, self._others[name])
        wanted = {name: image.wanted for name, image in self.images.items()}
        values = [*nodes_of(list(self._others.values())), *checks]
        with metered(settings.limits, planning=True):
            self.plan = make_plan(wanted, values, settings.alignment, remembered)
            check_cost(self.plan.steps, settings.limits, settings.resources)
        for scenes_by_output in self.collections.values():
            self._leave_out_misses(scenes_by_output)

    def explain(self, *, graphviz: bool = False) -> str:
        from rasterflow.plan.explain import explain
        from rasterflow.plan.graphviz import as_graphviz

        if graphviz:
            return as_graphviz(self.plan)
        nodes = nodes_of([*(each.image for each in self.images.values()), *self._others.values()])
        plan, runs_on = self.plan, None
        if self.settings.scheduler is not None:
            from rasterflow.execute.fallbacks import foreseen

            plan = plan._replace(notices=[*plan.notices, *foreseen(plan, self.settings.resources)])
            runs_on = "Dask's workers"
        return explain(plan, self.settings.resources, assumed_under(nodes), runs_on)

    def run(
        self,
        open_sink: OpenSink,
        workplace: Workplace,
        stand_ins: Mapping[str, Source] | None = None,
    ) -> dict[str, Any]:
        """Deliver the images, and return the other results."""
        for message in self.plan.notices:
            notice(message)
        with collecting():  # each scene may give the same notice
            values = workplace.execute(open_sink, stand_ins or {})
        if self._remembered is not None:
            passes = (step for step in self.plan.steps if isinstance(step, Pass))
            self._remembered |= {n: values[n] for step in passes for n, _ in step.reductions}
        known = {wanted: values[node] for wanted, node in self.plan.values.items()}
        return {name: _value(result, known) for name, result in self._others.items()}

    def compute(self, stand_ins: Mapping[str, Source] | None = None) -> dict[str, Any]:
        """Every result in memory, the images as masked arrays. Collections need `as_cubes`."""
        sinks = {}

        def open_sink(output: Output, _: Tiling) -> ArraySink:
            shape = (len(output.bands), *output.grid.shape)
            is_boolean = self.images[output.name].is_boolean
            sinks[output.name] = ArraySink(shape, output.storage, is_boolean=is_boolean)
            return sinks[output.name]

        with Workplace(self.plan, self.settings) as workplace:
            results = self.run(open_sink, workplace, stand_ins)
        for name, scenes in self.collections.items():
            results[name] = _cube([sinks.pop(output) for output in scenes])
        return results | {name: sink.result() for name, sink in sinks.items()}

    def then_read(self, scenes: Collection, grid: Grid, window: Rect) -> Any:
        """A few more pixels, in this process and with the statistics that it has `remembered`."""
        settings = self.settings._replace(scheduler=None)
        results = {"scenes": scenes}
        job = Job(results, settings, None, window, self._remembered, as_cubes=True, scene_grid=grid)
        return job.compute()["scenes"]

    def _leave_out_misses(self, scenes: dict[str, Scene]) -> None:
        """Scenes differ in footprint, so it is an error only if all miss the other inputs."""
        missed = [output for output in scenes if output in self.plan.misses]
        if len(missed) == len(scenes):
            raise self.plan.misses[missed[0]]
        if missed:
            self.plan.notices.append(
                f"Left out: {len(missed):,} of {len(scenes):,} scenes, which have no overlap with "
                f"the other inputs. The first is {scenes[missed[0]].label}."
            )
        for output in missed:
            del scenes[output], self.images[output]


def nodes_of(result: object) -> list[Node]:
    if isinstance(result, list):
        return [node for item in result for node in nodes_of(item)]
    if isinstance(result, Bands):
        return list(result.nodes)
    if is_scenes(result):  # this opens its scenes
        return [node for scene in result.scenes for node in scene.image().nodes]
    node = result.node if isinstance(result, LazyTable) else result
    return [node] if isinstance(node, Node) else []


def sources_of(*results: object) -> list[Source]:
    return sources_under(nodes_of(list(results)))


def input_files(*results: object) -> list[str]:
    return files_under(nodes_of(list(results)))


def as_result(value: object) -> object:
    """A list that holds an image is a stack."""
    is_stack = isinstance(value, list) and any(node.spatial for node in nodes_of(value))
    return Bands.of(value) if is_stack else value


def _cube(sinks: list[ArraySink]) -> "np.ma.MaskedArray[Any, Any]":
    """Empties the list as it goes, so that memory holds each scene once."""
    last = sinks[-1].result()
    data, mask = (np.empty((len(sinks), *last.shape), dtype) for dtype in (last.dtype, bool))
    while sinks:
        scene = sinks.pop().result()
        data[len(sinks)], mask[len(sinks)] = scene.data, scene.mask
    return np.ma.MaskedArray(data, mask, fill_value=last.fill_value)


def _check_is_value(name: str, result: object) -> None:
    for item in result if isinstance(result, list) else [result]:
        if isinstance(item, list):
            _check_is_value(name, item)
        elif not isinstance(item, Bands | LazyTable | Node | str | int | float | None):
            raise ArgumentError(
                f"Cannot give {name}: it is {describe(item)}, not an image, number or table.",
                "Give a collection by itself, not in a list; pick a recipe's output with a dot.",
            )


def _value(result: object, known: Mapping[Node, Any]) -> Any:
    if isinstance(result, list):
        return [_value(item, known) for item in result]
    values = [known[node] for node in nodes_of(result)]
    return result if not values else values[0] if len(values) == 1 else values
