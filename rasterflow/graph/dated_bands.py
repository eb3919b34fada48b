"""An image whose bands have dates, as a collection."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from datetime import datetime, time

from rasterflow.errors import DataError, comma_list
from rasterflow.graph.bands import Band, Bands
from rasterflow.graph.collection import Collection, Scene
from rasterflow.graph.source import TimeStep
from rasterflow.graph.table import LazyTable


def has_dates(image: Bands) -> bool:
    """Whether every band has a date."""
    return own_steps(image) is not None


def scenes_of_bands(image: Bands, dates: Sequence[object] | LazyTable | None = None) -> Collection:
    """A scene for each date that the bands have, by their names or a time axis, or are given."""
    from rasterflow.graph.band_dates import given_steps

    found = own_steps(image) if dates is None else (given_steps(image, dates), "dates=")
    if found is None:
        raise DataError(
            f"Not all of these bands have a date: {comma_list(image.display_names, 6)}.",
            "Give the dates, as in series(x, dates=…), or put them in the names, as in 2024-06-30. "
            "A band that is computed from several dates has none, so call series() before that.",
        )
    return Collection(scenes_at(image, *found))


def scenes_at(image: Bands, steps: Sequence[TimeStep], origin: str) -> list[Scene]:
    """Bands of one moment make a scene. A variable that comes again then starts another."""
    from rasterflow.graph.overpasses import with_overpasses
    from rasterflow.graph.quality_bands import with_quality

    seen: Counter[tuple[datetime, str | None]] = Counter()
    groups: dict[tuple[datetime, int], list[tuple[Band, TimeStep]]] = defaultdict(list)
    for band, step in zip(image.bands, steps, strict=True):
        seen[step.moment, step.variable] += 1
        groups[step.moment, seen[step.moment, step.variable]].append((band, step))
    scenes = []
    for (moment, number), members in groups.items():
        bands = Bands([band._replace(name=step.variable) for band, step in members])
        properties = dict(members[0][1].properties)
        when = moment.date() if moment.time() == time.min else f"{moment:%Y-%m-%dT%H:%M:%S}"
        label = str(properties.get("id") or (f"{when} ({number})" if number > 1 else when))
        scene = Scene(label, moment.date(), lambda: image, moment.time(), properties, origin)
        scenes.append(scene.with_image(with_quality(bands)))
    return with_overpasses(scenes)


def own_steps(image: Bands) -> tuple[list[TimeStep], str] | None:
    """Each band's place in time, and where that was found. Names outweigh an axis."""
    from rasterflow.graph.band_dates import steps_in_names, steps_on_axis

    if not image.is_spatial:
        return None
    named, on_axis = all(image.names) and steps_in_names(image), steps_on_axis(image)
    if named and [step[:2] for step in named] != [step[:2] for step in on_axis or ()]:
        return named, "its band's name"
    return (on_axis, "the time axis") if on_axis else None
