"""Find edges, sharpen or smooth with a kernel of weights.

Use one of the named kernels or give your own. Each band is filtered separately, and a masked pixel
stays masked.
"""

import math
from typing import Literal

import numpy as np

from rasterflow.extend import (
    ArgumentError,
    Array,
    Bands,
    Node,
    ScanlineOp,
    float_type,
    operator,
    scene_value,
    window,
)
from rasterflow.operators.algebra.masks import mask_like
from rasterflow.operators.filters.window_sums import WIDEST_WINDOW

KernelName = Literal[
    "gaussian", "sobel_x", "sobel_y", "prewitt_x", "prewitt_y", "scharr_x", "scharr_y",
    "laplacian", "laplacian8", "sharpen",
]  # fmt: skip
Missing = Literal["rescale", "mask", "zero"]

_CHUNK = 256  # columns, whose sums stay in the processor's first cache
_SMOOTHING = {"sobel": [1, 2, 1], "prewitt": [1, 1, 1], "scharr": [3, 10, 3]}
_NAMED = {
    "gaussian": np.outer([1, 2, 1], [1, 2, 1]) / 16,
    **{f"{name}_x": np.outer(along, [1, 0, -1]) for name, along in _SMOOTHING.items()},
    **{f"{name}_y": np.outer([1, 0, -1], along) for name, along in _SMOOTHING.items()},
    "laplacian": np.array([[0, 1, 0], [1, -4, 1], [0, 1, 0]]),
    "laplacian8": np.array([[1, 1, 1], [1, -8, 1], [1, 1, 1]]),
    "sharpen": np.array([[0, -1, 0], [-1, 5, -1], [0, -1, 0]]),
}


def _convolve_line(
    line: Array,
    out: Array,
    row: int,
    ring: Array,
    covered: Array,
    lost: Array,
    taps: Array,
    masks: float,
    rescales: float,
) -> None:
    """Each tap is a row, a column and a weight, and is added to many pixels' sums at once.

    `covered` totals the weights that fall on valid pixels, and `lost` the others.
    """
    span, size = len(line), len(line) - len(out) + 1
    for at in range(span):
        ring[np.uint64(row % size * span + at)] = line[at]
    for start in range(0, len(out) if row >= size - 1 else 0, _CHUNK):
        count = min(_CHUNK, len(out) - start)
        for at in range(count):
            out[np.uint64(start + at)] = covered[at] = lost[at] = 0
        for tap in range(len(taps)):
            place = (row + 1 + int(taps[tap, 0])) % size * span + int(taps[tap, 1]) + start
            weight = taps[tap, 2]
            for at in range(count):
                value = ring[np.uint64(place + at)]
                out[np.uint64(start + at)] += 0.0 if math.isnan(value) else weight * value
                covered[at] += 0.0 if math.isnan(value) else weight
                lost[at] += abs(weight) if math.isnan(value) else 0.0
        for at in range(count if masks or rescales else 0):
            if lost[at]:
                out[np.uint64(start + at)] *= math.nan if masks else 1 + lost[at] / covered[at]


@operator()
def convolve(
    x: Bands, *, kernel: KernelName | list[list[float]], missing: Missing | None = None
) -> Bands:
    """Each band convolved with a named 3×3 kernel, or with your own weights.

    Each pixel becomes a weighted sum of the pixels around it, as a float. As in SciPy the kernel is
    flipped, so one bright pixel becomes a copy of the kernel. The sum is not divided by the total
    of the weights. A masked pixel stays masked.

    The kernel `gaussian` smooths, with weights of 1, 2, 1 in each direction scaled to total 1.
    `laplacian` is the sum of the four nearest neighbours minus 4 times the pixel, and `laplacian8`
    is the sum of all eight minus 8 times the pixel. `sharpen` is the pixel minus its `laplacian`.

    The gradient kernels `sobel_x`, `prewitt_x` and `scharr_x` are positive where values rise to the
    right. `sobel_y`, `prewitt_y` and `scharr_y` are positive where they rise down the image. A rise
    of 1 per pixel gives 8 with Sobel, 6 with Prewitt and 32 with Scharr.

    Args:
        x: The image.
        kernel: One of the names above, or a list of rows of weights. The rows must be of equal
            length, and the numbers of rows and of columns must be odd and at most 1001.
        missing: What to do when a weight other than 0 falls on a masked pixel or beyond the edge.
            `rescale` scales up the other weights to keep their total, and is refused if any weight
            is negative. `mask` masks the result. `zero` counts the missing pixel as 0. If it is
            left out, a kernel with a negative weight uses `mask`, and any other uses `rescale`.

    References:
        Sobel and Feldman 1968, A 3×3 isotropic gradient operator for image processing, talk at the
            Stanford Artificial Intelligence Project.
        Prewitt 1970, Object enhancement and extraction, in Picture Processing and Psychopictorics,
            Academic Press.
        Scharr 2000, Optimal operators in digital image processing, PhD thesis, Heidelberg
            University.

    Example:
        >>> rf.convolve(np.array([[0, 0, 1, 0, 0]]), kernel=[[1, 2, 3]]).read().tolist()
        [[[0.0, 1.0, 2.0, 3.0, 0.0]]]
        >>> print(rf.convolve(np.array([[1, 2, 6]]), kernel=[[1, 0, -1]]).read())
        [[[-- 5.0 --]]]
    """
    weights = _NAMED[kernel] if isinstance(kernel, str) else _checked(kernel)
    is_signed = bool((weights < 0).any())
    if missing == "rescale" and is_signed:
        raise ArgumentError(
            "A kernel with negative weights cannot be rescaled.", 'Use missing="mask" or "zero".'
        )
    radius = max(*weights.shape, 3) // 2
    flipped = np.pad(weights[::-1, ::-1], [(radius - side // 2,) * 2 for side in weights.shape])
    taps = np.column_stack([*np.nonzero(flipped), flipped[flipped != 0]])
    missing = missing or ("mask" if is_signed else "rescale")
    parameters = scene_value(lambda: taps), missing == "mask", missing == "rescale"
    ring, chunk = (np.float64, 0, 2 * radius + 1), (np.float64, _CHUNK, 0)
    op = ScanlineOp("convolve", _convolve_line, radius, (ring, chunk, chunk))

    def convolved(band: Node) -> Bands:
        sums = window(op, [band], *parameters, gives=float_type(band.type))
        return mask_like(Bands.of(sums), Bands.of(band))

    return x.map(convolved)


def _checked(rows: list[list[float]]) -> Array:
    sides = (len(rows), *{len(row) for row in rows})
    if len(sides) != 2 or any(side % 2 == 0 or side > WIDEST_WINDOW for side in sides):
        raise ArgumentError(
            "A kernel needs rows of one length, and an odd number of rows and of columns "
            f"(at most {WIDEST_WINDOW}), so that it has a centre.",
            "Pad it with zeros, as in kernel=[[0, 1, -1]].",
        )
    return np.array(rows)
