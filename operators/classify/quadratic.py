"""These operators fit a quadratic in an image's bands, for regression or for classification.

A quadratic has a constant, a term for each band, and a term for each product of two bands. It is
fitted on a sample of the scene and applied to every pixel. The `auto` recipe uses one to predict
each date from the other, and another to clean up a rough map of change.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from rasterflow.extend import (
    Array,
    BandError,
    Bands,
    PixelOp,
    Signature,
    float_type,
    notice,
    operator,
    pixel,
    scene_value,
)
from rasterflow.operators.statistics.multivariate import (
    mean_and_covariance,
    whitening,
)
from rasterflow.operators.statistics.sampling import FIT_SIZE, Seed, sample_pixels
from rasterflow.operators.support.checks import one_band
from rasterflow.operators.support.type_rules import FLOAT64

_MOST_BANDS = 16
_RIDGE = 1e-3  # the penalty on squared coefficients, for each pixel of the sample
_NOISE = 0.01  # the least variance of a residual
_SHARED_VARIANCE = 0.5  # added to each pixel's own, which averages 1 and is roughly known
_MOST_STEPS = 50
_SETTLED = 1e-6


@operator()
def regression_residual(
    x: Bands, *, on: Bands, within: Bands | None = None, seed: Seed = 0
) -> Bands:
    """How far each pixel of one image lies from what another image predicts for it.

    Each band of `x` is predicted by a quadratic in the bands of `on`, fitted by ridge regression on
    a sample of up to 50,000 pixels. With two dates, a large residual suggests change. Give images
    whose bands have a variance near 1, as from `whiten`, because the ridge penalty is fixed.

    The result has two bands. `distance` is the length of the residual over all bands, in the units
    of `x`. `score` is in standard deviations, and allows for some values of `on` predicting better
    than others. A pixel that is masked in any band of either image is masked.

    Args:
        x: The image to predict.
        on: The image to predict it from, of at most 16 bands.
        within: A condition of one band that marks the pixels to fit on, such as those thought
            unchanged. Other pixels still get a result. If it is left out, the whole scene is used.
        seed: Fixes the random sample; an integer from 0 to 4294967295.

    References:
        Hoerl and Kennard 1970, Ridge regression: biased estimation for nonorthogonal problems,
            Technometrics 12(1).

    Example:
        >>> before = np.array([[-2, -1, 0, 1, 2]])
        >>> after = np.array([[4, 1, 3, 1, 4]])  # the squares, but 3 too high in the middle
        >>> residual = rf.regression_residual(after, on=before, within=before != 0)
        >>> residual["distance"].read().round(1).tolist()
        [[[0.0, 0.0, 3.0, 0.0, 0.0]]]
    """
    both = Bands.of([_checked(on), x])
    trusted = sample_pixels(both, size=FIT_SIZE, seed=seed, within=within)
    fit = scene_value(_regression, trusted, len(on))
    signature = Signature(float_type(both.type), (FLOAT64,) * (len(both) + 1))
    op = PixelOp("residual", _residual_formula(len(on), len(x)), lambda *_: signature)
    lengths = [pixel(op, scene_value(_part, fit, index), *both.nodes) for index in range(2)]
    return Bands.of(lengths).named(["distance", "score"])


@operator()
def class_probability(x: Bands, guess: Bands, *, seed: Seed = 0) -> Bands:
    """The probability that each pixel belongs to a class, learnt from a rough map of that class.

    The model is a logistic regression on the bands and their products, with a ridge penalty, fitted
    on a sample of up to 50,000 pixels. It judges a pixel by its bands alone, and is too simple to
    learn the map's scattered mistakes, so it corrects them. The result is one band, `probability`,
    from 0 to 1, and is masked where any band of `x` is.

    Args:
        x: The image, of at most 16 bands. They should have a variance near 1, as from `whiten`.
        guess: The rough map, of one band. It runs from 0 (surely outside the class) through 0.5
            (which teaches nothing) to 1 (surely inside). It may be boolean, and may be masked where
            the class is unknown; those pixels still get a result.
        seed: Fixes the random sample; an integer from 0 to 4294967295.

    References:
        Le Cessie and van Houwelingen 1992, Ridge estimators in logistic regression, Applied
            Statistics 41(1).

    Example:
        >>> image = np.array([[-1, -1, -1, -1, 1, 1, 1, 1]])
        >>> guess = np.array([[0, 0, 0, 1, 1, 1, 1, 0]])  # 1 in 4 dark pixels, 3 in 4 bright ones
        >>> rf.class_probability(image, guess).read().round(2).tolist()
        [[[0.25, 0.25, 0.25, 0.25, 0.75, 0.75, 0.75, 0.75]]]
    """
    taught = Bands.of([_checked(x), one_band(guess, "`guess`")])
    terms = scene_value(_logistic, sample_pixels(taught, size=FIT_SIZE, seed=seed))
    signature = Signature(float_type(x.type), (FLOAT64,) * (len(x) + 1))
    op = PixelOp("class_probability", _probability, lambda *_: signature)
    return pixel(op, terms, *x.nodes).named(["probability"])


def _checked(x: Bands) -> Bands:
    if len(x) > _MOST_BANDS:
        raise BandError(
            f"A quadratic is fitted to at most {_MOST_BANDS} bands, not {len(x)}.",
            "Reduce them first, with whiten().",
        )
    return x


def _quadratic(terms: Array, row: int, values: tuple[float, ...]) -> Any:
    count = len(values)
    total = terms[row, 0]
    for first in range(count):
        slope = terms[row, 1 + first]
        for second in range(count):
            slope += terms[row, 1 + count * (first + 1) + second] * values[second]
        total += slope * values[first]
    return total


def _probability(terms: Array, *values: float) -> float:
    return 1 / (1 + math.exp(-_quadratic(terms, 0, values)))


def _residual_formula(split: int, count: int) -> Callable[..., float]:
    """A row of `terms` is a quadratic and then weights of the targets; the last is a variance."""

    def length(terms: Array, *values: float) -> float:
        given, squares = values[:split], 0.0
        for row in range(count):
            residual = -_quadratic(terms, row, given)
            for band in range(count):
                residual += terms[row, 1 + split + split * split + band] * values[split + band]
            squares += residual * residual
        return math.sqrt(squares / (max(_quadratic(terms, count, given), 0) + _SHARED_VARIANCE))

    return length


def _design(pixels: Array) -> Array:
    """Columns of 1, the bands, and their products, weighted so that no rotation matters."""
    first, second = np.triu_indices(pixels.shape[1])
    products = pixels[:, first] * pixels[:, second] * _product_weights(pixels.shape[1])
    return np.column_stack([np.ones(len(pixels)), pixels, products])


def _product_weights(count: int) -> Array:
    first, second = np.triu_indices(count)
    return np.where(first == second, 0.5, np.sqrt(0.5))


def _as_terms(coefficients: Array, count: int) -> Array:
    """Rows of coefficients of `_design`, with the products as a square for `_quadratic`."""
    first, second = np.triu_indices(count)
    terms = np.zeros((len(coefficients), 1 + count + count**2))
    terms[:, : 1 + count] = coefficients[:, : 1 + count]
    products = coefficients[:, 1 + count :] * _product_weights(count)
    terms[:, 1 + count * (first + 1) + second] = products
    return terms


def _part(fit: tuple[Array, Array], index: int) -> Array:
    return fit[index]


def _unfitted(name: str, rows: int, columns: int) -> Array:
    notice(f"{name}() is masked, because it has no valid pixel to learn from.")
    return np.full((rows, columns), np.nan)


def _regression(pixels: Array, split: int) -> tuple[Array, Array]:
    """Terms for the distance and for the score."""
    targets = pixels[:, split:]
    count = targets.shape[1]
    if not len(pixels):
        masked = _unfitted("regression_residual", count + 1, 1 + split + split**2 + count)
        return masked, masked
    design = _design(pixels[:, :split])
    normal = design.T @ design + _RIDGE * len(design) * np.eye(design.shape[1])
    means = np.linalg.solve(normal, design.T @ targets)
    residuals = targets - design @ means
    scores = whitening(mean_and_covariance(residuals)[1], _NOISE) / np.sqrt(count)
    variance = np.linalg.solve(normal, design.T @ np.square(residuals @ scores.T).sum(axis=1))
    unit = np.eye(len(variance))[0] * (1 - _SHARED_VARIANCE)

    def terms(mixing: Array, spread: Array) -> Array:
        quadratics = _as_terms(np.vstack([mixing @ means.T, spread]), split)
        return np.hstack([quadratics, np.pad(mixing, [(0, 1), (0, 0)])])

    return terms(np.eye(count), unit), terms(scores, variance)


def _logistic(pixels: Array) -> Array:
    """Newton's method, with each step halved until it lowers the loss."""
    count = pixels.shape[1] - 1
    if not len(pixels):
        return _unfitted("class_probability", 1, 1 + count + count**2)
    design, leaning = _design(pixels[:, :-1]), 2 * pixels[:, -1].clip(0, 1) - 1
    design *= np.sign(leaning)[:, None]
    weights = np.abs(leaning) / len(pixels)

    def loss(at: Array) -> float:
        return float(weights @ np.logaddexp(0, -design @ at) + _RIDGE / 2 * at @ at)

    fit = np.zeros(design.shape[1])
    for _ in range(_MOST_STEPS):
        doubt = (1 - np.tanh(design @ fit / 2)) / 2
        scaled = design * np.sqrt(weights * doubt * (1 - doubt))[:, None]
        curvature = scaled.T @ scaled + _RIDGE * np.eye(len(fit))
        step = np.linalg.solve(curvature, (weights * doubt) @ design - _RIDGE * fit)
        while np.abs(step).max() > _SETTLED and loss(fit + step) > loss(fit):
            step /= 2
        fit += step
        if np.abs(step).max() <= _SETTLED:
            break
    return _as_terms(fit[None], count)
