"""The abundance model's pieces, each against a plain version or a known answer."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.sparse import csr_array

from esabo.core.data.design import Abundances, Design
from esabo.core.likelihood.gaussian import factors, trials
from esabo.core.likelihood.gaussian.amounts import prepare_amounts
from esabo.core.likelihood.gaussian.factors import GaussianModel, Remainder, first_loadings
from esabo.core.likelihood.gaussian.fit import add_links, correlate_pairs, promising_pairs
from esabo.core.likelihood.gaussian.regressions import regress
from esabo.core.likelihood.gaussian.scores import censored_scores, normal_scores
from esabo.core.likelihood.gaussian.selection import count_hubs
from esabo.core.likelihood.markov.model import all_pairs

seeds = st.integers(0, 2**32)


def amounts_of(values):
    return prepare_amounts(Abundances.of(values), Design.of(len(values)))


def plain_regressions(covariance, chances, samples):
    """Each taxon's coefficients and variance, and each ordered pair's correlation, one by one."""
    taxa, variances = len(covariance), np.diag(covariance)
    precision, correlations = np.zeros((2, taxa, taxa))
    for i in range(taxa):
        linked = np.flatnonzero(chances[i])
        penalties = np.zeros(taxa)
        penalties[linked] = variances[linked] * (1 / chances[i, linked] - 1 + 1 / samples)

        def fitted(target, given, penalties=penalties):
            block = covariance[np.ix_(given, given)] + np.diag(penalties[given])
            residual = np.eye(taxa)[target]
            residual[given] = -np.linalg.solve(block, covariance[given, target])
            return residual

        residual = fitted(i, linked)
        precision[i] = residual / (residual @ covariance @ residual)
        for j in np.delete(np.arange(taxa), i):
            own, other = (fitted(end, linked[linked != j]) for end in (i, j))
            spreads = (own @ covariance @ own) * (other @ covariance[j])
            correlations[i, j] = own @ covariance[j] / np.sqrt(spreads)
    return (precision + precision.T) / 2, (correlations + correlations.T) / 2


@given(seeds, st.integers(2, 9), st.booleans())
def test_the_regressions_match_plain_ones(seed, taxa, shrunk):
    rng, pairs = np.random.default_rng(seed), all_pairs(taxa)
    mixing = np.eye(taxa) + 0.3 * rng.random((taxa, taxa))
    covariance = np.cov(rng.normal(size=(60, taxa)) @ mixing, rowvar=False)
    loadings, partners = rng.normal(0, 0.3, (2, taxa, 2))
    whole = covariance + loadings @ partners.T + partners @ loadings.T
    chances = (rng.random(len(pairs)) < 0.4) * (rng.uniform(0.2, 1, len(pairs)) if shrunk else 1.0)
    matrix = np.zeros((taxa, taxa))
    matrix[*pairs.T] = chances
    precision, correlations = plain_regressions(covariance, matrix + matrix.T, 1e9)
    found = regress(Remainder(whole, loadings, partners), pairs, chances, 1e9)
    np.testing.assert_allclose(found.precision.toarray(), precision, atol=1e-7)
    # For a link among shrunken ones, the variance without it is that of the penalised fit.
    exact = (chances == 0) | (not shrunk)
    np.testing.assert_allclose(found.correlations[exact], correlations[*pairs.T][exact], atol=1e-6)
    np.testing.assert_allclose(found.correlations, correlations[*pairs.T], atol=0.05)


@given(seeds, st.integers(2, 40))
def test_censored_scores_follow_scipys_kaplan_meier_estimate(seed, samples):
    rng = np.random.default_rng(seed)
    values, detected = rng.integers(12, size=samples) * 1.0, rng.random(samples) < 0.6
    detected[0] = True
    # Turned over, values that are censored from the left are censored from the right.
    below = stats.ecdf(stats.CensoredData(-values[detected], right=-values[~detected])).sf
    high, low = below.evaluate(-values - 0.5), below.evaluate(-values) * detected
    expected = stats.truncnorm.mean(stats.norm.ppf(low), stats.norm.ppf(high))
    np.testing.assert_allclose(censored_scores(values, detected), expected, atol=1e-8)


def test_a_zero_scores_lower_in_a_deeper_sample():
    rng = np.random.default_rng(0)
    depths = np.repeat([300, 30_000], 100)[:, None]
    shares = rng.dirichlet(np.r_[np.full(8, 3.0), np.full(20, 0.1)], 200)
    reads = rng.poisson(shares * depths)
    scores, lacking = normal_scores(reads * 1.0)[0].values[:, -1], reads[:, -1] == 0
    assert scores[100:][lacking[100:]].mean() < scores[:100][lacking[:100]].mean() - 0.3
    assert abs(scores[:100].mean() - scores[100:].mean()) < 0.25


def test_the_scores_ignore_each_samples_scale_and_a_pseudocount():
    rng = np.random.default_rng(1)
    reads = rng.poisson(rng.lognormal(0.5, 1.5, (80, 12))) * 1.0
    reads[:, 0] = 0
    scores, measured = normal_scores(reads)
    assert measured.tolist() == [False] + [True] * 11
    for changed in (reads * rng.lognormal(0, 3, (80, 1)), reads + 0.5):
        np.testing.assert_allclose(normal_scores(changed)[0].values, scores.values, atol=1e-5)


@given(seeds)
def test_the_residuals_are_those_of_the_whole_precision_matrix(seed):
    rng = np.random.default_rng(seed)
    links = np.triu(rng.uniform(-0.2, 0.2, (6, 6)), 1)
    precision, scores = 1.5 * np.eye(6) + links + links.T, rng.normal(size=(4, 6))
    model = GaussianModel(
        rng.uniform(0.5, 1, (6, 1)), rng.normal(size=(6, 2)), csr_array(precision)
    )
    flat = 1e8 * model.slopes @ model.slopes.T
    whole = np.linalg.inv(np.linalg.inv(precision) + model.loadings @ model.loadings.T + flat)
    residuals, precisions = model.residuals(scores)
    np.testing.assert_allclose(precisions, np.diag(whole), atol=1e-5)
    np.testing.assert_allclose(residuals, scores @ whole / np.diag(whole), atol=1e-3)


def test_straightening_a_few_taxa_at_a_time_changes_nothing(monkeypatch):
    rng = np.random.default_rng(3)
    logs = rng.normal(size=(200, 20)) + rng.normal(size=(200, 1)) * np.linspace(-2, 2, 20)
    amounts = amounts_of(rng.poisson(np.exp(logs)) * 1.0)
    model, _ = trials.fit_gradients(amounts, 1)
    at_once = factors.straightened(amounts, model).scores
    assert np.abs(at_once - amounts.scores).max() > 0.1
    monkeypatch.setattr(factors, "_TAXA_AT_ONCE", 7)
    np.testing.assert_allclose(factors.straightened(amounts, model).scores, at_once, atol=1e-6)


def test_a_partial_correlation_is_recovered_beside_a_gradient_and_a_denominator():
    rng = np.random.default_rng(2)
    logs = rng.normal(size=(3000, 20))
    logs[:, 1] = 0.4 * logs[:, 0] + np.sqrt(1 - 0.4**2) * logs[:, 1]
    logs += rng.normal(size=(3000, 1)) * np.linspace(-1, 1, 20)
    amounts = amounts_of(np.exp(logs) / np.exp(logs).sum(axis=1, keepdims=True))
    linked = add_links(amounts, *trials.fit_gradients(amounts, 1))
    found = correlate_pairs(amounts, linked, all_pairs(20))
    assert np.tanh(found.estimate[0]) == pytest.approx(0.4, abs=0.04)
    assert 0.85 < found.z[1:].std() < 1.15
    assert abs(found.z[1:].mean()) < 0.15  # shares alone would pull every pair down


def test_a_hub_is_told_from_a_gradient():
    slopes, precision = np.ones((60, 1)), csr_array(np.eye(60))
    shared = np.resize([0.5, -0.4, 0.6, -0.7], 60)[:, None]
    assert count_hubs(GaussianModel(slopes, shared, precision)) == 0
    shared[0] = 4
    assert count_hubs(GaussianModel(slopes, shared, precision)) == 1


def test_a_wide_table_starts_from_the_same_axes_and_screens_the_largest_pairs(monkeypatch):
    rng = np.random.default_rng(3)
    table = rng.normal(size=(200, 30)) + rng.normal(size=(200, 2)) @ rng.normal(size=(2, 30))
    covariance, slopes = np.corrcoef(table.T), np.ones((30, 1))
    exact = first_loadings(covariance, slopes, 2)
    monkeypatch.setattr("esabo.core.likelihood.gaussian.factors._ALL_AXES_UP_TO", 10)
    quick = first_loadings(covariance, slopes, 2)
    np.testing.assert_allclose(quick @ quick.T, exact @ exact.T, atol=1e-6)
    pairs = promising_pairs(covariance - np.eye(30), 2)
    sizes = np.sort(np.abs(covariance[*all_pairs(30).T]))
    np.testing.assert_allclose(np.sort(np.abs(covariance[*pairs.T])), sizes[-60:])


def test_of_two_models_that_predict_alike_the_smaller_weighs_more():
    amounts = SimpleNamespace(size=200, taxa=40, slow_gradients=0)
    losses = [np.full(200, loss) for loss in (7.0, 5.0, 5.0)]
    tried = [trials.Trial(k, loss, loss, 40 * k) for k, loss in enumerate(losses)]
    finalists, weights = zip(*trials.finalists(amounts, tried, None), strict=True)
    assert [trial.gradients for trial in finalists] == [1, 2]
    assert weights[1] / weights[0] == pytest.approx((np.exp(-1 / 1.5) - 0.1) / 0.9, abs=1e-3)
