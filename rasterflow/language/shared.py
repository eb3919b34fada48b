"""`def`s that are written apart from the expressions that call them."""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace

from rasterflow.errors import RasterflowError
from rasterflow.graph.registry import OPERATORS, Operator
from rasterflow.language.evaluator import bound_arguments, evaluate
from rasterflow.language.names import check_names
from rasterflow.language.parser import Def
from rasterflow.language.scope import Scope, StandIn
from rasterflow.limits import ITEM, charge

_SIGHT = (
    "A shared def sees its arguments, its file's inputs and parameters, what that file includes, "
    "and the defs above it. Pass anything else as an argument."
)


@dataclass(frozen=True, eq=False)
class DefBlock:
    """One file's `def`s, and what they see."""

    own: Mapping[str, Def]
    included: Mapping[str, "DefBlock"]
    """For each def of another file, the block that holds it."""
    value_names: Collection[str]
    place_of: Callable[[Def], str]
    """Where a def is written, for errors."""
    operators: Mapping[str, Operator] = field(default_factory=lambda: OPERATORS)
    """Those of the file that holds the defs, whoever calls them."""

    @property
    def exported(self) -> dict[str, "DefBlock"]:
        return {**self.included, **dict.fromkeys(self.own, self)}

    def functions(self, outer: Scope) -> Mapping[str, Callable[..., object]]:
        """Every def, ready to call. They take the values that they see from `outer`."""
        return _InSight(self, outer)

    def check_names(self, outer: Scope) -> None:
        for each in self.own.values():
            _SharedFunction(self, each, outer).check_names()

    def names_within(self, name: str, outer: Scope) -> Scope:
        """What the body of one of its own defs can name."""
        return _SharedFunction(self, self.own[name], outer).names_within()


@dataclass(frozen=True, eq=False)
class _InSight(Mapping[str, Callable[..., object]]):
    """A view, so that a step or a def pays only for the defs that it calls."""

    block: DefBlock
    outer: Scope
    above: Def | None = None

    def __getitem__(self, name: str) -> Callable[..., object]:
        own = self.block.own.get(name)
        if own and (self.above is None or own.start < self.above.start):
            return _SharedFunction(self.block, own, self.outer)
        home = self.block.included[name]
        return _SharedFunction(home, home.own[name], replace(self.outer, functions={}))

    def __iter__(self) -> Iterator[str]:
        return (name for name in self.block.exported if name in self)

    def __len__(self) -> int:
        return sum(1 for _ in self)


@dataclass(frozen=True, eq=False)
class _SharedFunction:
    block: DefBlock
    written: Def
    outer: Scope
    takes_absent: bool = field(default=True, init=False)

    def __call__(self, /, *args: object, **options: object) -> object:
        given = bound_arguments(self.written, args, options)
        scope = self._scope()
        try:
            # Defaults wait for a call that needs them, as one may name an absent value.
            values = {
                name: evaluate(default, scope)
                for name, default in self.written.defaults.items()
                if name not in given
            }
            values |= {n: v.value if isinstance(v, StandIn) else v for n, v in given.items()}
            stand_ins = {name for name, value in given.items() if isinstance(value, StandIn)}
            omitted = scope.omitted.difference(values) | stand_ins
            scope = replace(scope.with_values(values), omitted=omitted)
            if scope.on_shared_call:
                scope.on_shared_call(self.written, scope)
            return evaluate(self.written.body, scope)
        except RasterflowError as error:
            self._blame(error)
            raise

    def check_names(self) -> None:
        try:
            for default in self.written.defaults.values():
                check_names(default, self._scope())
            check_names(self.written.body, self.names_within())
        except RasterflowError as error:
            self._blame(error)
            raise

    def names_within(self) -> Scope:
        return self._scope().with_values(dict.fromkeys(self.written.parameters))

    def _scope(self) -> Scope:
        charge(ITEM * len(self.block.value_names) // 16)
        return replace(
            self.outer,
            values={name: self.outer.values[name] for name in self.block.value_names},
            shared=_InSight(self.block, self.outer, self.written),
            sight=_SIGHT,
            operators=self.block.operators,
        )

    def _blame(self, error: RasterflowError) -> None:
        """Of a chain of calls, only the def whose text is underlined is named."""
        span, written = error.span, self.written
        if span and span.text is written.body.text and written.start <= span.start < written.end:
            error.within(self.block.place_of(written))
