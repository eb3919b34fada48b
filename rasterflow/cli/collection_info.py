"""What `info` says of a collection: its scenes and their dates, bands, properties and passes."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

from rasterflow.cli.terminal import columns, shown
from rasterflow.errors import comma_list
from rasterflow.graph.collection import Collection, Scene
from rasterflow.io.dates import spelled

_MOST_LISTED = 30
_AT_EACH_END = 5
_EXAMPLES = 4
_LONG_TEXT = 20


def described_collection(collection: Collection) -> Iterator[str]:
    scenes = collection.scenes
    rows = [[spelled(s.moment), s.label, s.date_origin and f"({s.date_origin})"] for s in scenes]
    if len(rows) > _MOST_LISTED:
        rows[_AT_EACH_END:-_AT_EACH_END] = [["…", f"{len(rows) - 2 * _AT_EACH_END:,} more", ""]]
    yield columns(rows)
    dates = {scene.date for scene in scenes if scene.date}
    span = f", on {len(dates):,} days from {min(dates)} to {max(dates)}" if dates else ""
    yield f"\nscenes: {len(scenes):,}{span}"
    if (passes := len(collection.observations())) < len(scenes):
        yield f"observations: {passes:,}, since the granules of one pass count once"
    yield f"bands of the first scene: {comma_list(scenes[0].image().display_names)}"
    if properties := _properties(scenes):
        yield "\n" + columns([["property", "values"], *properties])


def _properties(scenes: Sequence[Scene]) -> list[list[str]]:
    found: dict[str, dict[Any, None]] = defaultdict(dict)
    for scene in scenes:
        for name, value in scene.properties.items():
            if isinstance(value, str | int | float):
                found[name][value] = None
    return [[name, _summary(list(values))] for name, values in sorted(found.items())]


def _summary(values: Sequence[Any]) -> str:
    if len(values) > _EXAMPLES and not any(isinstance(value, str) for value in values):
        return f"{shown(min(values))} to {shown(max(values))}"
    return comma_list(map(shown, values), _EXAMPLES if len(str(values[0])) < _LONG_TEXT else 1)
