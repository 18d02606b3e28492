import numba
import numpy as np
import pytest
import reference
from hypothesis import given, settings
from strategies import make_network, networks, rules, seeds

from esabo.core.boolean.attractors import settle_starts
from esabo.core.boolean.dynamics import wire
from esabo.core.boolean.numbers import random_ends, settle_numbers
from esabo.core.simd import LANES
from esabo.core.streams import open_stream


@numba.njit
def settled(network, persistent, states):
    settle_numbers(wire(network, persistent), states)
    return states


@numba.njit
def ends_of(network, persistent, key, blocks):
    return random_ends(wire(network, persistent), open_stream(key, 0), blocks)


@settings(max_examples=40)
@given(networks(largest=32), rules, seeds)
def test_numbers_settle_as_in_the_reference(network, rule, seed):
    starts = np.random.default_rng(seed).integers(2 ** len(network), size=20, dtype=np.uint32)
    expected = [
        min(reference.cycle_from(network, state, rule))
        for state in reference.bits(starts.astype(int), len(network))
    ]
    assert settled(network, rule == "persistent", np.tile(starts, 110)).tolist() == expected * 110


@pytest.mark.parametrize("blocks", [1, 3, 50])
@pytest.mark.parametrize("shape", ["sparse", "dense", "ring", "empty"])
@pytest.mark.parametrize("taxa", [5, 32])
def test_stragglers_end_where_they_would_in_their_own_block(taxa, shape, blocks):
    network, key = make_network(taxa, shape, np.random.default_rng(blocks)), np.uint64(7)
    states, _ = settle_starts(network, "threshold", blocks * LANES, key)
    expected = (states @ (1 << np.arange(taxa))).reshape(blocks, 64, 32).transpose(0, 2, 1)
    np.testing.assert_array_equal(ends_of(network, False, key, blocks), expected.ravel())
