"""Rectangles of pixels."""

import math
from collections.abc import Iterator
from typing import NamedTuple

ON_THE_EDGE = 1e-7
"""A point this near a pixel's edge is on it, whichever way rounding took it."""


def first_centre(edge: float) -> int:
    """The first row or column whose centre is at or beyond this position."""
    return math.ceil(edge - 0.5 - ON_THE_EDGE)


class Rect(NamedTuple):
    """Rows `top` to `bottom` and columns `left` to `right`, the ends excluded."""

    top: int
    left: int
    bottom: int
    right: int

    @property
    def height(self) -> int:
        return self.bottom - self.top

    @property
    def width(self) -> int:
        return self.right - self.left

    @property
    def shape(self) -> tuple[int, int]:
        return self.bottom - self.top, self.right - self.left

    @property
    def is_empty(self) -> bool:
        return self.bottom <= self.top or self.right <= self.left

    @property
    def slices(self) -> tuple[slice, slice]:
        return slice(self.top, self.bottom), slice(self.left, self.right)

    def __and__(self, other: "Rect") -> "Rect":
        """Spelled out, as reading a long series does this millions of times."""
        top, left, bottom, right = self
        edges = (
            top if top > other[0] else other[0],
            left if left > other[1] else other[1],
            bottom if bottom < other[2] else other[2],
            right if right < other[3] else other[3],
        )
        return tuple.__new__(Rect, edges)

    def __or__(self, other: "Rect") -> "Rect":
        return Rect(
            min(self.top, other.top),
            min(self.left, other.left),
            max(self.bottom, other.bottom),
            max(self.right, other.right),
        )

    def part_in(self, extent: "Rect") -> "Rect":
        """What they share, in the pixels of whatever has that extent."""
        return (self & extent).shifted(-extent.top, -extent.left)

    def covers(self, other: "Rect") -> bool:
        return self & other == other

    def without(self, other: "Rect") -> list["Rect"]:
        """What is left of it: whole rows above and below, and the rest at either side."""
        hole = self & other
        if hole.is_empty:
            return [self]
        rest = (
            Rect(self.top, self.left, hole.top, self.right),
            Rect(hole.top, self.left, hole.bottom, hole.left),
            Rect(hole.top, hole.right, hole.bottom, self.right),
            Rect(hole.bottom, self.left, self.bottom, self.right),
        )
        return [rect for rect in rest if not rect.is_empty]

    def padded(self, margin: int) -> "Rect":
        return Rect(
            self.top - margin, self.left - margin, self.bottom + margin, self.right + margin
        )

    def shifted(self, rows: int, columns: int) -> "Rect":
        return Rect(self.top + rows, self.left + columns, self.bottom + rows, self.right + columns)

    def slices_in(self, outer: "Rect") -> tuple[slice, slice]:
        """Where this lies in an array that holds `outer`."""
        top, left = outer[:2]
        return slice(self.top - top, self.bottom - top), slice(self.left - left, self.right - left)

    def blocks(self, height: int, width: int) -> Iterator["Rect"]:
        """The whole blocks that this touches, row by row, of a tiling that starts at (0, 0)."""
        for top in range(self.top - self.top % height, self.bottom, height):
            for left in range(self.left - self.left % width, self.right, width):
                yield Rect(top, left, top + height, left + width)
