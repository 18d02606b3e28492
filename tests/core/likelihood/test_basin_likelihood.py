from collections import Counter

import numba
import numpy as np
import pytest
import reference
from hypothesis import given, settings
from strategies import make_network, networks, rules, seeds

from esabo.core.boolean.attractors import settle_starts
from esabo.core.boolean.patterns import distinct_rows
from esabo.core.data import simulate
from esabo.core.likelihood import basin_likelihood as likelihood
from esabo.core.likelihood.goodness_of_fit import goodness_of_fit

STARTS = likelihood.FEWEST_STARTS


@numba.njit
def log_likelihood(network, basins):
    return likelihood.log_likelihood(network, basins, basins.starts, -np.inf)


def setting(network, rule, seed, is_list):
    """The kernel's data and, by the plain route, each attractor's hits and each pattern's cycle."""
    rng, taxa = np.random.default_rng(seed), len(network)
    ends = settle_starts(network, rule, STARTS, np.uint64(seed))[0]
    first, counts = distinct_rows(ends)
    hits = Counter(
        dict(
            zip((reference.cycle_from(network, ends[k], rule) for k in first), counts, strict=True)
        )
    )
    patterns = np.unique(ends[:12] ^ (rng.random((12, taxa)) < 0.5 / taxa), axis=0)
    if is_list:  # which holds a cycle once, and not by both its states
        by_cycle = {reference.cycle_from(network, pattern, rule): pattern for pattern in patterns}
        patterns = np.array(list(by_cycle.values()))
    counts = rng.integers(1, 5, len(patterns))
    basins = likelihood.basin_data(
        patterns, counts, is_list, rule == "persistent", STARTS, 2 * seed
    )
    return basins, hits, [reference.cycle_from(network, pattern, rule) for pattern in patterns]


@settings(max_examples=20)
@given(networks(largest=32), rules, seeds)
def test_the_likelihood_of_samples_equals_a_plain_sum(network, rule, seed):
    basins, hits, cycles = setting(network, rule, seed, False)
    expected, shares = 0, np.zeros((len(cycles), len(network) + 1))
    for p, pattern in enumerate(basins.patterns.tolist()):
        mass = 8 + 2**13 * (pattern in cycles[p])
        for cycle, count in hits.items():
            for state in cycle:
                distance = (state ^ pattern).bit_count()
                mass += int(count) * 2**15 // 16**distance
                shares[p, distance] += count / STARTS
        expected += basins.counts[p] * np.log(mass)
    assert log_likelihood(network, basins) == pytest.approx(expected)
    assert likelihood.shares_by_distance(network, basins) == pytest.approx(shares)
    assert not basins.hits.any()


@settings(max_examples=20)
@given(networks(smallest=8, largest=32), rules, seeds)
def test_the_likelihood_of_a_list_equals_a_plain_sum(network, rule, seed):
    basins, hits, cycles = setting(network, rule, seed, True)
    listed = [
        c for c, pattern in zip(cycles, basins.patterns.tolist(), strict=True) if pattern in c
    ]
    losses = sum(
        likelihood.LISTING_LOSSES[:, min(int(2 * hits[cycle] ** 0.5), 63), int(cycle in listed)]
        for cycle in {*listed, *hits}
    )
    strays = len(cycles) - len(listed)
    assert log_likelihood(network, basins) == pytest.approx(-6 * strays - losses.min())
    assert not basins.hits.any()


def test_only_attractors_are_plausible_and_only_a_list_is_a_list():
    rng = np.random.default_rng(0)
    network = simulate.random_network(15, 10, 10, rng, 201)

    def fit(table, network=network):
        first, counts = distinct_rows(table)
        return goodness_of_fit(network, table[first], counts, False, np.uint64(1))

    noisy = simulate.misread(
        simulate.random_start_samples(network, 500, "threshold", rng), 0.02, rng
    )
    assert fit(noisy).gain > 1
    assert (fit(noisy).misread, fit(noisy).is_list) == (0.02, False)
    assert fit(simulate.largest_basins(network, 0.5, "threshold", rng)).is_list
    assert fit(rng.permuted(noisy, axis=0)).gain < 0
    assert fit(noisy, make_network(15, "sparse", rng)).gain < 0
