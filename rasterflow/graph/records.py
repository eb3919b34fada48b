"""Text that a result carries into its file and back, for an operator that goes on from it."""

from rasterflow.graph.bands import Bands
from rasterflow.graph.leaves import Read

RECORD_TAG = "RASTERFLOW_RECORD"


def record_of(image: Bands) -> str | None:
    """The text in a band's fact `record`, or that of the GeoTIFF which the image was opened from.

    Arithmetic leaves none, since it would no longer describe the pixels.
    """
    sources = {node.op.source if isinstance(node.op, Read) else None for node in image.nodes}
    source = sources.pop() if len(sources) == 1 else None
    return _fact(image) or (source.record() if source else None)


def record_tags(image: Bands) -> dict[str, str]:
    return {RECORD_TAG: text} if (text := _fact(image)) else {}


def _fact(image: Bands) -> str | None:
    return next((band.facts["record"] for band in image.bands if "record" in band.facts), None)
