"""Applying what takes images to each scene of the collections that stand in for them."""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any, TypeGuard

from rasterflow.errors import DataError, comma_list
from rasterflow.graph.bands import Bands
from rasterflow.graph.collection import Collection, LoneItem, Scene, chronological
from rasterflow.graph.leaves import Derive
from rasterflow.graph.mapping import holding
from rasterflow.graph.node import Node
from rasterflow.graph.series import per_scene
from rasterflow.graph.table import LazyTable, Table
from rasterflow.limits import ITEM, charge


def is_lifted(value: object) -> TypeGuard[Collection]:
    """Whether it stands for each of its scenes, where an image belongs."""
    return isinstance(value, Collection) and not isinstance(value, LoneItem)


def lifted(function: Callable[..., object], operands: Sequence[object]) -> Collection | LazyTable:
    """Calls a function for each scene, with that scene's image in place of each collection."""
    collections = {at: each for at, each in enumerate(operands) if is_lifted(each)}
    leader = min(collections.values(), key=_is_climatology)
    partners = {at: iter(paired_scenes(leader, each)) for at, each in collections.items()}

    def applied(_: Scene) -> object:
        own = {at: next(scenes) for at, scenes in partners.items()}
        images = {at: scene.image() for at, scene in own.items()}
        charge(ITEM * sum(map(len, images.values())))
        with holding(*own.values()):
            return function(*(images.get(at, each) for at, each in enumerate(operands)))

    results = leader.for_each(applied)
    if isinstance(results[0], LazyTable):
        return _one_table(leader, results)
    return leader.with_images(results)


def as_stack(value: object) -> object:
    """A list that holds a collection is a stack for each scene. Anything else stays as it is."""
    if not isinstance(value, list | tuple):
        return value
    items = list(map(as_stack, value))
    return lifted(lambda *images: Bands.of(images), items) if any(map(is_lifted, items)) else value


def beside(scenes: Collection, value: object) -> object:
    """Beside a collection, an image whose bands have several dates is one too.

    That is not so if its bands are those of each scene, as a composite's are.
    """
    if not isinstance(value, Bands) or len(value) < 2:
        return value
    from rasterflow.graph.dated_bands import has_dates, scenes_of_bands

    if value.names == scenes.scenes[0].image().names or not has_dates(value):
        return value
    own = scenes_of_bands(value)
    return own if len(own) > 1 else value


def paired_scenes(leader: Collection, other: Collection) -> Sequence[Scene]:
    """The scenes of `other`, each in the place of the leader's scene of its date."""
    if other is leader:
        return other.scenes
    if _is_climatology(other) and not _is_climatology(leader):
        return _of_each_period(leader, other)
    ours, theirs = list(leader.scenes), list(other.scenes)
    # Labels tell the granules of one moment apart, if both collections came from the same files.
    are_twins = {scene.label for scene in ours} == {scene.label for scene in theirs}

    def order(scene: Scene) -> tuple[object, ...]:
        return chronological(scene), scene.label if are_twins else ""

    places = sorted(range(len(ours)), key=lambda at: order(ours[at]))
    theirs.sort(key=order)
    if [ours[at].date for at in places] != [scene.date for scene in theirs]:
        raise _unpaired(ours, theirs)
    partners = dict(zip(places, theirs, strict=True))
    return [partners[at] for at in range(len(ours))]


def _is_climatology(scenes: Collection) -> bool:
    return all(scene.period_of for scene in scenes.scenes)


def _of_each_period(scenes: Collection, climatology: Collection) -> list[Scene]:
    by_period = {scene.date: scene for scene in climatology.scenes}
    period_of = climatology.scenes[0].period_of
    assert period_of
    dates = [moment.date() for moment in scenes.moments()]
    if lacking := [date for date in dates if period_of(date) not in by_period]:
        raise DataError(
            f"The climatology has no scene for the time of year of {comma_list(lacking)}.",
            "Make it from more scenes or with longer periods, or filter() these out.",
        )
    return [by_period[period_of(date)] for date in dates]


def _unpaired(ours: Sequence[Scene], theirs: Sequence[Scene]) -> DataError:
    first, second = (Counter(scene.date for scene in each) for each in (ours, theirs))
    date = next(iter((first - second) or (second - first)))
    return DataError(
        "Two collections are paired scene by scene, but their dates differ: one has "
        f"{first[date]} and the other {second[date]} {f'on {date}' if date else 'with no date'}.",
        "Filter both to the same dates, give both the same periods with composite(), or reduce "
        "one to an image, as with median().",
    )


def _one_table(scenes: Collection, tables: Sequence[Any]) -> LazyTable:
    dates = [scene.date.isoformat() if scene.date else None for scene in scenes.scenes]
    keys: dict[str, Sequence[str | None]] = {"date": dates}
    if None in dates or len(set(dates)) < len(dates):
        keys["scene"] = [scene.label for scene in scenes.scenes]
    return LazyTable(Node(_Joined(keys), [per_scene([table.node for table in tables])]))


class _Joined(Derive):
    """The rows of each scene's table, after columns that say which scene they are of."""

    def __init__(self, keys: dict[str, Sequence[str | None]]) -> None:
        super().__init__(self.joined)
        self._keys = keys

    def identity(self) -> object:
        return repr(self._keys)

    def joined(self, tables: Sequence[Table | None]) -> Table:
        """A scene has no table if it misses the other inputs."""
        columns = tuple(dict.fromkeys(name for table in tables if table for name in table.columns))
        keys = tuple(f"scene_{key}" if key in columns else key for key in self._keys)
        rows = (
            (*cells, *map(record.get, columns))
            for table, *cells in zip(tables, *self._keys.values(), strict=True)
            if table
            for record in table.records()
        )
        return Table(keys + columns, tuple(rows))
