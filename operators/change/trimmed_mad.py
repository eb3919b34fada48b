"""Measure how well two images are linearly related, and find the pixels that break the relation.

The `auto` recipe uses these because they stay steady when bands repeat or carry little information.
"""

import numpy as np

from rasterflow.extend import Array, Bands, notice, operator, scene_value
from rasterflow.operators.algebra.across_bands import magnitude
from rasterflow.operators.statistics.covariance import Scatter, numbers, projected, scatter
from rasterflow.operators.statistics.multivariate import (
    canonical_pairs,
    centred_on,
    mean_and_covariance,
    standardising_gains,
)
from rasterflow.operators.statistics.sampling import FIT_SIZE, Seed, sample_pixels

_NOISE = 0.03  # of each band's variance
_KEPT = 0.75
_ROUNDS = 8
_JITTER = 1e-9  # of each band's variance, so that repeated bands can be decorrelated


@operator()
def trimmed_mad(a: Bands, b: Bands, *, within: Bands | None = None, seed: Seed = 0) -> Bands:
    """How far each pixel breaks the linear relation between two images, in standard deviations.

    It is the root mean square of the multivariate alteration detection (MAD) variates: the
    differences between the combinations of each image's bands that correlate best. They are fitted
    on the three quarters of a sample (of up to 50,000 pixels) that agree best, with 3% of each
    band's variance taken as noise. No gain or offset affects the result.

    Unlike `irmad`, the fit cannot narrow onto a few pixels or a weak band, so it suits images of
    one band and images from different sensors. A pixel that is masked in any band is masked.

    Args:
        a: The image of one date.
        b: The image of the other date. It may have a different number of bands.
        within: A condition of one band that marks the pixels to fit on, such as those thought
            unchanged. Other pixels still get a result. If it is left out, the whole scene is used.
        seed: Chooses the random sample; an integer from 0 to 4294967295. The same seed always gives
            the same result.

    References:
        Nielsen, Conradsen and Simpson 1998, Multivariate alteration detection (MAD) and MAF
            postprocessing in multispectral, bitemporal image data: new approaches to change
            detection studies, Remote Sensing of Environment 64(1).

    Example:
        >>> before = np.array([[1, 2, 3, 4, 5, 6, 7, 8]])
        >>> after = np.array([[10, 20, 80, 40, 50, 60, 70, 80]])  # 80 should be 30
        >>> (rf.trimmed_mad(before, after) > 3).read().tolist()
        [[[False, False, True, False, False, False, False, False]]]
    """
    both, count = Bands.of([a, b]), min(len(a), len(b))
    trusted = sample_pixels(both, size=FIT_SIZE, seed=seed, within=within)
    matrix = scene_value(_trimmed_variates, trusted, len(a))
    return magnitude(projected(both, matrix, count))


@operator()
def canonical_correlation(a: Bands, b: Bands) -> Bands:
    """How well weighted sums of one image's bands can correlate with the other's, best first.

    There is a value from 0 to 1 for each band of the image that has fewer. For two single bands it
    is the absolute value of Pearson's r. Only pixels that are valid in both images count, and a
    constant image gives 0.

    Args:
        a: One image.
        b: The other image. It may have a different number of bands.

    References:
        Hotelling 1936, Relations between two sets of variates, Biometrika 28(3/4).

    Example:
        >>> a, b = np.array([[1, 2, 3]]), np.array([[3, 1, 2]])  # Pearson's r is -0.5
        >>> round(rf.canonical_correlation(a, b).compute(), 2)
        0.5
    """
    correlations = scene_value(_correlations, scatter(Bands.of([a, b])), len(a))
    return numbers(correlations, min(len(a), len(b)))


def _trimmed_variates(pixels: Array, split: int) -> Array:
    count = min(split, pixels.shape[1] - split)
    if not len(pixels):
        return np.full((count, pixels.shape[1] + 1), np.nan)
    gains = standardising_gains(pixels)
    kept = scores = pixels * gains
    for _ in range(_ROUNDS):
        centre, covariance = mean_and_covariance(kept)
        variates = canonical_pairs(covariance, split, _NOISE).mad_weights()
        misfits = np.square((scores - centre) @ variates.T).sum(axis=1)
        kept = scores[misfits <= np.quantile(misfits, _KEPT)]
    matrix: Array = centred_on(centre, variates) * np.append(gains, 1) / np.sqrt(count)
    return matrix


def _correlations(both: Scatter, split: int) -> Array:
    if not both.weight:
        notice("canonical_correlation() is masked, because no pixel is valid in both images.")
        return np.full((1, split), np.nan)
    spreads = np.sqrt(np.diag(both.covariance))
    spreads[spreads == 0] = 1
    pairs = canonical_pairs(both.covariance / np.outer(spreads, spreads), split, _JITTER)
    return pairs.correlations[None]
