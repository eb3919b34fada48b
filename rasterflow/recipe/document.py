"""Reads a recipe's YAML into plain data, remembering each value's line.

Nothing is constructed from tags. Scalars follow YAML 1.2, so `no` is text and `1e-3` a number.
"""

import re
from typing import Any, NamedTuple

import yaml

from rasterflow.errors import LimitError, RecipeError
from rasterflow.io.text import spelled_value

MOST_VALUES, MOST_DEPTH = 50_000, 32

Place = tuple[str | int, ...]

_QUOTE = "Put the whole value in single quotes, as in  change: 'a ? b : c'"
_KEYWORD_VALUES = (("type",), ("dtype",), ("compress",))
_TEXT_KEYS = ("name", "title", "description", "doc", "message", "when")
_TEXT_SECTIONS = ("steps", "references", "uses", "include", "defs")


class Document(NamedTuple):
    data: Any
    lines: dict[Place, int]
    label: str
    text: str
    block_starts: dict[Place, int]
    """The first line of each `|` block, whose lines are the file's own."""

    def where(self, *place: str | int) -> str:
        while place and place not in self.lines:
            place = place[:-1]
        return f"{self.label}, line {self.lines.get(place, 1)}"

    def error(self, place: Place, cause: str, fix: str = "") -> RecipeError:
        return RecipeError(cause, fix).within(self.where(*place))


def scalar(text: str) -> Any:
    """What unquoted text stands for."""
    return None if text.lower() in ("null", "~", "") else spelled_value(text)


def read_document(text: str, label: str, *, is_sound: bool = False) -> Document:
    """Text that `is_sound` is read by libyaml, which is quicker but words its errors less well."""
    loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader) if is_sound else yaml.SafeLoader
    reader = _Reader(text, label, loader)
    try:
        return reader.document()
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(error, text, label) from None
    except yaml.YAMLError:
        raise RecipeError(f"{label} holds a control character.", "Save it as plain text.") from None


class _Reader:
    """Works from the parser's events, so that limits hold before anything is built."""

    def __init__(self, text: str, label: str, loader: Any) -> None:
        self.events = yaml.parse(text, loader)
        self.result = Document(None, {}, label, text, {})
        self.anchors: dict[str, tuple[Any, int]] = {}
        self.size = 0

    def document(self) -> Document:
        starts = (event for event in self.events if isinstance(event, yaml.NodeEvent))
        first = next(starts, None)
        data = None if first is None else self._value(first, ())
        if second := next(starts, None):
            raise self._error(second, "A second YAML document starts here.", "Keep one to a file.")
        return self.result._replace(data=data)

    def _value(self, event: Any, place: Place) -> Any:
        line = event.start_mark.line + 1
        self.result.lines.setdefault(place, line)
        start = self.size
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise self._error(event, "YAML reads a leading `*` as an alias.", _QUOTE)
            value, size = self.anchors[event.anchor]
            self._count(size, place)
            return value
        self._count(1, place)
        if event.tag is not None:
            raise self._error(
                event, "YAML reads a leading `!` as a tag.", f"{_QUOTE}, or use `not`."
            )
        if isinstance(event, yaml.ScalarEvent):
            value = event.value if event.style or _is_text(place) else scalar(event.value)
            if event.style == "|":
                self.result.block_starts[place] = line + 1
            if place == ("rasterflow",):
                value = scalar(event.value)
            elif place[2:] in _KEYWORD_VALUES and isinstance(value, str):
                value = value.lower()
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [self._value(item, (*place, n)) for n, item in enumerate(self._children())]
        else:
            value = self._mapping(place)
        if event.anchor:
            self.anchors[event.anchor] = value, self.size - start
        return value

    def _children(self) -> Any:
        for event in self.events:
            if isinstance(event, yaml.CollectionEndEvent):
                return
            yield event

    def _mapping(self, place: Place) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        for key in self._children():
            if not isinstance(key, yaml.ScalarEvent):
                raise self._error(key, "A key must be a plain name.", _QUOTE)
            key.value = key.value.lower() if _has_fixed_keys(place) else key.value
            at = (*place, key.value)
            if key.value in mapping:
                cause = f"`{key.value}` is a duplicate key; see line {self.result.lines[at]}."
                raise self._error(key, cause, "Rename or remove one.")
            self.result.lines[at] = key.start_mark.line + 1  # type: ignore[union-attr]
            mapping[key.value] = self._value(next(self.events), at)
        return mapping

    def _count(self, size: int, place: Place) -> None:
        self.size += size
        if self.size > MOST_VALUES or len(place) > MOST_DEPTH:
            raise LimitError(
                f"{self.result.where(*place)}: this passes the limit of {MOST_VALUES:,} values "
                f"(with aliases expanded) or of {MOST_DEPTH} levels.",
                "Make it smaller.",
            )

    def _error(self, event: Any, cause: str, fix: str) -> RecipeError:
        return RecipeError(f"{self.result.label}, line {event.start_mark.line + 1}: {cause}", fix)


def _has_fixed_keys(place: Place) -> bool:
    """Whether a mapping's keys are the format's, which may be in any case, and not the user's."""
    return place in ((), ("report",)) or len(place) == 2


def _is_text(place: Place) -> bool:
    """Whether a scalar stays as it was typed, even if it looks like a number."""
    if not place or (place[0] == "tests" and place[2:] != ("name",)):
        return False
    return place[0] in _TEXT_SECTIONS or place[-1] in _TEXT_KEYS


def _syntax_error(error: yaml.MarkedYAMLError, text: str, label: str) -> RecipeError:
    is_unclosed = "quoted scalar" in (error.context or "") or "flow" in (error.context or "")
    mark = (error.context_mark if is_unclosed else error.problem_mark) or error.problem_mark
    number = mark.line if mark else 0
    line = [*text.split("\n"), ""][number]
    if "\t" in line:
        cause, fix = "YAML does not allow a tab here", "Indent with spaces."
    elif re.search(r":\s.*:(\s|$)", line) and not is_unclosed:
        cause, fix = "YAML reads `: ` inside a value as the start of another key", _QUOTE
    elif re.search(r":\s+!", line):
        cause, fix = "YAML reads a leading `!` as a tag", f"{_QUOTE}, or use `not`."
    else:
        cause = f"this is not valid YAML ({error.problem})"
        fix = f"Check the indentation, brackets and quotes. For an expression: {_QUOTE.lower()}"
    return RecipeError(f"{label}, line {number + 1}: {cause}.\n  {line.strip()[:200]}", fix)
