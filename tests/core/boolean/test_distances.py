import numpy as np
import reference
from hypothesis import given
from strategies import networks, rules, seeds

import esabo
from esabo.core.boolean.distances import least_distances


@given(networks(2, 9), rules, seeds)
def test_least_distances_count_both_states_of_a_cycle(network, rule, seed):
    numbers = np.random.default_rng(seed).integers(2 ** len(network), size=30).tolist()
    ends = set().union(*reference.cycles(network, rule))
    patterns = reference.bits(numbers, len(network)).astype(bool)
    found = least_distances(patterns, esabo.attractors(network, rule=rule).states, network, rule)
    assert found.tolist() == [min((n ^ end).bit_count() for end in ends) for n in numbers]
