"""The law that an evolution draws a sampled fitness from, beside the searches themselves."""

import numpy as np
import pytest

from esabo.core.data import simulate
from esabo.core.likelihood.fitness import DRAW_AGAIN, fitness, form_of, make_target, moments

KEY = np.uint64(0)


def target_and_network(seed, fraction, starts, kind="sampled"):
    rng = np.random.default_rng(seed)
    network = simulate.random_network(13, 9, 9, rng, 100)
    states = simulate.largest_basins(network, fraction, "threshold", rng)
    return make_target(states, "threshold", kind, starts, 50, KEY), network


# Searches that end with enough attractors, at the limit of starts, and at either.
@pytest.mark.parametrize(("fraction", "starts"), [(0.3, 5000), (0.9, 200), (0.6, 250), (1, 1000)])
@pytest.mark.parametrize("seed", range(3))
def test_it_has_the_mean_and_the_spread_of_the_searches(seed, fraction, starts):
    target, network = target_and_network(seed, fraction, starts)
    mean, deviation = moments(form_of(target, evolving=True), network, target, KEY)
    drawn = np.array([fitness(network, target, np.uint64(key)) for key in range(300)])
    assert deviation == pytest.approx(drawn.std(), rel=0.2)
    assert mean == pytest.approx(drawn.mean(), abs=0.4 * drawn.std())


@pytest.mark.parametrize(("starts", "kind"), [(100_000, "sampled"), (200, "literal")])
def test_a_near_perfect_network_and_the_literal_kind_are_searched(starts, kind):
    target, network = target_and_network(0, 1, starts, kind)
    found = moments(form_of(target, evolving=True), network, target, KEY)
    assert found == (fitness(network, target, KEY), DRAW_AGAIN)
