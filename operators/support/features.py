"""The features behind a band of polygons, which know more than its pixels do."""

from collections.abc import Callable
from typing import Protocol

from rasterflow.extend import ArgumentError, Array, Bands, Grid, LazyTable, Node, Rect


class OutlinedZones(Protocol):
    """Polygons on a grid, as zones that may share pixels or cover parts of them."""

    labels: Array
    """Every zone's, in rising order, whether or not it lies on the grid."""
    weighted_labels: Array
    """Those that take a share of each pixel, and not the pixels whose centres they hold."""

    def may_touch(self, rect: Rect, grid: Grid) -> bool:
        """False if no zone has any part of these pixels."""

    def runs(
        self, rect: Rect, grid: Grid, labels: Array, starts: Array, stops: Array
    ) -> tuple[Array, Array, Array, Array]:
        """From a tile's burned runs, each zone's own: labels, starts, stops and shares."""


class Features(Protocol):
    """The fact `features` of a band."""

    @property
    def by_class(self) -> Callable[[], Bands] | None:
        """If no field was chosen, this gives the map by the field that holds its classes."""

    @property
    def values(self) -> Array:
        """Each number that a feature has, in rising order."""

    def count_outside(self, grid: Node) -> Node:
        """The scene-wide number of features that lie wholly off a grid from `grid_of`."""

    def band(self, *, notices_overlaps: bool) -> Node:
        """The polygons burned, each over those before it."""

    def zones(self, grid: Node, *, weighted: bool) -> Node:
        """Scene-wide `OutlinedZones` on a grid from `grid_of`."""

    def attributes(self) -> Node:
        """A scene-wide Table in order of label. It is empty unless each feature is a zone."""


def as_map(labels: Bands | LazyTable) -> Bands:
    """A file's table as its points."""
    if isinstance(labels, Bands):
        return labels
    if labels.points is None:
        raise ArgumentError(
            "A table gives points only as it was bound, from a file.",
            "Bind a CSV file that has the columns `lon` and `lat`.",
        )
    return Bands.of(labels.points())


def features_of(x: Bands) -> Features | None:
    """Those of a polygon map as it was bound. Once masked or moved, it is only pixels."""
    features: Features | None = x.bands[0].facts.get("features")
    return features if features and x.nodes == (features.band(notices_overlaps=True),) else None
