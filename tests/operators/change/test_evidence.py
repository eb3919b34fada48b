"""The operators under the `auto` recipe, each against a formula or another library."""

import numpy as np
import pytest
from scipy import linalg, ndimage, special, stats

import rasterflow as rf
from tests.helpers import as_nan, assert_same, pixels, random_image, row

SHAPE = (60, 70)


def normal(seed, bands=1):
    return np.random.default_rng(seed).normal(size=(bands, *SHAPE))


def test_speckle_is_noise_that_grows_with_brightness():
    ground = np.geomspace(20, 200, SHAPE[1]) * np.ones(SHAPE)
    radar = ground * (1 + 0.2 * normal(0))
    measured = rf.speckle(radar).compute()
    assert measured > 0.9
    assert rf.speckle(ground * (1 + 0.05 * normal(0))).compute() > 0.9
    assert rf.speckle(ground + 10 * normal(0)).compute() < 0.2
    assert rf.speckle(7 * radar).compute() == pytest.approx(measured)
    filled = np.concatenate([radar, np.full_like(radar, 200)], axis=2)
    assert rf.speckle(filled).compute() > 0.8


@pytest.mark.parametrize(
    "image",
    [np.ones(SHAPE), np.indices(SHAPE).sum(axis=0) % 2, np.geomspace(1, 99, 70) * normal(0)],
    ids=["constant", "even grain", "signed"],
)
def test_no_speckle(image):
    assert rf.speckle(image.astype(float)).compute() == 0


@pytest.mark.parametrize("power", [0, 1e-12, 1e-7, 0.5])
def test_power_transform_is_box_cox(power):
    x = random_image(0, SHAPE, "float64")
    expected = special.boxcox((as_nan(x) / x.mean() + 0.1) / 1.1, power)
    assert_same(rf.power_transform(x, power).read(), expected, atol=1e-6)


def test_a_power_of_one_keeps_negative_values():
    assert pixels("power_transform(x, 1)", x=row([-3, 1, None])) == [-2.5, -0.5, None]
    assert pixels("power_transform(x, 1)", x=row([0, 0])) == [-1, -1]


def test_multiscale_mean_skips_gaps_and_edges():
    x = random_image(1, SHAPE, "float64")

    def twice(values, width):
        for _ in range(2):
            values = ndimage.uniform_filter(values, width, mode="constant")
        return values

    with np.errstate(invalid="ignore"):
        means = [twice(x.filled(0), w) / twice(1.0 * ~x.mask, w) for w in (1, 5, 19)]
    actual = rf.multiscale_mean(x, windows=[1, 5, 19]).read(tile_size=32)
    assert_same(actual, np.mean(means, axis=0))


def test_local_contrast_of_ramps():
    rows, columns = np.indices(SHAPE, float)
    contrast = rf.local_contrast(np.stack([3 * rows, 4 * columns])).read()
    assert_same(contrast[0, 1:-1, 1:-1].mean(), 5 * np.sqrt(2 / 4))
    assert pixels("local_contrast(x)", x=row([1, 4, None, 2])) == [3, 3, None, 0]


def test_canonical_correlation_is_the_cosine_of_the_principal_angles():
    a = normal(0, 3)
    b = a[:2] * [[[5]], [[-1]]] + normal(1, 2) + 9
    centred = [(x - x.mean(axis=(1, 2), keepdims=True)).reshape(len(x), -1).T for x in (a, b)]
    expected = np.cos(linalg.subspace_angles(*centred))[::-1]
    assert rf.canonical_correlation(a, b).compute() == pytest.approx(expected)
    repeated = np.concatenate([a, a])
    assert rf.canonical_correlation(repeated, b).compute() == pytest.approx(expected)


def test_canonical_correlation_with_nothing_to_correlate():
    assert rf.canonical_correlation(np.full(SHAPE, 0.1), normal(0)).compute() == 0
    assert rf.canonical_correlation(row([1, None]), row([None, 1])).compute() is None


def test_whiten_gives_damped_principal_components():
    x = normal(0, 2) + normal(1)
    found = rf.whiten(x * [[[1]], [[50]]] + 7).read().reshape(2, -1)
    variances = np.linalg.eigvalsh(np.corrcoef(x.reshape(2, -1)))[::-1]
    expected = np.diag(variances / (variances + 0.02 * variances[0]))
    assert_same(np.cov(found, bias=True), expected, atol=1e-9)


def test_trimmed_mad_fits_on_the_unchanged_pixels():
    before = normal(0)
    after = 5 - 3 * before
    after[:, :10] += 6
    found = rf.trimmed_mad(before, after).read()[0]
    assert found[10:].mean() < 0.05
    assert found[:10].min() > 5


def test_regression_residual_follows_a_curve():
    x, offset = normal(0), np.zeros(SHAPE)
    offset[:10] = 2
    found = rf.regression_residual(x**2 - x + offset, on=x, within=offset == 0).read()
    assert_same(found[0], offset, atol=0.05)


def test_the_score_allows_for_uneven_noise():
    x = normal(0)
    y = x * normal(1)
    distance, score = rf.regression_residual(y, on=x).read()
    assert_same(score, distance / np.sqrt(x[0] ** 2 + 0.5), rtol=0.15)


def test_class_probability_is_a_ridge_logistic_regression():
    from sklearn.linear_model import LogisticRegression

    x = normal(0, 2)
    a, b = x.reshape(2, -1)
    labels = special.expit(a * b + a - 1 + normal(1).ravel())
    design = np.column_stack([a**0, a, b, a * a / 2, a * b / np.sqrt(2), b * b / 2])
    model = LogisticRegression(C=1000 / len(a), fit_intercept=False, tol=1e-10)
    model.fit(design, labels > 0.5, sample_weight=abs(2 * labels - 1))
    found = rf.class_probability(x, labels.reshape(SHAPE)).read()
    assert_same(found.ravel(), model.predict_proba(design)[:, 1], atol=1e-4)


def test_too_many_bands_for_a_quadratic():
    with pytest.raises(rf.RasterflowError, match="whiten"):
        rf.class_probability(normal(0, 17), normal(1) > 0)


def test_evidence_is_weighted_by_its_median():
    x = np.array([[[1, 2, 10]], [[0, 0, 1]]], float)
    assert_same(rf.fuse_evidence(x).read(), [0.25, 0.5, 5])
    first, second = rf.evidence_table(x).compute()
    assert list(first.values())[1:] == pytest.approx([2, 0.25, 10, 0.5])
    assert list(second.values())[1:] == pytest.approx([0, 2.5, 1, 0.5])


def test_tail_threshold_finds_a_minority_that_otsu_misses():
    ranks = (np.arange(4200) + 0.5) / 4200
    x = stats.norm.ppf(ranks).reshape(SHAPE)
    x.flat[::70] = 6
    assert rf.otsu(x).compute() < 1
    assert 2 < rf.tail_threshold(x).compute() < 6


def test_fuzzy_threshold():
    found = pixels("fuzzy_threshold(x, 2, steepness=2)", x=row([-1, 0, 1, 2, 6, 1e300, None]))
    assert found == pytest.approx([0, 0, 0.2, 0.5, 0.9, 1, None])
    assert pixels("fuzzy_threshold(x, 0)", x=row([1])) == [None]


def test_the_line_and_the_typical_evidence_can_be_learnt_within_a_minority():
    before, noise = normal(0), normal(1)
    kept = np.indices(SHAPE)[0] < 12
    after = np.where(kept, before + 0.1 * noise, 0.1 * noise - 6)
    distance = rf.trimmed_mad(before, after, within=kept).read()[0]
    assert distance[kept].max() < 3 < distance[~kept].min()
    assert np.ma.median(rf.trimmed_mad(before, after).read()[0][~kept]) < 3

    scores = np.where(kept, 2.0, 10.0)
    assert_same(rf.fuse_evidence(scores, within=kept).read()[0], np.ma.array(scores / 2))
    (described,) = rf.evidence_table(scores, within=kept).compute()
    assert (described["median"], described["strong"]) == (2, 10)
