import numpy as np
import pytest
from scipy.stats import multivariate_normal

from esabo.core.likelihood.growth.calibration import calibrated, null_spread, rotated_scores
from esabo.core.likelihood.growth.smoothing import HiddenSeries, past_mean


def test_the_past_mean_starts_afresh_with_each_series():
    means = past_mean(np.array([[2], [5], [7], [1]]), np.array([True, False, True, False]), 0.5)
    assert means[:, 0] == pytest.approx([2, 4, 7, 3])


def test_the_smoother_agrees_with_the_dense_normal_distribution():
    rng, memories = np.random.default_rng(0), np.array([0.7, 6.0])
    times, subjects = np.array([0, 1, 4, 4.5, 0, 2]), np.array([0, 0, 0, 0, 1, 1])
    loadings, seen = rng.normal(size=(3, 2)), rng.normal(size=(6, 3))
    apart = np.where(subjects[:, None] == subjects, abs(times[:, None] - times), np.inf)
    prior = sum(np.kron(np.exp(-apart / memories[one]), np.diag(np.eye(2)[one])) for one in (0, 1))
    reading = np.kron(np.eye(6), loadings)
    covariance = reading @ prior @ reading.T + np.eye(18)

    process = HiddenSeries(np.array([np.inf, 1, 3, 0.5, np.inf, 2]), memories)
    means, change = process.smooth(np.tile(loadings.T @ loadings, (6, 1, 1)), seen @ loadings)

    expected = prior @ reading.T @ np.linalg.solve(covariance, seen.ravel())
    without, with_them = (
        multivariate_normal(cov=one).logpdf(seen.ravel()) for one in (np.eye(18), covariance)
    )
    assert means.ravel() == pytest.approx(expected)
    assert change == pytest.approx(2 * (without - with_them))


@pytest.mark.parametrize(("spread", "expected"), [(0.7, 1), (1, 1), (1.4, 1.4)])
def test_the_null_is_as_wide_as_the_small_scores(spread, expected):
    z = np.append(np.random.default_rng(0).normal(0, spread, 5000), [9] * 300 + [np.nan])
    assert null_spread(z) == pytest.approx(expected, abs=0.05)


def test_rotated_scores_are_those_of_plain_rotations():
    sources, errors = np.random.default_rng(0).normal(size=(2, 39, 8))
    x, e = (np.pad(one, ((0, 1), (0, 0))) for one in (sources, errors))
    turned = [np.roll(x, -turn, axis=0) for turn in range(10, 29)]
    plain = np.array([abs(one.T @ e) / np.sqrt((one**2).T @ e**2) for one in turned])
    plain = plain[:, ~np.eye(8, dtype=bool)]
    large, count = rotated_scores(sources, errors, np.zeros(39, int))
    assert count == plain.size
    assert large == pytest.approx(np.sort(plain[plain > 2]))


def test_a_score_that_rotations_often_reach_is_shrunk_but_keeps_its_rank():
    z = np.append(np.random.default_rng(0).normal(size=500), [-6, 7, 12])
    shrunk = calibrated(z, np.linspace(2, 9, 1000), 100_000)
    assert abs(shrunk[-3]) < shrunk[-2] < 3.1 < 6 < shrunk[-1]
    assert (np.argsort(shrunk) == np.argsort(z)).all()
