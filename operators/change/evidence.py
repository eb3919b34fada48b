"""Combine several scores of change into one, and threshold it when little of the scene changed.

These are the last steps of the `auto` recipe, and they work on scores of your own too.
"""

import math

import numpy as np

from rasterflow.extend import (
    Array,
    Bands,
    LazyTable,
    PixelOp,
    Table,
    operator,
    pixel,
    scene_value,
)
from rasterflow.operators.statistics.covariance import projected
from rasterflow.operators.statistics.distribution import Distribution
from rasterflow.operators.statistics.sampling import sample_pixels
from rasterflow.operators.statistics.thresholds import threshold_by
from rasterflow.operators.support.checks import Positive

_LEAST_TYPICAL = 0.2
_STRONGEST = 0.05  # of the pixels
_BALANCE = 0.8  # the power of the two sides' sizes in the criterion; Otsu's is 1
_LEAST_TAIL = 0.002  # of the pixels, so that a few extremes are not taken for the tail


@operator()
def fuse_evidence(x: Bands, *, within: Bands | None = None) -> Bands:
    """One score of change from several: the mean of the bands, each divided by its median.

    A typical pixel gives about 1, and each score counts for as much as it stands out from its own
    noise. A median below 0.2 counts as 0.2, so that rounding is not magnified when two images agree
    almost exactly. The medians come from a sample of up to 100,000 pixels. A pixel that is masked
    in any band is masked.

    Args:
        x: The scores of change, one in each band. They should be distances in standard deviations.
        within: A condition of one band that marks the pixels to take the medians over, such as
            those thought unchanged. If it is left out, the whole scene is used.

    Example:
        >>> scores = np.array([[[1, 1, 5]], [[2, 2, 6]]])  # the medians are 1 and 2
        >>> rf.fuse_evidence(scores).read().tolist()
        [[[1.0, 1.0, 4.0]]]
    """
    weights = scene_value(_weights, sample_pixels(x, within=within))
    return projected(x, weights, 1).named(["evidence"])


@operator()
def evidence_table(x: Bands, *, within: Bands | None = None) -> LazyTable:
    """A table of how much each score of change contributes to `fuse_evidence`.

    There is a row for each band, from a sample of up to 100,000 pixels. The columns are:

    - `evidence`: the band's name.
    - `median`: its median.
    - `weight`: what `fuse_evidence` multiplies it by.
    - `strong`: its mean over the 5% of pixels with the most fused evidence.
    - `share`: its fraction of the fused evidence in those pixels.

    Args:
        x: The scores of change, one in each band, as given to `fuse_evidence`.
        within: The pixels to take the medians over, as given to `fuse_evidence`.

    Example:
        >>> scores = rf.open(np.array([[[1, 1, 5]], [[2, 2, 6]]]), bands=["tone", "edge"])
        >>> rf.evidence_table(scores).compute()
        [{'evidence': 'tone', 'median': 1.0, 'weight': 0.5, 'strong': 5.0, 'share': 0.625},
         {'evidence': 'edge', 'median': 2.0, 'weight': 0.25, 'strong': 6.0, 'share': 0.375}]
    """
    samples = sample_pixels(x), sample_pixels(x, within=within)
    return LazyTable(scene_value(_tabulated, *samples, x.display_names))


def _weights(pixels: Array) -> Array:
    bands = pixels.shape[1]
    medians = np.median(pixels, axis=0) if len(pixels) else np.full(bands, np.nan)
    return np.append(1 / np.maximum(medians, _LEAST_TYPICAL) / bands, 0)[None]


def _tabulated(pixels: Array, typical: Array, names: tuple[str, ...]) -> Table:
    columns = ("evidence", "median", "weight", "strong", "share")
    if not len(typical):
        return Table(columns, tuple((name, None, None, None, None) for name in names))
    weights = _weights(typical)[0, :-1]
    fused = pixels @ weights
    strong = pixels[fused >= np.quantile(fused, 1 - _STRONGEST)].mean(axis=0)
    shares = weights * strong / (weights @ strong or 1)
    cells = np.column_stack([np.median(typical, axis=0), weights, strong, shares]).tolist()
    return Table(columns, tuple((name, *row) for name, row in zip(names, cells, strict=True)))


@operator()
def tail_threshold(x: Bands) -> Bands:
    """A threshold for each band that separates a minority of high values from the rest.

    Use it in place of `otsu` when little of the scene has changed. Otsu's criterion favours sides
    of equal size, so it cuts into the background when the minority is small. This one raises the
    sides' sizes to the power 0.8 in that criterion, and leaves 0.2% to 50% of the pixels above the
    threshold if it can. It always splits the values, whether or not they form two groups. A
    constant band gives its own value, with a notice.

    Args:
        x: The image, such as a score of change. Masked pixels are skipped.

    Example:
        >>> x = np.array([[0] * 50 + [2] * 49 + [10]])
        >>> rf.tail_threshold(x).compute(), rf.otsu(x).compute()
        (6.0, 1.0)
    """
    return threshold_by("tail_threshold", _tail, x)


def _tail(values: Distribution) -> tuple[float, list[int]]:
    total = values.counts.sum()
    above = 1 - np.cumsum(values.counts)[:-1] / total
    excess = np.cumsum(values.sums - values.counts * (values.sums.sum() / total))[:-1]
    merit = np.abs(excess) * (above * (1 - above)) ** (_BALANCE / 2 - 1)
    allowed = (above >= _LEAST_TAIL) & (above <= 1 / 2)
    last = int(np.argmax(merit * allowed if allowed.any() else merit))
    threshold = values.highs[last] / 2 + values.lows[last + 1] / 2
    return threshold, values.coarse([last, last + 1], _LEAST_TAIL)


@operator()
def fuzzy_threshold(x: Bands, threshold: Bands, *, steepness: Positive = 4) -> Bands:
    """A soft form of `x > threshold`: a degree from 0 to 1, which is 0.5 at the threshold.

    The degree is `odds / (1 + odds)`, where the odds are `(x / threshold) ** steepness`. Values of
    0 or less give 0.

    Args:
        x: The image, such as a score of change.
        threshold: A number, statistic or image in the units of `x`. It must be above 0, and the
            result is masked where it is not.
        steepness: How sharply the degree rises at the threshold; above 0.

    Example:
        >>> x = np.array([[0.0, 1.0, 2.0, 4.0]])
        >>> rf.fuzzy_threshold(x, 2, steepness=2).read().round(2).tolist()
        [[[0.0, 0.2, 0.5, 0.8]]]
    """
    return pixel(_FUZZY_THRESHOLD, x, threshold, steepness)


def _degree(value: float, threshold: float, steepness: float) -> float:
    if threshold <= 0:
        return math.nan
    return 1 / (1 + (threshold / value) ** steepness) if value > 0 else 0.0


_FUZZY_THRESHOLD = PixelOp("fuzzy_threshold", _degree)
