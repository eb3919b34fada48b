"""Find the median or any percentile of each band, skipping masked pixels.

They are exact, not estimated from a sample, and the scene need not fit in memory.
"""

import math
from collections.abc import Sequence
from typing import Annotated

import numpy as np

from rasterflow.extend import STATISTIC, Bands, Check, Node, operator, scene_value
from rasterflow.operators.statistics.distribution import Distribution, ask
from rasterflow.operators.support.checks import noticing_empty

Percent = Annotated[float, Check(lambda p: 0 <= p <= 100, "between 0 and 100")]


@operator()
def percentile(x: Bands, p: Percent) -> Bands:
    """The value below which a given percentage of each band's pixels lie.

    It is exact, and interpolates linearly between the two nearest values, as NumPy does by default.
    Masked pixels are skipped, and the result is masked if no pixel is valid.

    Args:
        x: The image.
        p: The percentage, from 0 (the minimum) to 100 (the maximum).

    Example:
        >>> rf.percentile(np.array([[10, 20, 30]]), 75).compute()
        25.0
    """
    return percentiles(x, [p])[0]


@operator()
def median(x: Bands) -> Bands:
    """The exact median of each band over the scene.

    With an even number of valid pixels, it is the mean of the middle two. Masked pixels are
    skipped, and the result is masked if no pixel is valid.

    Args:
        x: The image.

    Example:
        >>> rf.median(np.array([[1, 2, 4, 100]])).compute()
        3.0
    """
    return percentile(x, 50.0)


def percentiles(x: Bands, percents: Sequence[float]) -> list[Bands]:
    """Several percentiles for the price of one."""

    def one(band: Node, index: int) -> Node:
        answers = ask("percentile", percentiles_in, band, tuple(percents))
        return scene_value(_pick, answers, index, gives=STATISTIC)

    return [x.map(lambda band, i=i: one(band, i)) for i in range(len(percents))]  # type: ignore[misc]


def _pick(answers: list[float] | None, index: int) -> float | None:
    return noticing_empty(answers[index] if answers else None)


def percentiles_in(
    values: Distribution, percents: Sequence[float]
) -> tuple[list[float], list[int]]:
    ends = np.cumsum(values.counts)
    unsure: list[int] = []

    def ranked(rank: int) -> float:
        index = int(np.searchsorted(ends, rank, side="right"))
        if rank == ends[index] - 1:
            return float(values.highs[index])
        if rank > ends[index] - values.counts[index]:
            unsure.append(index)
        return float(values.lows[index])

    answers = []
    for percent in percents:
        position = percent / 100 * (ends[-1] - 1)
        below, above = ranked(math.floor(position)), ranked(math.ceil(position))
        answers.append(below + (above - below) * (position % 1))
    return answers, values.coarse(unsure)
