"""Images of one place at many dates."""

import datetime
from collections.abc import Callable, Sequence
from typing import NamedTuple

from rasterflow.graph.bands import Bands


class Scene(NamedTuple):
    """One date of a collection."""

    label: str
    date: datetime.date | None
    image: Callable[[], Bands]
    """Opens it when first called, so that scenes that are filtered out are never opened."""


class Collection:
    """Scenes in order of date."""

    def __init__(self, scenes: Sequence[Scene]) -> None:
        self.scenes = tuple(sorted(scenes, key=lambda scene: scene.date or datetime.date.min))

    def __len__(self) -> int:
        return len(self.scenes)
