"""The `status` band of a method through time, whose named classes say why a pixel has no answer.

A kernel sets its status first, and leaves the results that it cannot give alone, so that they are
masked. It gives dates as `decimal_year(day)`, in a place of the type `DOUBLE`.
"""

from rasterflow.extend import Bands, PixelType, integer, on_union_grid
from rasterflow.operators.algebra.masks import unmask
from rasterflow.operators.algebra.remap import name_classes

ANSWERED, NO_OBSERVATIONS, TOO_FEW_OBSERVATIONS, FIRST_OWN_REASON = range(4)

_SHARED_NAMES = ("answered", "no observations", "too few observations")
_MOST_REASONS = 100


def status_type(values: PixelType) -> PixelType:
    """That of the status's place in `out`."""
    return integer(0, _MOST_REASONS, values.precision)


def status_names(*own_reasons: str) -> tuple[str, ...]:
    return *_SHARED_NAMES, *own_reasons


def status_band(codes: Bands, *own_reasons: str) -> Bands:
    """A kernel's codes with their names. A method's own count on from `FIRST_OWN_REASON`.

    No kernel is called for a pixel with no observation, so that is what a masked code means.
    """
    filled = on_union_grid(unmask(codes, Bands.of(NO_OBSERVATIONS)))
    return name_classes(filled[0], list(status_names(*own_reasons))).named(["status"])
