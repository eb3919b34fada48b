"""Immutable graph nodes with content keys. A node is one band, or one scene-wide value."""

import copy
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property, lru_cache
from typing import ClassVar, Self

from rasterflow.graph.fingerprint import digest, fingerprint, is_built_in
from rasterflow.graph.freezing import frozen
from rasterflow.graph.types import PixelType
from rasterflow.grid.grid import Grid
from rasterflow.limits import NODE, VISIT, charge

_KERNEL_FIELDS = ("formula", "kernel", "combine")
_DERIVED = ("token", "is_built_in", "_is_settled")
_spelled = lru_cache(1024)(repr)


class Op:
    """What a node does with its arguments."""

    name: str
    spatial: ClassVar[bool | None] = True
    """Whether the result varies by pixel; None if that depends on the arguments."""
    _is_settled = False

    def identity(self) -> object:
        """Everything that decides the result, apart from the arguments."""
        return [value for name, value in vars(self).items() if name not in _DERIVED]

    @cached_property
    def token(self) -> str:
        return digest(type(self).__name__, fingerprint(self.identity()))

    @cached_property
    def is_built_in(self) -> bool:
        """False if it holds a user's code, which may read a setting that changes between uses."""
        return all(is_built_in(value) for value in vars(self).values() if callable(value))

    def settled(self) -> Self:
        """The operation as it is now, with a token and kernels that no later change affects."""
        if self._is_settled or self.is_built_in:
            return self
        op = copy.copy(self)
        fields = vars(op)
        fields.pop("token", None)
        fields |= {name: frozen(fields[name]) for name in _KERNEL_FIELDS if name in fields}
        fields["_is_settled"] = True
        return op


class Node:
    """One band if it is `spatial`, or else one scene-wide value.

    Equal work gives equal nodes, so common subexpressions are shared without a search.
    """

    __slots__ = ("_type", "args", "grid", "key", "op", "spatial")

    def __init__(
        self,
        op: Op,
        args: Iterable["Node"] = (),
        pixel_type: PixelType | None = None,
        grid: Grid | None = None,
    ) -> None:
        charge(NODE)
        self.op = op = op.settled()
        self.args = tuple(args)
        self.grid = grid  # set by the planner, where pixels have a place of their own
        self._type = pixel_type
        self.spatial: bool = (
            any(arg.spatial for arg in self.args) if op.spatial is None else op.spatial
        )
        self.key: str = digest(
            op.token, _spelled(pixel_type), grid.key if grid else "", *[a.key for a in self.args]
        )

    @property
    def is_numeric(self) -> bool:
        """False for tables, fitted models and the like."""
        return self._type is not None

    @property
    def type(self) -> PixelType:
        if self._type is None:
            raise TypeError(f"{self.op.name} gives no number")
        return self._type

    @property
    def images(self) -> tuple["Node", ...]:
        return tuple(arg for arg in self.args if arg.spatial)

    @property
    def parameters(self) -> tuple["Node", ...]:
        return tuple(arg for arg in self.args if not arg.spatial)

    def rebuilt(self, args: Iterable["Node"], grid: Grid | None = None) -> "Node":
        args = tuple(args)
        if args == self.args and grid == self.grid:
            return self
        return Node(self.op, args, self._type, grid)

    def __hash__(self) -> int:
        return hash(self.key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Node) and self.key == other.key

    def __repr__(self) -> str:
        return f"<Node {self.op.name} {self.key[:6]}>"


def walk(
    roots: Iterable[Node], children: Callable[[Node], Iterable[Node]] = lambda node: node.args
) -> Iterator[Node]:
    """Each reachable node once, after its children. Not recursive: graphs can be very deep."""
    seen: set[str] = set()
    stack: list[tuple[Node | None, Iterator[Node]]] = [(None, iter(roots))]
    while stack:
        parent, remaining = stack[-1]
        for node in remaining:
            if node.key not in seen:
                seen.add(node.key)
                stack.append((node, iter(children(node))))
                break
        else:
            stack.pop()
            if parent is not None:
                charge(VISIT)
                yield parent
