"""Images as operators see them: named bands, each a node."""

import functools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from numbers import Integral, Real
from types import MappingProxyType
from typing import Any, NamedTuple, Self, SupportsIndex

import numpy as np

from rasterflow.errors import ArgumentError, BandError, comma_list
from rasterflow.graph.leaves import Constant
from rasterflow.graph.names import display_names, find_band, pair_bands
from rasterflow.graph.node import Node
from rasterflow.graph.symbols import USE_SYMBOLS, Operand, lookup_symbol
from rasterflow.graph.table import LazyTable
from rasterflow.graph.types import INT64_LIMIT, PixelType, common_type, type_of_number
from rasterflow.limits import NODE, charge


class Band(NamedTuple):
    """A node with its name, and what is known of where it came from."""

    node: Node
    name: str | None = None
    stored: Node | None = None
    """For a band of an input, the numbers before scale and offset."""
    facts: Mapping[str, Any] = MappingProxyType({})
    """Its metadata, such as its calibration or `classes` (names by code). Arithmetic drops it."""
    aside: tuple["Band", ...] = ()
    """Its product's auxiliary bands, such as QA and pan. Only their names reach them."""


_type_of_one = functools.lru_cache(1024)(common_type)

Selector = str | SupportsIndex | slice | Sequence["Selector"]


class Bands(Operand):
    """An image, or one scene-wide number for each band. Python's operators build the graph."""

    def __init__(self, bands: Sequence[Band]) -> None:
        self.bands = tuple(bands)

    @staticmethod
    def of(value: object) -> "Bands":
        """Bands from a node, a number, None (nodata), or a list of these."""
        if isinstance(value, Bands):
            return value
        if isinstance(value, Node):
            return Bands([Band(value)])
        if isinstance(value, list | tuple) and value:
            return Bands([band for item in value for band in Bands.of(item).bands])
        charge(NODE)
        return Bands([_constant(number := _plain_number(value), repr(number))])

    @property
    def nodes(self) -> tuple[Node, ...]:
        return tuple([band.node for band in self.bands])

    @property
    def names(self) -> tuple[str | None, ...]:
        return tuple(band.name for band in self.bands)

    @property
    def display_names(self) -> tuple[str, ...]:
        """The names, with `b1`, `b2`… for bands that have none."""
        return tuple(display_names(self.names))

    @property
    def aside(self) -> tuple[Band, ...]:
        """The product's auxiliary bands, if all of these are from the same one."""
        distinct = {id(band.aside): band.aside for band in self.bands}.values()
        if len({tuple(other.node.key for other in each) for each in distinct}) != 1:
            return ()
        names = self.names
        return tuple(other for other in self.bands[0].aside if other.name not in names)

    @property
    def all_names(self) -> tuple[str | None, ...]:
        """With those of the auxiliary bands."""
        return self.names + tuple(band.name for band in self.aside)

    @property
    def type(self) -> PixelType:
        """A type that holds every band."""
        types = [band.node.type for band in self.bands]
        return common_type(*types) if types[1:] else _type_of_one(*types)

    @property
    def is_spatial(self) -> bool:
        """False for constants and statistics."""
        return any(node.spatial for node in self.nodes)

    @property
    def constant(self) -> Constant | None:
        """Set if this is known while the graph is built. Its `value` is None for nodata."""
        op = self.bands[0].node.op
        return op if len(self.bands) == 1 and isinstance(op, Constant) else None

    def named(self, names: Sequence[str | None]) -> "Bands":
        """The same bands, with a new name or None for each."""
        if len(names) != len(self.bands):
            raise BandError(
                f"This gives {len(self.bands)} bands where {len(names)} belong.",
                "Give one band, or a number, for each option.",
            )
        pairs = zip(self.bands, names, strict=True)
        return self._like([b if b.name == n else b._replace(name=n) for b, n in pairs])

    def map(self, function: Callable[[Node], "Node | Bands"]) -> "Bands":
        """Apply a function to each band's node, keeping the names."""
        return Bands.of([function(node) for node in self.nodes]).named(self.names)

    def __len__(self) -> int:
        return len(self.bands)

    def __iter__(self) -> Iterator[Self]:
        return (self._like([band]) for band in self.bands)

    def __getitem__(self, selector: Selector) -> Self:
        reachable = self.bands + self.aside
        chosen = [reachable[index] for index in self._indices(selector)]
        if not chosen:
            raise BandError(
                "The selection holds no band.", f"The bands are {comma_list(self.display_names)}."
            )
        return self._like(chosen)

    def _indices(self, selector: object) -> list[int]:
        count = len(self.bands)
        if isinstance(selector, str):
            return [find_band(self.names, selector, [band.name for band in self.aside])]
        if isinstance(selector, list | tuple):
            return [index for item in selector for index in self._indices(item)]
        if isinstance(selector, slice):
            parts = (selector.start, selector.stop, selector.step)
            if selector.step != 0 and all(part is None or _is_index(part) for part in parts):
                return list(range(count)[selector])
        elif isinstance(selector, Integral) and _is_index(selector):
            if -count <= int(selector) < count:
                return [int(selector) % count]
            raise BandError(
                f"There is no band [{selector}]: these count from 0 to {count - 1}.",
                f"The bands are {comma_list(self.display_names)}.",
            )
        raise BandError(
            "Bands are selected by name, whole number, slice or list.",
            'For example x["nir"], x[0], x[1:4] or x[["red", "nir"]]. To mask, use update_mask().',
        )

    def _like(self, bands: Sequence[Band]) -> Self:
        return type(self)(bands)

    def _applied(self, symbol: str, *operands: object) -> Self:
        return self._like(lookup_symbol(symbol)(*operands).bands)

    def __bool__(self) -> bool:
        raise ArgumentError("An image is not one truth value.", USE_SYMBOLS)


def paired(*images: Bands) -> list[Bands]:
    """The images with their bands matched up, all in the order and with the names of the result."""
    several = [image for image in images if len(image) > 1]
    if not several:
        name = shared_name(images)
        return [Bands([image.bands[0]._replace(name=name)]) for image in images]
    leader = next((image for image in several if any(image.names)), several[0])

    names = leader.names

    def matched(image: Bands) -> Bands:
        order = [0] * len(leader) if len(image) == 1 else pair_bands(names, image.names)
        return Bands([image.bands[index] for index in order]).named(names)

    return [matched(image) for image in images]


def shared_name(images: Sequence[Bands]) -> str | None:
    """That which images of one band agree on. Statistics count only where there is no image."""
    bands = [image.bands[0] for image in images]
    names = {band.name for band in bands if band.node.spatial} or {
        band.name for band in bands if not isinstance(band.node.op, Constant)
    }
    return names.pop() if len(names) == 1 else None


@functools.lru_cache(1024)
def _constant(number: float | None, _spelling: str) -> Band:
    """The spelling tells 1 from True and 0.0 from -0.0, which are equal."""
    return Band(Node(Constant(number), (), type_of_number(number)))


def _is_index(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)


def _plain_number(value: object) -> float | None:
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or (isinstance(value, int) and abs(value) <= INT64_LIMIT):
        return value
    if isinstance(value, str):
        raise ArgumentError(
            f"Expected an image or a number, but got the text {value!r}.",
            "If that was meant as a file, check its path: only a bound file is an image. "
            'For a named class, write class_code(x, "forest").',
        )
    if not isinstance(value, Real):
        raise ArgumentError(f"Expected an image or a number, but got {describe(value)}.")
    number: Any = value  # an integer may be too large to convert
    if abs(number) > np.finfo(float).max.item():
        raise ArgumentError("Numbers must be finite.", "Use one between -1e308 and 1e308.")
    return None if math.isnan(value) else float(value)


def describe(value: object) -> str:
    """A value as the language would show it in a message."""
    if isinstance(value, Bands):
        return "an image" if value.is_spatial else "a statistic"
    if isinstance(value, LazyTable):
        return "a table"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, Real | str):
        return repr(value)
    if isinstance(value, list | tuple):
        return "a list" if value else "an empty list"
    return "nodata" if value is None else f"a {type(value).__name__.lower()}"
