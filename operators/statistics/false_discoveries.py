"""Decide which of a map's many tests to believe."""

from typing import Annotated

import numpy as np

from rasterflow.extend import STATISTIC, Bands, Check, DataError, operator, scene_value
from rasterflow.operators.statistics.distribution import Distribution, ask

Probability = Annotated[float, Check(lambda p: 0 < p < 1, "between 0 and 1, such as 0.05")]

_MOST_SPLITS = 16  # in one pass, which bounds its memory


@operator()
def fdr_threshold(x: Bands, *, alpha: Probability = 0.05) -> Bands:
    """The greatest p-value of a map that is significant, at a given false discovery rate.

    Of a million pixels with no change, 50,000 have a p-value under 0.05. Of those that have
    `p <= fdr_threshold(p)`, only 5% are expected to be false. This is Benjamini and Hochberg's
    rule, which also holds if neighbours are positively correlated. It is exact, and the scene need
    not fit in memory. Masked pixels are not tests, and the result is 0 if none is significant.

    Args:
        x: The p-values, from 0 to 1. Each band is a set of tests.
        alpha: The share of the discoveries that may be false, between 0 and 1.

    References:
        Benjamini and Hochberg 1995, Controlling the false discovery rate: a practical and powerful
            approach to multiple testing, Journal of the Royal Statistical Society B 57(1).

    Example:
        >>> rf.fdr_threshold(np.array([[0.001, 0.02, 0.045, 0.6]])).compute()
        0.02
    """
    found = x.map(lambda band: ask("fdr_threshold", _last_discovery, band, alpha))
    return found.map(lambda answer: scene_value(_or_zero, answer, gives=STATISTIC))


def _or_zero(threshold: float | None) -> float:
    return threshold or 0.0


def _last_discovery(p: Distribution, alpha: float) -> tuple[float, list[int]]:
    if p.lows[0] < 0 or p.highs[-1] > 1:
        raise DataError(
            f"These run from {p.lows[0]:g} to {p.highs[-1]:g}, so they are not p-values.",
            "Give fdr_threshold() a band such as trend(scenes).p_value.",
        )
    limits = alpha * np.cumsum(p.counts) / p.counts.sum()
    last = np.flatnonzero(p.highs <= limits).max(initial=-1)
    # A later bin that straddles its limit may hide a discovery.
    doubtful = [at for at in np.flatnonzero(p.lows <= limits).tolist() if at > last]
    return float(p.highs[last]) if last >= 0 else 0.0, doubtful[-_MOST_SPLITS:]
