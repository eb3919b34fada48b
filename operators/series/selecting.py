"""Filter a time series of images, and process each scene.

A collection holds scenes of one place in order of date. Bind a name to a glob or to STAC items to
get one, or use `rf.Collection` in Python.
"""

from collections.abc import Callable
from typing import Annotated

from rasterflow.extend import Check, Collection, DataError, iso_moment, operator

Date = Annotated[
    str, Check(lambda text: iso_moment(text) is not None, 'a date such as "2024-06-30"')
]


@operator()
def filter_date(
    scenes: Collection, *, start: Date | None = None, end: Date | None = None
) -> Collection:
    """The scenes of a collection that are dated from `start` to just before `end`.

    As in Earth Engine, `start` is included and `end` is not. The pixels of the other scenes are
    never read. It is an error if no scene is left.

    Args:
        scenes: The collection. Every scene must have a date.
        start: The first date to keep, such as "2024-06-01", "2024-06", "2024" or
            "2024-06-01T10:30:00Z". Times are in UTC unless they say otherwise. Leave it out to keep
            the scenes from the earliest onwards.
        end: The first date to drop, in the same form. Leave it out to keep the scenes up to and
            including the latest.

    Example:
        >>> dates = ["2024-05-31", "2024-06-01", "2024-07-01"]
        >>> scenes = rf.Collection([np.ones((1, 1))] * 3, dates=dates)
        >>> rf.filter_date(scenes, start="2024-06-01", end="2024-07-01").dates
        [datetime.date(2024, 6, 1)]
    """
    moments = scenes.moments()
    first, last = (iso_moment(text) if text else None for text in (start, end))
    kept = [
        scene
        for scene, moment in zip(scenes.scenes, moments, strict=True)
        if (first is None or first <= moment) and (last is None or moment < last)
    ]
    if not kept:
        raise DataError(
            f"No scene is dated from {start or 'the first'} to before {end or 'the last'}.",
            f"The collection runs from {min(moments).date()} to {max(moments).date()}.",
        )
    return Collection(kept, sort=False)


@operator("map")
def map_scenes(scenes: Collection, function: Callable) -> Collection:  # type: ignore[type-arg]
    """A collection in which every scene has been passed through a function.

    Use it to mask clouds or compute an index on each date before combining them, as in
    `scenes.map(ndvi).max()`. The scenes keep their dates.

    Args:
        scenes: The collection.
        function: A function that takes one image and gives an image. In an expression, give the
            name of an operator or of a `def`. In Python, give any such function.

    Example:
        >>> scenes = rf.Collection([np.array([[1, 4]]), np.array([[9, 16]])])
        >>> [scene.read().tolist() for scene in rf.map(scenes, rf.sqrt)]
        [[[[1.0, 2.0]]], [[[3.0, 4.0]]]]
    """
    return scenes.map_scenes(lambda scene: function(scene.image()))
