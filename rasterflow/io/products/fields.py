"""Metadata as named fields, whether it was written as `key = value` lines, XML or JSON."""

import contextlib
import json
import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple
from xml.parsers import expat

from rasterflow.errors import InputError
from rasterflow.io.raster.archives import read_bytes
from rasterflow.io.text import decoded

_MOST_BYTES = 8 << 20
_FETCH = "Fetch the product's metadata again."
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?")


class Field(NamedTuple):
    """Groups and keys are in upper case. A group is the innermost one."""

    group: str
    key: str
    value: str


class Fields:
    def __init__(self, path: Path, fields: Sequence[Field]) -> None:
        self.path = path
        self.fields = fields

    @classmethod
    def read(cls, path: Path) -> "Fields":
        text = decoded(read_bytes(path, _MOST_BYTES + 1), path, _MOST_BYTES).strip()
        if not text:
            raise cls(path, []).fault("is empty")
        parse = {"<": _from_xml, "{": _from_json}.get(text[:1], _from_lines)
        try:
            return cls(path, list(parse(text)))
        except (ValueError, expat.ExpatError, RecursionError) as error:
            raise cls(path, []).fault(f"cannot be read as metadata: {error}") from None

    def fault(self, what: str, fix: str = _FETCH) -> InputError:
        return InputError(f"{self.path} {what}.", fix)

    @property
    def groups(self) -> list[str]:
        return list(dict.fromkeys(field.group for field in self.fields))

    def within(self, *groups: str) -> "Fields":
        wanted = set(groups)
        return Fields(self.path, [field for field in self.fields if field.group in wanted])

    def every(self, key: str) -> list[str]:
        return list(self._values.get(key.upper(), ()))

    @cached_property
    def _values(self) -> dict[str, dict[str, None]]:
        found: dict[str, dict[str, None]] = defaultdict(dict)
        for _, key, value in self.fields:
            found[key][value] = None
        return found

    def __contains__(self, key: str) -> bool:
        return bool(self.every(key))

    def text(self, *keys: str) -> str:
        """The value of the first of these keys that is present."""
        for key in keys:
            values = self.every(key)
            if len(values) > 1:
                raise self.fault(f"gives {key} as both {values[0][:60]!r} and {values[1][:60]!r}")
            if values:
                return values[0]
        raise self.fault(f"has no {keys[0]}")

    def number(self, key: str, low: float = -1e9, high: float = 1e9) -> float:
        text = self.text(key)
        if _THOUSANDS.fullmatch(text):
            raise self.fault(
                f"gives {key} as {text}, whose comma may mark decimals or thousands",
                "Write it with a decimal point, or with no comma.",
            )
        plain = text.replace(",", ".")
        number = float(plain) if _NUMBER.fullmatch(plain) else math.nan
        if not low <= number <= high:
            raise self.fault(f"gives {key} as {text[:60]!r}, not a number from {low:g} to {high:g}")
        return number

    def series(self, key: str, low: float, high: float) -> list[float]:
        """The numbers of a key that may stand many times."""
        alone = (Fields(self.path, [field]) for field in self.fields if field.key == key.upper())
        return [each.number(key, low, high) for each in alone]

    def numbers(self, names: Mapping[str, str]) -> dict[str, float]:
        """Under new names, those of these keys that hold one number. They calibrate nothing."""
        found = {}
        for key, name in names.items():
            with contextlib.suppress(InputError):
                found[name] = self.number(key)
        return found

    def factor(self, key: str) -> float:
        """A number that multiplies or divides, and so must be above 0."""
        return self.number(key, low=1e-12)

    def moment(self, *keys: str) -> datetime:
        """An ISO date or time, in UTC."""
        text = self.text(*keys)
        try:
            moment = datetime.fromisoformat(text.upper())
            return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
        except (ValueError, OverflowError):
            what = f"gives {keys[0]} as {text[:60]!r}, which is not a date"
            raise self.fault(what, "Write the date as YYYY-MM-DD.") from None


def _from_lines(text: str) -> Iterator[Field]:
    """Landsat's MTL and Maxar's IMD. Lines with no `=`, such as a title, say nothing."""
    groups: list[str] = []
    for number, line in enumerate(text.split("\n"), 1):
        key, equals, value = line.strip().partition("=")
        if not equals or key.startswith(("#", "/*")):
            continue
        key, value = key.strip().upper(), value.rstrip(";").strip().strip("\"'“”").strip()
        if key in ("GROUP", "BEGIN_GROUP"):
            groups.append(value.upper())
        elif key != "END_GROUP":
            yield Field(groups[-1] if groups else "", key, value)
        elif not groups or groups.pop() != value.upper():
            raise ValueError(f"line {number} ends a group that is not open")
    if groups:
        raise ValueError(f"it is cut short in the group {groups[-1][:60]!r}")


def _from_json(text: str) -> Iterator[Field]:
    def members(group: str, pairs: tuple[tuple[str, Any], ...]) -> Iterator[Field]:
        for key, value in pairs:
            if isinstance(value, tuple):
                yield from members(key.upper(), value)
            elif isinstance(value, str):
                yield Field(group, key.upper(), value.strip())

    return members("", json.loads(text, object_pairs_hook=tuple, parse_float=str, parse_int=str))


def _from_xml(text: str) -> Iterator[Field]:
    """An element with a `band_id` gets it after its key, as in `BOA_ADD_OFFSET 3`.

    An `href` counts as its element's text.
    """
    fields: list[Field] = []
    open_elements: list[tuple[str, list[str]]] = [("", [])]

    def start(tag: str, attributes: dict[str, str]) -> None:
        band = [value for name, value in attributes.items() if name.lower() == "band_id"]
        links = [value for name, value in attributes.items() if name.lower() == "href"]
        open_elements.append((" ".join([tag.rpartition(":")[2].upper(), *band]), links))

    def characters(piece: str) -> None:
        open_elements[-1][1].append(piece)

    def end(_: str) -> None:
        key, pieces = open_elements.pop()
        if value := "".join(pieces).strip():
            fields.append(Field(open_elements[-1][0], key, value))

    def refuse_entities(*_: object) -> None:
        raise ValueError("it has a DOCTYPE, which no product has and which could define entities")

    parser = expat.ParserCreate()
    parser.StartDoctypeDeclHandler = refuse_entities
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = characters
    parser.Parse(text, True)
    return iter(fields)
