"""Faults in the user's input. Each names its cause and, where one is known, its fix."""

from collections.abc import Iterable
from typing import NamedTuple, Self

from rasterflow.errors.spelling import nearest

_EXCERPT_MARGIN = 60


class Span(NamedTuple):
    """A stretch of an expression's text."""

    text: str
    start: int
    end: int

    def underlined(self) -> str:
        line_start = self.text.rfind("\n", 0, self.start) + 1
        line = self.text[line_start:].split("\n", 1)[0].replace("\t", " ").rstrip("\r")
        column = self.start - line_start
        length = max(1, min(self.end - self.start, len(line) - column, 2 * _EXCERPT_MARGIN))
        first = max(0, column - _EXCERPT_MARGIN)
        excerpt = line[first : column + length + _EXCERPT_MARGIN]
        number = self.text.count("\n", 0, self.start) + 1
        label = f"line {number}: " if "\n" in self.text.strip() else ""
        return f"  {label}{excerpt}\n  {' ' * (len(label) + column - first)}{'^' * length}"


class RasterflowError(Exception):
    """Base of every fault in the user's input."""

    def __init__(self, cause: str, fix: str = "") -> None:
        super().__init__(cause, fix)
        self.cause = cause
        self.fix = fix
        self.span: Span | None = None

    def at(self, span: Span) -> Self:
        """Point into the text, unless a narrower place is already known."""
        self.span = self.span or span
        return self

    def within(self, place: str) -> Self:
        """Prefix the cause with where it arose, such as a recipe's step."""
        self.cause = f"{place}: {self.cause}"
        return self

    def __str__(self) -> str:
        parts = (self.cause, self.span.underlined() if self.span else "", self.fix)
        return "\n".join(part for part in parts if part)


class ExpressionError(RasterflowError):
    """The text does not parse, or names something that does not exist."""


class ArgumentError(RasterflowError):
    """An operator or option was given a value that it cannot take."""


class BandError(RasterflowError):
    """A band does not exist, or two images' bands cannot be paired."""


class GridError(RasterflowError):
    """Images cannot be placed on one grid."""


class NoOverlapError(GridError):
    """Inputs that must meet lie apart. One scene of a collection may do so."""


class InputError(RasterflowError):
    """An input cannot be opened or read."""


class OutputError(RasterflowError):
    """A result cannot be written as asked."""


class DataError(RasterflowError):
    """The pixels do not allow the method that was asked for."""


class RecipeError(RasterflowError):
    """A recipe is malformed, or was bound to the wrong values."""


class LimitError(RasterflowError):
    """An expression or a recipe asks for more than is allowed."""


class CancelledError(RasterflowError):
    """The caller stopped the work."""


def suggest(name: str, known: Iterable[str], otherwise: str = "") -> str:
    meant = nearest(name, known)
    return f"Did you mean `{meant}`? {otherwise}".strip() if meant else otherwise


def comma_list(names: Iterable[object], most: int = 24) -> str:
    """Join names for a message, cutting a long list short."""
    words = [str(name) for name in names]
    rest = [f"… ({len(words)} in all)"] if len(words) > most else []
    return ", ".join(words[:most] + rest) or "none"
