"""Writes a job's results to files."""

import json
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from rasterflow.api.encoding import Encoding
from rasterflow.api.job import Job, nodes_of, sources_of
from rasterflow.errors import OutputError, comma_list
from rasterflow.graph.fingerprint import digest
from rasterflow.graph.leaves import files_under
from rasterflow.graph.node import walk
from rasterflow.graph.sink import Sink
from rasterflow.graph.table import Table
from rasterflow.io.formats import check_creation_options, check_format, open_sink
from rasterflow.io.geotiff import Layout
from rasterflow.io.staging import Staging
from rasterflow.plan.sample import Sample
from rasterflow.plan.steps import Output
from rasterflow.plan.tiling import Tiling


def input_files(*results: object) -> list[str]:
    return files_under(nodes_of(list(results)))


def write_images(
    job: Job, targets: Mapping[str, Path], staging: Staging, tags: Mapping[str, str]
) -> dict[str, Any]:
    """Run the job with each image going to a draft of its target. Returns the other results."""
    for name, image in job.images.items():
        is_whole = job.plan.outputs[name].storage.dtype.kind != "f"
        check_format(targets[name], len(image), is_whole=is_whole)
        check_creation_options(_creation_options(job, name))
    sinks: list[Sink] = []
    with ExitStack() as cleanup:

        def opened(output: Output, tiling: Tiling) -> Sink:
            target, layout = targets[output.name], _layout(job, output, tags)
            threads = job.settings.resources.threads
            sink = open_sink(staging.drafts / target.name, target, layout, tiling.shape, threads)
            sinks.append(sink)
            cleanup.callback(sink.abandon)
            staging.afterwards.append(sink.tidy)
            return sink

        values = job.run(opened)
        for sink in sinks:
            sink.finish()
    return values


def check_suffix(target: Path, known: Sequence[str]) -> None:
    if target.suffix.lower() not in known:
        raise OutputError(
            f"The extension of {target} picks no format for this result, which is not an image.",
            f"End the name with {comma_list(known)}.",
        )


def write_value(value: Any, draft: Path) -> None:
    if draft.suffix.lower() == ".json":
        draft.write_text(as_json(plain(value)) + "\n", encoding="utf-8")
        return
    from rasterflow.io.tables import write_csv

    items = value if isinstance(value, list) else [value]
    if not isinstance(value, Table) and any(isinstance(item, list | Table) for item in items):
        raise OutputError("Nested lists do not fit in a CSV file.", "Write a .json file.")
    write_csv(value if isinstance(value, Table) else Table(("value",), tuple(zip(items))), draft)


def plain(value: Any) -> Any:
    """A result as Python's and JSON's own types. A table is a list of rows by column name."""
    if isinstance(value, Table):
        return value.records()
    return [plain(item) for item in value] if isinstance(value, list) else value


def as_json(value: object, indent: int | None = None) -> str:
    return json.dumps(value, indent=indent, allow_nan=False)


def _creation_options(job: Job, name: str) -> dict[str, str]:
    options = job.encodings.get(name, Encoding()).creation_options or {}
    return {key.upper(): str(value) for key, value in options.items()}


def _layout(job: Job, output: Output, tags: Mapping[str, str]) -> Layout:
    image = job.images[output.name]
    return Layout(
        output.grid,
        output.storage,
        image.names,
        image.type.kind == "bool",
        _creation_options(job, output.name),
        tags,
        _sensor_model(output),
        digest(output.grid.key, str(output.storage), *(band.key for band in output.bands)),
    )


def _sensor_model(output: Output) -> Mapping[str, Any]:
    """GCPs and RPCs tie pixels to the ground, so they hold only while no pixel has moved."""
    if any(isinstance(node.op, Sample) for node in walk(output.bands, lambda node: node.images)):
        return {}
    sources = sources_of(list(output.bands))
    return next((s.sensor_model for s in sources if s.sensor_model and s.grid == output.grid), {})
