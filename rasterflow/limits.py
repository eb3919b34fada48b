"""Bounds on what an expression or a recipe may ask for, and the meter that enforces them."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from rasterflow.errors import LimitError

MOST_DEPTH = 200
MOST_BANDS = 10_000
MOST_PASSES = 200
_FLATTEN = "Name its parts on lines of their own."

# What each kind of work costs. Every loop that untrusted text can lengthen charges one of these.
PROGRAM, NODE, EVALUATION, VISIT, ITEM = 1024, 32, 16, 4, 1
_PLANNING_ALLOWANCE = 4  # it rebuilds each node, and then walks over them
_INPUTS_PER_ALLOWANCE = 50


@dataclass(frozen=True, kw_only=True)
class Limits:
    """The defaults lie well above real use. A host that runs strangers' text can lower them."""

    operators: Collection[str] | None = None
    """The functions that may be called by name. Symbols such as `+` and `?:` always may."""
    text_length: int = 100_000
    nodes: int = 50_000
    """Operations on one band, for each 50 scenes. Expanding functions and planning count too."""
    window: int = 4097
    """The width in pixels that a chain of window operators may reach over."""
    pixels: int = 2**40
    """The pixels that any one pass may cover."""


DEFAULT_LIMITS = Limits()


class _Meter:
    def __init__(self, limits: Limits, allowance: int) -> None:
        self.limits = limits
        self.remaining = self.allowance = limits.nodes * NODE * allowance
        self.inputs = _INPUTS_PER_ALLOWANCE


_meter: ContextVar[_Meter | None] = ContextVar("meter", default=None)


def charge(cost: int) -> None:
    meter = _meter.get()
    if meter is not None:
        meter.remaining -= cost
        if meter.remaining < 0:
            raise LimitError(
                f"This passes the limit of {meter.limits.nodes:,} operations.",
                "Look for functions or lists that double at each step, or split the work.",
            )


def allow_for_inputs(count: int) -> None:
    """Work may grow with the number of scenes, which the host chose and no text can raise."""
    meter = _meter.get()
    if meter is not None and count > meter.inputs:
        meter.remaining += meter.allowance * (count - meter.inputs) // _INPUTS_PER_ALLOWANCE
        meter.inputs = count


def current_limits() -> Limits:
    meter = _meter.get()
    return DEFAULT_LIMITS if meter is None else meter.limits


@contextmanager
def metered(limits: Limits, *, planning: bool = False) -> Iterator[None]:
    token = _meter.set(_Meter(limits, _PLANNING_ALLOWANCE if planning else 1))
    try:
        yield
    except RecursionError:
        raise LimitError("This is nested too deeply for Python's stack.", _FLATTEN) from None
    finally:
        _meter.reset(token)


def too_deep() -> LimitError:
    return LimitError(f"This is nested too deeply: the limit is {MOST_DEPTH} levels.", _FLATTEN)
