import numpy as np
import pytest
import reference
from hypothesis import given
from needs import slow
from strategies import make_network, networks, rules, seeds

import esabo
from esabo.core.data.simulate import largest_basins, random_network
from esabo.core.likelihood.fitness import fitness, make_target

KEY = np.uint64(7)


def measure(network, states, kind, rule="threshold", starts=1000, repeats=100):
    return fitness(network, make_target(states, rule, kind, starts, repeats, KEY), KEY)


def mixed_patterns(network, rule, rng):
    """Some attractor states, of cycles one or both, and some other states."""
    ends = sorted(set().union(*reference.cycles(network, rule)))
    numbers = {state for state in ends if rng.random() < 0.7}
    numbers |= set(rng.integers(2 ** len(network), size=5).tolist())
    return reference.bits(rng.permutation(sorted(numbers)), len(network)).astype(bool)


@given(networks(), rules, seeds)
def test_exact_fitness_equals_the_reference_in_any_column_order(network, rule, seed):
    rng = np.random.default_rng(seed)
    states = mixed_patterns(network, rule, rng)
    expected = reference.exact_fitness(network, states, rule)
    assert measure(network, states, "exact", rule) == expected
    order = rng.permutation(len(network))
    assert measure(network[np.ix_(order, order)], states[:, order], "exact", rule) == expected


@given(networks(2, 8), rules, seeds)
def test_a_search_that_cannot_stop_early_finds_the_exact_fitness(network, rule, seed):
    ends = set().union(*reference.cycles(network, rule))
    extra = np.random.default_rng(seed).integers(2 ** len(network), size=3).tolist()
    states = reference.bits(sorted(ends | set(extra)), len(network)).astype(bool)
    expected = reference.exact_fitness(network, states, rule)
    for kind in ("sampled", "expected"):
        assert measure(network, states, kind, rule, 20_000, 2) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("starts", [10, 1000])
@pytest.mark.parametrize("rule", ["threshold", "persistent"])
def test_sampled_fitness_has_the_literal_searchs_mean(starts, rule):
    rng = np.random.default_rng(5)
    network = make_network(10, "half", rng)
    states, ends = largest_basins(network, 0.5, rule, rng), reference.cycles(network, rule)
    values = reference.sampled_jaccards(lambda: ends[rng.integers(1024)], states, starts, 500)
    found = measure(network, states, "sampled", rule, starts, 20_000)
    assert abs(found - values.mean()) < 4 * values.std() / np.sqrt(500)


@pytest.mark.parametrize("taxa", [64, 65, 140])
def test_sampled_fitness_tells_apart_states_that_differ_only_in_the_last_taxa(taxa):
    network = np.zeros((taxa, taxa), np.int8)
    network[:-3, :-3] = 1 - np.eye(taxa - 3)  # all present, almost surely; the last 3 are free
    states = np.ones((9, taxa), bool)
    states[:8, -3:] = reference.bits(range(8), 3)
    states[8, 0] = False
    assert measure(network, states, "sampled", repeats=3) == pytest.approx(8 / 9)
    # Half of them as patterns: a search stops at 4 of the 8, so the matches are hypergeometric.
    expected = (16 * 1 / 7 + 36 * 2 / 6 + 16 * 3 / 5 + 1) / 70
    assert measure(network, states[:4], "sampled", repeats=20_000) == pytest.approx(
        expected, abs=0.01
    )


def test_sampled_fitness_survives_more_attractors_than_its_table_holds():
    states = reference.bits(range(3), 10).astype(bool)
    found = measure(np.zeros((10, 10), np.int8), states, "sampled", repeats=400_000)
    assert found == pytest.approx(9 / 1024 / 5, rel=0.06)


# From 19 taxa on, the basins' shares come from random starts.
@pytest.mark.parametrize(
    ("taxa", "links", "starts"), [(15, 10, 1000), (19, 19, 5000), *slow((22, 22, 100_000))]
)
@pytest.mark.parametrize("fraction", [0.25, 0.75])
def test_expected_fitness_is_close_to_the_sampled_one(taxa, links, starts, fraction):
    rng = np.random.default_rng(2)
    network = random_network(taxa, links, links, rng, 201)
    states = largest_basins(network, fraction, "threshold", rng)
    for _ in range(3):
        sampled = measure(network, states, "sampled", starts=starts, repeats=200)
        assert measure(network, states, "expected", starts=starts) == pytest.approx(
            sampled, abs=0.015
        )
        i, j = rng.permutation(np.argwhere(network))[0]
        network[i, j] = network[j, i] = 0


def test_a_network_reproduces_its_own_attractors():
    network = random_network(15, 10, 10, np.random.default_rng(0))
    assert measure(network, esabo.attractors(network).states, "exact") == 1
