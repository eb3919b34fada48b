"""The images that a job delivers. Each scene of a collection is one."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from rasterflow.api.encoding import Encoding, encode, storage_for
from rasterflow.api.settings import Settings
from rasterflow.graph.bands import Bands
from rasterflow.graph.collection import Collection, Scene
from rasterflow.graph.node import Node
from rasterflow.graph.series import per_scene
from rasterflow.grid.grid import Grid
from rasterflow.grid.rect import Rect
from rasterflow.limits import metered
from rasterflow.plan.planner import Wanted, grid_covering


class Delivery(NamedTuple):
    image: Bands
    encoding: Encoding | None
    is_boolean: bool
    wanted: Wanted
    check: Node | None
    """A scene-wide value that raises if a pixel did not fit."""


def of_image(name: str, image: Bands, encoding: Encoding | None, window: Rect | None) -> Delivery:
    storage = storage_for(name, image, encoding)
    bands, check = encode(name, image, storage, encoding)
    wanted = Wanted(bands, storage, window)
    return Delivery(image, encoding, image.type.kind == "bool", wanted, check)


def of_scenes(
    name: str,
    scenes: Sequence[Scene],
    encoding: Encoding | None,
    window: Rect | None,
    grid: Grid | None,
) -> dict[str, Delivery]:
    """By the name of their output. All are stored alike, and on `grid` if there is one."""
    every_band = Bands.of([scene.image() for scene in scenes])
    storage, is_boolean = storage_for(name, every_band, encoding), every_band.type.kind == "bool"
    deliveries = {}
    for number, scene in enumerate(scenes):
        output = f"{name} (scene {number + 1:,} of {len(scenes):,})"
        bands, check = encode(output, scene.image(), storage, encoding)
        wanted = Wanted(bands, storage, window, number, grid)
        deliveries[output] = Delivery(scene.image(), encoding, is_boolean, wanted, check)
    return deliveries


def shared_grid(scenes: Collection, settings: Settings, *, is_needed: bool) -> Grid | None:
    """Scenes keep their own grids, unless one is needed or an option speaks of one."""
    alignment = settings.alignment
    if not (is_needed or alignment.like or alignment.bounds or alignment.extent == "union"):
        return None
    with metered(settings.limits, planning=True):
        bands = [node for scene in scenes.scenes for node in scene.image().nodes]
        return grid_covering(bands, alignment)


def checks_of(scenes: Iterable[Delivery]) -> list[Node]:
    """Each is made in its own scene's pass, which its place in the list names."""
    checks, (passed,) = [each.check for each in scenes], Bands.of(None).nodes
    return [per_scene([check or passed for check in checks])] if any(checks) else []
