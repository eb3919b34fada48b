"""Whether a lone STAC item stands for an image, or for a collection of one.

`mean(x)` is an image for a collection and a number for an image, so the rest of the text decides.
"""

from collections.abc import Callable, Mapping
from contextlib import suppress

from rasterflow.errors import RasterflowError
from rasterflow.graph.collection import LoneItem, OneScene
from rasterflow.notices import collecting


def with_items_settled(
    evaluate: Callable[[Mapping[str, object]], object], values: Mapping[str, object]
) -> object:
    """An item is a collection if the text works with one, else an image, and failing that both."""
    items = {name: value for name, value in values.items() if isinstance(value, OneScene)}
    if not items:
        return evaluate(values)
    with collecting():  # so that trying again repeats no notice
        for name, item in items.items():
            for reading in (LoneItem(item.scenes), item.selected(0)):
                trial = {**values, name: reading}
                with suppress(RasterflowError):
                    if evaluate(trial) is not reading:  # the name by itself is the image
                        values = trial
                        break
        return evaluate(values)
