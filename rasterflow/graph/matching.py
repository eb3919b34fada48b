"""Which bands of a collection's scenes belong together."""

from collections.abc import Sequence

from rasterflow.errors import ArgumentError
from rasterflow.graph.bands import Bands, paired


def matched_bands(images: Sequence[Bands]) -> list[Bands]:
    """The images with the same bands in the same order, named as the result is."""
    if len({image.names for image in images}) == 1:
        return list(images)
    matched = paired(*images)
    if len(set(map(len, images))) > 1:
        raise ArgumentError("The scenes differ in their bands.", "Select the same ones with map().")
    return matched
