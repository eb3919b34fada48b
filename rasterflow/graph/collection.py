"""Images of one place at many dates."""

import datetime
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property, partial
from types import MappingProxyType
from typing import Any, NamedTuple, SupportsIndex

import numpy as np

from rasterflow.errors import ArgumentError, BandError, DataError, comma_list
from rasterflow.graph.bands import Band, Bands
from rasterflow.graph.glimpse import glimpsing_once
from rasterflow.graph.mapping import holding, once, remembering
from rasterflow.limits import EVALUATION, ITEM, allow_for_inputs, charge
from rasterflow.notices import collecting, notice

SCENE = "scene"
"""The fact that holds the Scene, less its image, of a band that was picked from a collection."""


class Scene(NamedTuple):
    """One date of a collection."""

    label: str
    date: datetime.date | None
    image: Callable[[], Bands]
    """Opens it when first called, so that scenes that are filtered out are never opened."""
    time: datetime.time = datetime.time.min
    """Of the day, in UTC. It is midnight if it is not known."""
    properties: Mapping[str, Any] = MappingProxyType({})
    date_origin: str = ""
    """Where its date came from, or why the one in its name cannot be used."""
    files: Sequence[str] = ()
    overpass: str = ""
    """Shared by the granules of one pass of one satellite, which count as one observation."""
    footprint: Mapping[str, Any] | None = None
    """A GeoJSON geometry in degrees, if that is known without opening it."""
    period_of: Callable[[datetime.date], datetime.date] | None = None
    """Set in a climatology. It takes any date to that of the scene which stands for it."""
    open_ahead: Callable[[], None] | None = None
    """Starts to fetch what `image` would wait for."""

    @property
    def moment(self) -> datetime.datetime | None:
        """Its date and time, in UTC."""
        return datetime.datetime.combine(self.date, self.time, datetime.UTC) if self.date else None

    def with_image(self, image: Bands) -> "Scene":
        return self._replace(image=partial(Bands.of, image), open_ahead=None)


class Collection:
    """Scenes in order of date and time, or as they are given if `sort` is false."""

    def __init__(self, scenes: Sequence[Scene], *, sort: bool = True) -> None:
        self.scenes = tuple(sorted(scenes, key=chronological) if sort else scenes)

    def __len__(self) -> int:
        return len(self.scenes)

    def map_scenes(self, function: Callable[[Scene], object]) -> "Collection":
        """The same scenes, with the images that a function gives for them."""
        self.open_ahead()
        return self.with_images(self.for_each(function))

    def open_ahead(self) -> None:
        """All the scenes are about to be opened, so those on a server need not wait in turn."""
        for scene in self.scenes:
            if scene.open_ahead:
                scene.open_ahead()

    def for_each(self, function: Callable[[Scene], object]) -> list[object]:
        """What a function gives for each scene, in order."""
        self.charge()

        def applied(scene: Scene) -> object:
            try:
                with holding(scene):
                    result = function(scene)
            except (BandError, DataError) as error:
                if scene is not self.scenes[0]:  # so it is not a fault of every scene
                    error.within(f"Scene {scene.label}")
                raise
            charge(ITEM * len(result) if isinstance(result, Bands) else 0)
            return result

        with collecting(), remembering():  # so that what holds for every scene is said once
            with glimpsing_once():
                results = list(map(applied, self.scenes[:-1]))
            results += map(applied, self.scenes[-1:])  # an archive's format changes over time
        return results

    def with_images(self, images: Iterable[object]) -> "Collection":
        mapped = (Bands(Bands.of(image).bands) for image in images)
        return Collection(list(map(Scene.with_image, self.scenes, mapped)), sort=False)

    def charge(self) -> None:
        """Meters a look at each scene. Only different scenes raise the allowance."""
        allow_for_inputs(self._different_scenes)
        charge(EVALUATION * len(self.scenes))

    @cached_property
    def _different_scenes(self) -> int:
        return len({(scene.label, scene.date, scene.time) for scene in self.scenes})

    def _at(self, index: SupportsIndex | slice) -> "Bands | Collection":
        """The image of one scene, or a slice of the scenes. IndexError ends Python's loops."""
        try:
            chosen = self.scenes[index]
        except (TypeError, ValueError):
            raise ArgumentError(
                "A collection is indexed by the position of a scene, by a slice or by band names.",
                'Write scenes[0], scenes[0:3] or scenes["nir"]. For dates use filter_date(), and '
                "for bands by number select().",
            ) from None
        if isinstance(chosen, Scene):
            told = {SCENE: chosen.with_image(Bands(()))}
            return Bands([b._replace(facts={**b.facts, **told}) for b in chosen.image().bands])
        if not chosen:
            raise ArgumentError("The slice holds no scene.", f"The collection has {len(self)}.")
        if isinstance(index, slice) and (index.step or 1) < 0:
            raise ArgumentError(
                "A slice keeps a collection's order of date.",
                "Give a positive step, or use sort(scenes, descending=true).",
            )
        return Collection(chosen, sort=False)

    def selected(self, selector: Any) -> "Bands | Collection":
        """What brackets give: bands of each scene for names, and scenes for positions."""
        names = selector if isinstance(selector, list | tuple) else [selector]
        if names and all(isinstance(name, str) for name in names):
            return once(lambda: self.map_scenes(lambda s: s.image()[selector]), self, selector)
        return once(lambda: self._at(selector), self, selector)

    def moments(self) -> list[datetime.datetime]:
        """Each scene's date and time, in UTC. It is an error if one has none."""
        self.check_order(needs_dates=True)
        return [moment for scene in self.scenes if (moment := scene.moment)]

    def check_order(self, *, needs_dates: bool = False) -> None:
        """Objects to dates that are unclear, or that only some scenes have."""
        undated = [scene for scene in self.scenes if scene.date is None]
        if unclear := next((scene for scene in undated if scene.date_origin), None):
            raise DataError(
                f"The date of {unclear.label} is unclear: {unclear.date_origin}.",
                "Say which comes first after the pattern, with #dates=day_first or "
                "#dates=month_first.",
            )
        cause = f"These scenes have no date: {comma_list(scene.label for scene in undated)}."
        fix = "Put it in their names, as in 2024-06-30 or 20240630, or give dates= in Python."
        if undated and needs_dates:
            raise DataError(cause, fix)
        if 0 < len(undated) < len(self):
            notice(f"{cause} They are taken to be older than the others. {fix}")

    def observations(self) -> list[list[Scene]]:
        """The scenes in order of date, with the granules of each overpass together."""
        found: dict[object, list[Scene]] = {}
        for number, scene in enumerate(sorted(self.scenes, key=chronological)):
            found.setdefault(scene.overpass or number, []).append(scene)
        return list(found.values())


def chronological(scene: Scene) -> tuple[datetime.date, datetime.time]:
    return scene.date or datetime.date.min, scene.time


class LoneItem(Collection):
    """A STAC item by itself. It is no collection to what would take it as an image."""


class OneScene(Bands, LoneItem):
    """A STAC item by itself: a collection to whatever takes one, and an image to all else."""

    def __init__(self, scene: Scene) -> None:
        Bands.__init__(self, scene.image().bands)
        Collection.__init__(self, [scene])

    def _like(self, bands: Sequence[Band]) -> Any:
        return Bands(bands)


def iso_moment(text: str) -> datetime.datetime | None:
    """The moment in UTC that ISO text spells, if any. A year or a month stands for its start."""
    text = text.strip().upper().removesuffix(" UTC")
    if re.fullmatch(r"\d{4}(-\d\d)?", text):
        text = f"{text}-01-01"[: len("2024-01-01")]
    try:
        moment = datetime.datetime.fromisoformat(text)
        return moment.replace(tzinfo=moment.tzinfo or datetime.UTC).astimezone(datetime.UTC)
    except (ValueError, OverflowError):
        return None


def as_iso_text(value: object) -> object:
    """A date of Python, pandas or NumPy as the language spells it. All else is left as it is."""
    if isinstance(value, np.datetime64):
        return str(value)
    return value.isoformat() if isinstance(value, datetime.date) else value
