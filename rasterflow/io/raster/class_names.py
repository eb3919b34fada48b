"""The names of a map's classes, as a tag of the file that it is written to."""

import json
from collections.abc import Mapping

from rasterflow.graph.bands import Bands
from rasterflow.graph.leaves import Read
from rasterflow.io.raster.source import RasterFile

_TAG = "RASTERFLOW_CLASSES"


def class_tags(image: Bands) -> dict[str, str]:
    classes = image.bands[0].facts.get("classes")
    return {_TAG: json.dumps(dict(classes))} if classes and len(image) == 1 else {}


def written_classes(image: Bands) -> Mapping[int, str]:
    """Names by code, if the image is a tagged GeoTIFF or VRT just as it was opened."""
    op = image.nodes[0].op
    source = op.source if isinstance(op, Read) else None
    if (
        not isinstance(source, RasterFile)
        or source.is_local
        or source.driver not in ("GTiff", "VRT")
    ):
        return {}
    with source.opened() as dataset:
        text = dataset.tags().get(_TAG, "{}")
    try:
        return {int(code): str(name) for code, name in json.loads(text).items()}
    except (ValueError, AttributeError):
        return {}
