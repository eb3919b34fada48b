"""Where each pixel lies, as bands to compute with."""

from functools import partial

import numpy as np

from rasterflow.extend import Array, Bands, Grid, Precision, Rect, from_grid, integer, operator

_PLACE = integer(0, 2**31 - 2, Precision.SINGLE)


@operator()
def pixel_position(x: Bands) -> Bands:
    """Two bands, `column` and `row`, that count an image's pixels from 0 at its top left.

    No pixel is masked.

    Args:
        x: The image whose grid is used. Its values are not read.

    Example:
        >>> rf.pixel_position(np.zeros((2, 3))).read().tolist()
        [[[0, 1, 2], [0, 1, 2]], [[0, 0, 0], [1, 1, 1]]]
    """
    axes = {"column": 1, "row": 0}
    bands = [from_grid(name, partial(_along, axes[name]), x.nodes, gives=_PLACE) for name in axes]
    return Bands.of(bands).named(list(axes))


def _along(axis: int, _: Grid, rect: Rect) -> Array:
    places = np.ogrid[rect.top : rect.bottom, rect.left : rect.right]
    return np.broadcast_to(places[axis], rect.shape)
