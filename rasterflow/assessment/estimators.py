"""Accuracy and area from an error matrix, after Olofsson et al. (2014).

Every figure is a ratio of two sums over the matrix's cells, so one estimator gives them all.
"""

import math
from typing import Literal, NamedTuple

import numpy as np

from rasterflow.graph.storage import Array

Estimator = Literal["stratified", "simple", "census"]

Z_95 = 1.96


class Estimate(NamedTuple):
    """A figure and its standard error. Either is None where the sample does not define it."""

    estimate: float | None
    se: float | None

    @property
    def interval(self) -> tuple[float, float] | None:
        """The 95% confidence interval, by the normal approximation."""
        if self.estimate is None or self.se is None:
            return None
        return self.estimate - Z_95 * self.se, self.estimate + Z_95 * self.se

    def scaled(self, factor: float) -> "Estimate":
        return Estimate(*(None if value is None else value * factor for value in self))


UNDEFINED = Estimate(None, None)


class Design(NamedTuple):
    """How the counts were come by. Rows are map classes, and columns reference classes."""

    estimator: Estimator
    counts: Array
    shares: Array | None = None
    """For a stratified sample, each row's share of the map."""

    @property
    def proportions(self) -> Array:
        """The estimated share of the map in each cell."""
        if self.shares is None:
            return np.asarray(self.counts / self.counts.sum())
        sizes = np.maximum(self.counts.sum(axis=1), 1)
        return np.asarray(self.counts * (self.shares / sizes)[:, None])

    def ratio(self, above: Array, below: Array) -> Estimate:
        """Σ above·p / Σ below·p over the cells' proportions p. Its variance is by linearisation."""
        proportions = self.proportions
        total = float((below * proportions).sum())
        if total == 0:
            return UNDEFINED
        value = float((above * proportions).sum()) / total
        if self.estimator == "census":
            return Estimate(value, 0.0)
        variance = self._variance_of_mean(above - value * below)
        return Estimate(value, None if variance is None else math.sqrt(variance) / total)

    def _variance_of_mean(self, values: Array) -> float | None:
        shares = np.ones(1) if self.shares is None else self.shares
        counts, values = (each.reshape(len(shares), -1) for each in (self.counts, values))
        sizes = counts.sum(axis=1)
        if values[(sizes == 1)].any() or sizes.sum() == 1:
            return None
        counts, values, shares, sizes = (x[sizes > 1] for x in (counts, values, shares, sizes))
        means = (counts * values).sum(axis=1) / sizes
        spreads = (counts * (values - means[:, None]) ** 2).sum(axis=1) / (sizes - 1)
        return float((shares**2 * spreads / sizes).sum())

    def overall(self) -> Estimate:
        return self.ratio(np.eye(len(self.counts)), np.ones(self.counts.shape))

    def accuracies(self, index: int) -> tuple[Estimate, Estimate, Estimate]:
        """A class's user's accuracy, producer's accuracy and F1."""
        mapped, true = self._row(index), self._row(index).T
        both = mapped * true
        return self.ratio(both, mapped), self.ratio(both, true), self.ratio(2 * both, mapped + true)

    def true_share(self, index: int) -> Estimate:
        """The share of the map that the reference would put in a class."""
        return self.ratio(self._row(index).T, np.ones(self.counts.shape))

    def _row(self, index: int) -> Array:
        cells = np.zeros(self.counts.shape)
        cells[index] = 1
        return cells


def kappa(cells: Array) -> float | None:
    """Cohen's kappa. It is undefined if both sides hold one and the same class."""
    shares = cells / cells.sum()
    chance = float(shares.sum(axis=0) @ shares.sum(axis=1))
    return None if chance == 1 else (float(np.trace(shares)) - chance) / (1 - chance)
