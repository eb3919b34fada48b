"""Join collections, put their scenes in another order, and count them.

`first`, `last`, `mosaic` and `limit` follow a collection's order. All else goes by date.
"""

from typing import Annotated, Any

from rasterflow.extend import Bands, Check, Collection, operator
from rasterflow.operators.series.properties import comparable, require_values, values_of

Count = Annotated[int, Check(lambda count: count > 0, "a whole number above 0")]


@operator()
def merge(scenes: Collection, *others: Collection) -> Collection:
    """One collection with the scenes of several, in order of date.

    Use it to join sensors, once their bands have the same names and units. Scenes of the same
    moment keep the order in which they are given, and a scene that is given twice is there twice.

    Args:
        scenes: A collection.
        others: More collections.

    Example:
        >>> june = rf.Collection([np.ones((1, 1))], dates=["2024-06-01"])
        >>> may = rf.Collection([np.ones((1, 1))], dates=["2024-05-01"])
        >>> rf.merge(june, may).dates
        [datetime.date(2024, 5, 1), datetime.date(2024, 6, 1)]
    """
    return Collection([scene for each in (scenes, *others) for scene in each.scenes])


@operator()
def sort(scenes: Collection, by: str = "date", *, descending: bool = False) -> Collection:
    """The scenes of a collection in order of a property, or of date.

    `mosaic` puts the last scene on top, so `mosaic(sort(s, "cloud_cover", descending=true))` shows
    the clearest, as does `first(sort(s, "cloud_cover"))`. Scenes that tie keep their order.

    Args:
        scenes: The collection.
        by: A property that every scene has, or a part of the date, named as in `filter`.
        descending: Whether the greatest comes first.

    Example:
        >>> scenes = rf.Collection([np.ones((1, 1))] * 2, dates=["2024-05-01", "2024-06-01"])
        >>> rf.sort(scenes, descending=True).dates
        [datetime.date(2024, 6, 1), datetime.date(2024, 5, 1)]
    """
    keys: list[Any]
    if by == "date":
        keys = scenes.moments()
    else:
        values = values_of(scenes.scenes, by)
        require_values(scenes.scenes, values, by, 'Drop them with filter(…, missing="drop").')
        keys = [(isinstance(key, str), key) for key in map(comparable, values)]
    order = sorted(range(len(keys)), key=keys.__getitem__, reverse=descending)
    return Collection([scenes.scenes[at] for at in order], sort=False)


@operator()
def limit(scenes: Collection, count: Count) -> Collection:
    """The first scenes of a collection, as in `limit(sort(s, "cloud_cover"), 5)`.

    Args:
        scenes: The collection.
        count: The most scenes to keep.

    Example:
        >>> len(rf.limit(rf.Collection([np.ones((1, 1))] * 3), 2))
        2
    """
    return Collection(scenes.scenes[:count], sort=False)


@operator()
def size(scenes: Collection) -> Bands:
    """The number of scenes in a collection. For the valid ones at each pixel, use `count`.

    Args:
        scenes: The collection. Each granule of a pass counts.

    Example:
        >>> rf.size(rf.Collection([np.ones((1, 1))] * 3)).compute()
        3
    """
    return Bands.of(len(scenes))
