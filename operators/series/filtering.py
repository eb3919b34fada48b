"""Keep the scenes of a collection that have some property, time of year or place."""

from collections.abc import Callable, Sequence
from typing import Annotated, Any, Literal

from rasterflow.extend import (
    ArgumentError,
    Bands,
    Check,
    Collection,
    DataError,
    comma_list,
    operator,
    scenes_reaching,
)
from rasterflow.operators.series.properties import (
    CYCLES,
    SEASONS,
    comparable,
    require_values,
    values_of,
)

Value = bool | float | str
Range = Annotated[list[float], Check(lambda ends: len(ends) == 2, "a first and a last number")]
_Test = Callable[[Any], bool]


def _is_box(edges: Sequence[float]) -> bool:
    if len(edges) != 4:
        return False
    west, south, east, north = edges
    return -90 <= south <= north <= 90 and all(-180 <= each <= 360 for each in (west, east))


Box = Annotated[list[float], Check(_is_box, "[west, south, east, north] in degrees")]


@operator("filter")
def filter_scenes(
    scenes: Collection,
    by: str,
    *,
    equals: Value | list[Value] | None = None,
    not_equals: Value | list[Value] | None = None,
    below: float | None = None,
    above: float | None = None,
    between: Range | None = None,
    missing: Literal["error", "drop", "keep"] = "error",
) -> Collection:
    """The scenes of a collection whose property, or part of the date, passes a test.

    Write `filter(s, "cloud_cover", below=20)`, `filter(s, "platform", equals="landsat-8")` or
    `filter(s, "month", between=[11, 2])`. A scene must pass every test that is given. The pixels of
    the other scenes are never read. It is an error if no scene is left.

    Args:
        scenes: The collection.
        by: "year", "season", "month", "day", "day_of_year" or "date", all in UTC, or a property.
            Its prefix may be left out, as in "cloud_cover" for "eo:cloud_cover". "orbit" is the
            relative orbit, "path" and "row" are Landsat's, and "tile" is "grid:code".
        equals: The value to keep, or a list of them. In text, letter case, spaces, `-` and `_` do
            not count. The seasons are "DJF", "MAM", "JJA" and "SON".
        not_equals: The value to drop, or a list of them.
        below: Keeps values that are less than this.
        above: Keeps values that are greater than this.
        between: The first and the last value to keep. Months and days may wrap round, as [11, 2]
            does from November to February.
        missing: What becomes of scenes that lack the property: "error", "drop" or "keep".

    Example:
        >>> dates = ["2023-12-31", "2024-02-01", "2024-03-01"]
        >>> scenes = rf.Collection([np.ones((1, 1))] * 3, dates=dates)
        >>> rf.filter(scenes, "month", between=[11, 2]).dates
        [datetime.date(2023, 12, 31), datetime.date(2024, 2, 1)]
    """
    values = values_of(scenes.scenes, by)
    if missing == "error":
        require_values(scenes.scenes, values, by, 'Pass missing="drop" or missing="keep".')
    known = [value for value in values if value is not None]
    tests: list[_Test] = []
    if equals is not None:
        tests.append(_is_among(by, equals, known))
    if not_equals is not None:
        is_unwanted = _is_among(by, not_equals, known)
        tests.append(lambda value: not is_unwanted(value))
    if (below, above, between) != (None, None, None):
        tests.append(_is_within(by, below, above, between, known))
    if not tests:
        raise ArgumentError(
            "filter() needs a test.", "Give equals=, not_equals=, below=, above= or between=."
        )
    kept = [
        scene
        for scene, value in zip(scenes.scenes, values, strict=True)
        if (missing == "keep" if value is None else all(test(value) for test in tests))
    ]
    if not kept:
        raise DataError(f"No scene's `{by}` passes the test.", _values_seen(known))
    return Collection(kept, sort=False)


@operator()
def filter_bounds(scenes: Collection, area: Box | Bands) -> Collection:
    """The scenes of a collection that reach an area.

    Whole scenes are kept; to mask what lies outside, use `clip`. A STAC item is judged by its
    geometry, and any other scene by the extent of its files. It is an error if no scene is left.

    Args:
        scenes: The collection.
        area: A file of polygons in any CRS, an image, or a box [west, south, east, north] in
            degrees of longitude and latitude.

    Example:
        >>> def tile(west):
        ...     centres = {"y": [1.5, 0.5], "x": [west + 0.5, west + 1.5]}
        ...     return xr.DataArray(np.ones((2, 2)), centres, attrs={"crs": "EPSG:4326"})
        >>> len(rf.filter_bounds(rf.Collection([tile(0), tile(2), tile(4)]), [1, 0, 3, 1]))
        2
    """
    if kept := scenes_reaching(scenes, area):
        return Collection(kept, sort=False)
    raise DataError(
        "No scene reaches the area.", "Check its CRS. A box has longitude before latitude."
    )


def _is_among(by: str, given: Value | list[Value], known: Sequence[Any]) -> _Test:
    """A property that is a list, such as the polarisations, need only hold one of them."""
    wanted = {comparable(each): each for each in _items(given)}
    kinds = {type(comparable(item)) for value in known for item in _items(value)}
    for value, written in wanted.items():
        if by == "season" and value not in map(comparable, SEASONS):
            raise ArgumentError(f"{written!r} is no season.", f"They are {comma_list(SEASONS)}.")
        if type(value) not in kinds and kinds == {float}:
            raise ArgumentError(f"`{by}` is a number, and not {written!r}.", _values_seen(known))
        _check_in_cycle(by, value)
    return lambda value: any(comparable(item) in wanted for item in _items(value))


def _is_within(
    by: str, below: float | None, above: float | None, ends: Range | None, known: Sequence[Any]
) -> _Test:
    if by == "date" or any(isinstance(comparable(value), str) for value in known):
        fix = "Use filter_date()." if by == "date" else f"Use equals=. {_values_seen(known)}"
        raise ArgumentError(f"`{by}` is not a number.", fix)
    for end in ends or ():
        _check_in_cycle(by, end)
    if ends and ends[0] > ends[1] and by not in CYCLES:
        raise ArgumentError(f"A range of `{by}` cannot wrap round.", "Give the lesser end first.")

    def is_within(value: Any) -> bool:
        number = float(value)
        if (below is not None and number >= below) or (above is not None and number <= above):
            return False
        if ends is None:
            return True
        first, last = ends
        return first <= number <= last if first <= last else not last < number < first

    return is_within


def _check_in_cycle(by: str, value: Any) -> None:
    if by in CYCLES and not 1 <= value <= CYCLES[by]:
        raise ArgumentError(f"There is no {by} {value:g}.", f"They count from 1 to {CYCLES[by]}.")


def _items(value: Any) -> Sequence[Any]:
    return value if isinstance(value, list | tuple) else [value]


def _values_seen(values: Sequence[Any]) -> str:
    in_order = sorted(values, key=lambda each: (isinstance(key := comparable(each), str), key))
    return f"Its values are {comma_list(dict.fromkeys(map(str, in_order)))}."
