import boolnet
import numpy as np
import pytest
import reference
from hypothesis import given, settings
from needs import need, slow
from scipy import stats
from strategies import SHAPES, make_network, networks, rules

import esabo
from esabo.core.boolean import exhaustive
from esabo.core.boolean.dynamics import wire
from esabo.core.data.simulate import random_network
from esabo.core.simd import LANE_BITS


def triples(found):
    return list(zip(map(reference.number, found.states), found.periods, found.basins, strict=True))


@given(networks(), rules)
def test_exhaustive_search_equals_the_reference(network, rule):
    found = esabo.attractors(network, basins=True, rule=rule)
    assert triples(found) == reference.attractors(network, rule)
    assert found.states.dtype == bool


@pytest.mark.parametrize("taxa", [2, 11, 12, 16, *slow(18)])
@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_at_block_boundaries_and_beyond(taxa, shape):
    network = make_network(taxa, shape, np.random.default_rng(taxa))
    assert triples(esabo.attractors(network, basins=True)) == reference.attractors(network)


@settings(max_examples=12)
@given(networks(17, 19), rules)
def test_sieved_search_equals_the_reference(network, rule):
    states = reference.bits(np.arange(1 << len(network)), len(network))
    once = reference.step(network, states, rule)
    numbers = (1 << np.arange(len(network))) @ np.stack([states.T, once.T])
    back = (reference.step(network, once, rule) == states).all(axis=1)
    found = esabo.attractors(network, rule=rule).states @ (1 << np.arange(len(network)))
    assert np.array_equal(found, numbers[0, back & (numbers[0] <= numbers[1])])


def test_the_sieve_spares_most_blocks_their_test():
    wiring = wire(random_network(24, 24, 24, np.random.default_rng(0)), False)
    outer = exhaustive._tight_cluster_last(wiring)[LANE_BITS:]
    assert len(exhaustive._sieve(wiring, outer)) < 2 ** len(outer) / 4


def test_a_cycle_is_one_attractor_under_its_smaller_state():
    rng = np.random.default_rng(0)
    candidates = [make_network(8, "half", rng) for _ in range(20)]
    cycles = [
        (candidate, state)
        for candidate in candidates
        for found in [esabo.attractors(candidate)]
        for state in found.states[found.periods == 2].astype(int)
    ]
    assert cycles
    for candidate, state in cycles:
        assert reference.number(state) < reference.number(reference.step(candidate, state))


@pytest.mark.parametrize(("taxa", "links", "count"), [(15, 10, 5), *slow((22, 22, 1))])
def test_exhaustive_search_equals_boolnet(taxa, links, count):
    need(boolnet.available(), "R with BoolNet")
    rng = np.random.default_rng(taxa)
    drawn = [random_network(taxa, links, links, rng) for _ in range(count)]
    for network, (_, expected) in zip(drawn, boolnet.search(drawn), strict=True):
        assert triples(esabo.attractors(network, basins=True)) == expected


def test_26_taxa_are_the_product_of_two_unlinked_halves():
    rng = np.random.default_rng(1)
    halves = [make_network(13, "half", rng) for _ in range(2)]
    network = np.zeros((26, 26), np.int8)
    network[:13, :13], network[13:, 13:] = halves
    low, high = ([a for a in reference.attractors(half) if a[1] == 1] for half in halves)
    found = esabo.attractors(network, basins=True)
    assert found.basins.sum() == 2**26
    assert [a for a in triples(found) if a[1] == 1] == [
        (a + (b << 13), 1, size_a * size_b) for b, _, size_b in high for a, _, size_a in low
    ]


@given(networks(2, 150), rules)
def test_random_starts_end_on_attractors(network, rule):
    found = esabo.attractors(network, basins=True, rule=rule, starts=40)
    assert found.basins.sum() == 40
    for state, period in zip(found.states, found.periods, strict=True):
        cycle = reference.cycle_from(network, state, rule)
        assert (reference.number(state), period) == (min(cycle), len(cycle))


def test_random_starts_meet_attractors_as_often_as_their_basins_say():
    network = make_network(9, "half", np.random.default_rng(3))
    exact = esabo.attractors(network, basins=True)
    sampled = esabo.attractors(network, basins=True, starts=100_000)
    assert np.array_equal(sampled.states, exact.states)
    assert stats.chisquare(sampled.basins, exact.basins / 2**9 * 100_000).pvalue > 0.001


@pytest.mark.parametrize(
    ("network", "message"),
    [
        ([[0, 1], [0, 0]], "not symmetric"),
        ([[0, 2], [2, 0]], "only -1, 0 and 1"),
        ([[0, np.nan], [np.nan, 0]], "only -1, 0 and 1"),
        ([[1, 0], [0, 0]], "to itself"),
        ([[0, 1, 0], [1, 0, 0]], "square"),
        ([["a"]], "square"),
        (np.zeros((40, 40)), "too many to enumerate"),
        (np.zeros((26, 26)), "too many to list"),
    ],
)
def test_bad_networks_are_refused(network, message):
    with pytest.raises(esabo.InputError, match=message):
        esabo.attractors(network)
