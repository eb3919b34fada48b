"""Writes a job's images to files."""

from collections.abc import Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

from rasterflow.api.drafts import Drafts
from rasterflow.api.encoding import Encoding
from rasterflow.api.job import Job
from rasterflow.api.provenance import SceneRecords, as_tags
from rasterflow.api.workplace import Workplace
from rasterflow.graph.fingerprint import digest
from rasterflow.graph.leaves import Read
from rasterflow.graph.node import Node, walk
from rasterflow.graph.records import record_tags
from rasterflow.graph.series import Series
from rasterflow.graph.sink import Sink
from rasterflow.io.output_formats import check_creation_options, check_image_fits, open_sink
from rasterflow.io.raster.class_names import class_tags
from rasterflow.io.raster.geotiff_sink import Layout
from rasterflow.io.raster.scene_tags import scene_tags
from rasterflow.io.staging import Staging
from rasterflow.plan.sample import Sample
from rasterflow.plan.steps import Output


def write_images(
    job: Job, targets: Mapping[str, Path], staging: Staging, provenance: Mapping[str, Any]
) -> dict[str, Any]:
    """Run the job with each image going to a draft of its target. Returns the other results."""
    for name, output in job.plan.outputs.items():
        is_integer = output.storage.dtype.kind != "f"
        check_image_fits(targets[name], len(output.bands), is_integer=is_integer)
        check_creation_options(_creation_options(job, name))
    scenes = {name: scene for each in job.collections.values() for name, scene in each.items()}
    of_image, of_scene = as_tags(provenance), SceneRecords(provenance)
    threads, monitor = job.settings.resources.threads, job.settings.monitor

    def opened(name: str, tile_shape: tuple[int, int], earlier: Any) -> Sink:
        scene, target = scenes.get(name), targets[name]
        tags = as_tags(of_scene(scene)) | scene_tags(scene) if scene else of_image
        layout = _layout(job, job.plan.outputs[name], tags)
        if target.suffix.lower() == ".vrt":  # which knows an earlier run's tiles by their content
            layout = layout._replace(content=digest(layout.content, workplace.beyond_keys))
        place = staging.draft_of(target), target
        resuming = {"resumable": workplace.journal is not None, "earlier": earlier}
        sink = open_sink(*place, layout, tile_shape, threads, monitor.check, **resuming)
        staging.afterwards.append(sink.tidy)
        return sink

    with (
        _workplace(job, staging, provenance) as workplace,
        closing(Drafts(opened, targets, staging, workplace, monitor)) as drafts,
    ):
        workplace.outputs = drafts
        values = job.run(drafts.sink_for, workplace)
        drafts.finish()
    return values


def write_cube(job: Job, target: Path, staging: Staging, provenance: Mapping[str, Any]) -> None:
    """Run a job whose one result, an image or a collection, goes to a draft of a cube."""
    from rasterflow.io.raster.cube_sink import Cube

    layout = _layout(job, next(iter(job.plan.outputs.values())), as_tags(provenance))
    scenes = [scene for each in job.collections.values() for scene in each.values()]
    staging.keep_only(())  # a cube is written again, from its log
    log = staging.work.own_file("cube.log")
    with (
        _workplace(job, staging, provenance) as workplace,
        Cube(staging.draft_of(target), target, layout, scenes, log) as cube,
    ):
        workplace.outputs = cube
        job.run(lambda output, tiling: cube.layer(output.scene, tiling.shape), workplace)


def _workplace(job: Job, staging: Staging, provenance: Mapping[str, Any]) -> Workplace:
    def described() -> object:
        outputs = [(each.image.names, each.encoding) for each in job.images.values()]
        return provenance, outputs

    return Workplace(job.plan, job.settings, staging.work, described)


def _creation_options(job: Job, name: str) -> dict[str, str]:
    options = (job.images[name].encoding or Encoding()).creation_options or {}
    return {key.upper(): str(value) for key, value in options.items()}


def _layout(job: Job, output: Output, tags: Mapping[str, str]) -> Layout:
    image = job.images[output.name].image
    return Layout(
        output.grid,
        output.storage,
        image.names,
        job.images[output.name].is_boolean,
        _creation_options(job, output.name),
        {**tags, **class_tags(image), **record_tags(image)},
        _sensor_model(output),
        digest(output.grid.key, str(output.storage), *(band.key for band in output.bands)),
    )


def _sensor_model(output: Output) -> Mapping[str, Any]:
    """GCPs and RPCs tie pixels to the ground, so they hold only while no pixel has moved.

    A raw image's grid names them, so they also hold for whatever is resampled onto it.
    """

    def inputs(node: Node) -> tuple[Node, ...]:
        """What a scene shares with all the others is not searched again for each."""
        is_shared = output.scene is not None and (isinstance(node.op, Series) or not node.spatial)
        return () if is_shared else node.args

    nodes = walk(output.bands, lambda node: (arg for arg in inputs(node) if arg.spatial))
    if not output.grid.control and any(isinstance(node.op, Sample) for node in nodes):
        return {}
    sources = (node.op.source for node in walk(output.bands, inputs) if isinstance(node.op, Read))
    return next((s.sensor_model for s in sources if s.sensor_model and s.grid == output.grid), {})
