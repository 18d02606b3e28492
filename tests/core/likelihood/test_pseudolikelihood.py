import numba
import numpy as np
import pytest
import reference
from hypothesis import given, settings
from scipy.optimize import minimize_scalar
from strategies import make_network, networks, seeds

from esabo.core.likelihood.fit import (
    AttractorModel,
    WeightedPatterns,
    fit_model,
    fitted_conditionals,
    predict,
)
from esabo.core.likelihood.logistic import LARGEST_WEIGHT, _row_sums
from esabo.core.search.anneal.metropolis import Weights, metropolis
from esabo.core.search.anneal.moves import find_candidates
from esabo.core.search.anneal.rounds import NO_BASINS


def setting(network, seed, patterns=40):
    rng, taxa = np.random.default_rng(seed), len(network)
    states = rng.random((patterns, taxa)) < rng.random(taxa)
    observed = WeightedPatterns.of(states, rng.integers(1, 9, patterns))
    prior = np.array([0.5, *rng.normal(0, 0.2, 3)])
    return (
        states,
        observed,
        AttractorModel(network, rng.normal(0, 0.5, 10).round(3), prior, np.zeros(taxa)),
    )


@settings(max_examples=25)
@given(networks(largest=8), seeds)
def test_logits_are_differences_of_the_log_weight(network, seed):
    states, observed, model = setting(network, seed)

    def phi(s, h):
        steps = [[s and h <= -k, not s and h >= k, s and h >= k, not s and h <= -k] for k in (1, 2)]
        return model.shape[:9] @ [s * h / 2, *steps[0], *steps[1]]

    expected = reference.logits(network, phi, states) + model.shape[9] * observed.richness
    assert predict(observed, model).logits == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("patterns", [1, 1023, 1025, 9000])
def test_sums_over_many_badly_predicted_patterns_do_not_overflow(patterns):
    logits, weights = np.full(patterns, 500, "f4"), np.full(patterns, LARGEST_WEIGHT, "f4")
    sums = numba.njit(lambda *row: _row_sums(*row))
    whole = patterns * int(LARGEST_WEIGHT)
    assert sums(logits, np.float32(0), np.zeros(patterns, "i1"), weights) == (500 * whole, whole, 0)
    assert sums(-logits, np.float32(0), np.ones(patterns, "i1"), weights) == (
        500 * whole,
        -whole,
        0,
    )


@settings(max_examples=25)
@given(networks(largest=8), seeds)
def test_the_loss_is_near_the_least_logistic_loss(network, seed):
    states, observed, model = setting(network, seed)
    fit = fitted_conditionals(observed, model)
    for taxon, links in enumerate(network):
        centre = model.prior[1:] @ [1, sum(links > 0), sum(links < 0)]

        def loss(bias, taxon=taxon, centre=centre):
            margins = (fit.logits[taxon] + bias) * (2 * states[:, taxon] - 1)
            return observed.counts @ np.logaddexp(0, -margins) + 0.25 * (bias - centre) ** 2

        least = minimize_scalar(loss).fun
        assert fit.loss[taxon] == pytest.approx(least, abs=0.01 * observed.counts.sum())


@given(networks(largest=30), seeds)
def test_after_many_moves_the_energy_equals_one_built_afresh(network, seed):
    _, observed, model = setting(network, seed)
    fit = fitted_conditionals(observed, model)
    others = make_network(len(network), "half", np.random.default_rng(seed))[None]
    hot = Weights(1e-6, 0.0, 0.0)
    _, tried = metropolis(fit, NO_BASINS, find_candidates(fit, others), hot, np.uint64(seed), 200)
    assert tried > 20
    assert np.array_equal(fit.network, fit.network.T)
    assert set(fit.network.flat) <= {-1, 0, 1}
    assert not fit.network.diagonal().any()
    fresh = fitted_conditionals(observed, model._replace(network=fit.network, bias=fit.bias))
    assert np.array_equal(fit.inputs, fresh.inputs)
    assert fit.logits == pytest.approx(fresh.logits, abs=1e-3)
    assert fit.loss == pytest.approx(fresh.loss, abs=0.2)


def test_the_fit_recovers_the_shape_that_made_the_samples():
    rng = np.random.default_rng(0)
    network, states = make_network(9, "sparse", rng), reference.bits(range(512), 9)

    def phi(s, h):
        return 1.2 * s * h / 2 - 1.0 * (not s and h >= 1)

    weights = np.exp([reference.log_weight(network, phi, state) for state in states])
    observed = WeightedPatterns.of(states.astype(bool), 1e6 * weights / weights.sum())
    fit = fitted_conditionals(observed, fit_model(observed, network, steps=12))
    errors = fit.logits + fit.bias[:, None] - reference.logits(network, phi, states)
    assert np.average(np.abs(errors).mean(axis=0), weights=weights) < 0.1
