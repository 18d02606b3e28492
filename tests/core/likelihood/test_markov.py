"""The Markov network's kernels against the definition of the model, state by state."""

import itertools
from copy import deepcopy

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize
from scipy.special import logsumexp
from strategies import seeds

from esabo.core import rows
from esabo.core.likelihood.markov import conditionals
from esabo.core.likelihood.markov.conditionals import sample_losses
from esabo.core.likelihood.markov.derivatives import PseudoLikelihood
from esabo.core.likelihood.markov.fit import add_links, fit_environment, with_network
from esabo.core.likelihood.markov.model import Cells, MarkovModel, all_pairs
from esabo.core.likelihood.markov.pairs import PairTests, score_pairs
from esabo.core.likelihood.markov.prior import learn_prior, posterior
from esabo.core.likelihood.markov.profile import deviances
from esabo.core.questions.explanation import principal_gradients
from esabo.core.questions.landscape import Landscape


@st.composite
def cases(draw):
    """A model, and samples with covariates and weights."""
    taxa, samples = draw(st.integers(2, 19)), draw(st.integers(1, 40))
    gradients, components = draw(st.integers(1, 3)), draw(st.sampled_from([0, 2, 4]))
    rng, pairs = np.random.default_rng(draw(seeds)), all_pairs(taxa)
    pairs = pairs[rng.random(len(pairs)) < 3 / taxa]
    shapes = (
        (taxa, 3),
        len(pairs),
        (taxa, gradients),
        gradients,
        (components, gradients),
        components,
    )
    model = MarkovModel(*(rng.normal(0, 0.6, shape) for shape in shapes), pairs)
    data = (
        rng.random((samples, taxa)) < 0.4,
        rng.normal(size=(samples, 2)),
        rng.random(samples) + 0.1,
    )
    return model, data


def log_weight(model, x, covariates):
    """log P, up to a constant, of centred states."""
    totals = x @ model.loadings
    value = ((model.effects[:, 0] + covariates @ model.effects[:, 1:].T) * x).sum(axis=1)
    value += ((x @ model.strength_matrix) * x).sum(axis=1) / 2
    # Without each taxon's product with itself, which only shifts its bias.
    value += (totals**2 - x**2 @ model.loadings**2) @ model.spreads**2 / 2
    if len(model.centres):
        value += logsumexp(model.component_biases + totals @ model.centres.T, axis=1)
    return value


def flip_odds(model, data, *taxa):
    presence, covariates, _ = data
    flipped, mean = presence.copy(), Cells.of(*data).prevalence
    flipped[:, list(taxa)] ^= True
    after, before = (log_weight(model, state - mean, covariates) for state in (flipped, presence))
    return np.exp(after - before)


def plain_losses(model, data):
    return sum(np.log1p(flip_odds(model, data, taxon)) for taxon in range(len(model.effects)))


@given(st.integers(1, 5), st.integers(0, 5), st.integers(1, 4), seeds)
def test_row_arithmetic_equals_numpys(first, second, blocks, seed):
    rng = np.random.default_rng(seed)
    a, b = (rng.normal(size=(k, blocks * rows.BLOCK)).astype(np.float32) for k in (first, second))
    factors = rng.normal(size=(first, second))
    assert rows.dots(a, b) == pytest.approx(a @ b.T, abs=1e-4)
    assert rows.combine(factors, b) == pytest.approx(factors @ b, abs=1e-4)


@given(cases())
def test_losses_follow_from_the_models_definition(case):
    model, data = case
    assert sample_losses(model, Cells.of(*data)) == pytest.approx(plain_losses(*case), rel=1e-4)


@settings(max_examples=25)
@given(cases(), seeds)
def test_derivatives_equal_finite_differences(case, seed):
    (model, data), rng = case, np.random.default_rng(seed)
    derivatives = deepcopy(model)
    loss = PseudoLikelihood(model, Cells.of(*data))(model, derivatives)
    assert loss == pytest.approx(plain_losses(*case) @ data[2], rel=1e-4)
    for name in MarkovModel._fields[:-1]:
        values = getattr(model, name)
        step = rng.normal(size=values.shape)
        up, down = (model._replace(**{name: values + side * step}) for side in (1e-5, -1e-5))
        slope = (plain_losses(up, data) - plain_losses(down, data)) @ data[2] / 2e-5
        assert np.sum(getattr(derivatives, name) * step) == pytest.approx(slope, rel=2e-3, abs=5e-3)


@settings(max_examples=25)
@given(cases())
def test_pair_tests_follow_from_each_samples_four_states(case):
    model, data = case
    presence, _, weights = data
    pairs = np.concatenate([model.pairs[:4], all_pairs(presence.shape[1])[:4]])
    for (i, j), z, error in zip(pairs, *score_pairs(model, Cells.of(*data), pairs), strict=True):
        chances = np.array([flip_odds(model, data, *taxa) for taxa in ((), (i,), (j,), (i, j))])
        chances /= chances.sum(axis=0)
        # The link's term, about each taxon's chance in this sample, is taken out of each state.
        si = presence[:, i] ^ np.array([[False], [True], [False], [True]])
        sj = presence[:, j] ^ np.array([[False], [False], [True], [True]])
        xi, xj = (s - (s * chances).sum(axis=0) for s in (si, sj))
        chances *= np.exp(-model.strength_matrix[i, j] * xi * xj)
        chances /= chances.sum(axis=0)
        information = 1 / (1 / chances).sum(axis=0)
        scores = np.where(si[0] == sj[0], 1, -1) * information / chances[0]
        deviation = (information @ weights + 1e-6) ** 0.5
        normal_z = scores @ weights / deviation
        assert error == pytest.approx(1 / deviation, rel=5e-3)
        if abs(normal_z) < 1.95:  # beyond, test_saddlepoint.py takes over
            assert z == pytest.approx(normal_z, rel=5e-3, abs=1e-3)
        else:
            assert z * normal_z >= 0


def exact_samples(strengths, biases, count, rng):
    states = np.array(list(itertools.product((0, 1), repeat=len(biases))))
    weights = np.exp(states @ biases + ((states @ strengths) * states).sum(axis=1) / 2)
    return rng.choice(states, count, p=weights / weights.sum()).astype(bool)


def plain_cells(presence):
    return Cells.of(presence, np.zeros((len(presence), 0)), np.ones(len(presence)))


def test_strengths_and_thresholds_are_recovered_in_log_odds():
    rng, strengths = np.random.default_rng(0), np.zeros((8, 8))
    strengths[[0, 1, 4, 5], [1, 2, 5, 6]] = [1.5, -2, 0.7, -1]
    strengths += strengths.T
    biases = rng.normal(0, 0.7, 8)
    cells = plain_cells(exact_samples(strengths, biases, 20_000, rng))
    linked = add_links(fit_environment(cells), cells).model
    assert linked.strength_matrix == pytest.approx(strengths, abs=0.12)
    model = with_network(linked, cells, np.sign(strengths).astype(np.int8))
    assert model.strength_matrix == pytest.approx(strengths, abs=0.12)
    assert Landscape.of(model, cells).thresholds == pytest.approx(-biases, abs=0.12)
    wrong = with_network(linked, cells, -np.sign(strengths).astype(np.int8))
    assert wrong.strengths.tolist() == [-0.01, 0.01, -0.01, 0.01]


def test_tests_are_standard_normal_in_habitats_and_the_gradient_finds_them():
    rng, habitat = np.random.default_rng(0), np.arange(1000) % 2
    cells = plain_cells(rng.logistic(size=(1000, 50)) < rng.normal(0, 1.5, (2, 50))[habitat])
    model = add_links(fit_environment(cells, 1, 4), cells).model
    z = score_pairs(model, cells, all_pairs(50)).z
    assert (z.mean(), z.std()) == pytest.approx((0, 1), abs=0.08)
    places, _ = principal_gradients(model, cells)
    assert abs(np.corrcoef(places[:, 0], habitat)[0, 1]) > 0.9
    assert (places.mean(), places.std()) == pytest.approx((0, 1), abs=1e-3)


def test_the_prior_asks_less_of_a_link_where_links_are_common():
    rng, errors = np.random.default_rng(0), np.full(2000, 0.25)
    chances = []
    for share in (0, 0.3):
        z = rng.normal(size=2000) + 1.2 / errors * (np.arange(2000) < 2000 * share)
        prior = learn_prior(PairTests(z, errors))
        assert prior[2:6].sum() == pytest.approx(share, abs=0.06)
        chances.append(posterior(PairTests(np.array([3.0]), errors[:1]), prior).chance[0])
    assert chances[0] < 0.3 < 0.7 < chances[1]


@given(cases(), st.booleans())
@settings(max_examples=15)
def test_a_links_deviance_is_that_of_the_pairs_four_states_with_both_biases_free(case, cultured):
    model, (presence, _, weights) = case
    added = presence | (np.arange(presence.size).reshape(presence.shape) % 3 > 0) | (not cultured)
    cells, strengths = Cells.of(*case[1], added if cultured else None), np.arange(-4, 5) / 2
    flips = np.array([(0, 0), (1, 0), (0, 1), (1, 1)], bool)
    odds = np.array([flip_odds(model, case[1], *np.flatnonzero(flip)) for flip in flips])
    odds *= (added[:, :2] | ~flips[:, None]).all(axis=2)
    states = presence[:, :2] ^ flips[:, None]

    def deviance(biases, change):
        offsets = states @ biases + change * states.all(axis=2)
        return 2 * weights @ (logsumexp(offsets, 0, odds) - offsets[0]) + 0.02 * biases @ biases

    own = model.strength_matrix[0, 1]
    expected = np.array([minimize(deviance, [0, 0], value - own).fun for value in strengths])
    found = deviances(model, cells, np.array([[0, 1]]), strengths)[0]
    assert found - found[4] == pytest.approx(expected - expected[4], abs=0.15)


@given(cases())
def test_the_landscape_has_the_models_odds_and_its_states_are_peaks(case):
    model, (presence, covariates, weights) = case
    model, data = (
        model._replace(spreads=model.spreads * (np.arange(len(model.spreads)) > 0)),
        (presence, 0 * covariates, weights),
    )
    landscape = Landscape.of(model, Cells.of(*data))
    flips = np.log([flip_odds(model, data, taxon) for taxon in range(presence.shape[1])]).T
    assert landscape.log_odds(presence * 1.0) == pytest.approx(
        np.where(presence, -flips, flips), abs=0.05
    )
    states = landscape.settle(presence)
    assert (landscape.log_odds(states * 1.0) * np.where(states, 1, -1) > -1e-5).all()


@given(cases())
def test_a_taxons_own_state_is_no_part_of_its_prediction_however_far_the_components_lie(case):
    model, data = case
    model, cells = model._replace(centres=20 * model.centres), Cells.of(*data)
    flipped = cells.centred.copy()
    flipped[0] += np.where(flipped[0] > 0, -1, 1)
    there, back = (
        conditionals.flip_odds(conditionals.conditional_odds(model, one))[0, : cells.samples]
        for one in (cells, cells._replace(centred=flipped))
    )
    assert there * back == pytest.approx(1, rel=0.01)
