import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components

import esabo
from esabo.core.boolean.patterns import find_patterns
from esabo.core.data.simulate import largest_basins, random_network


@pytest.mark.parametrize(("taxa", "positive", "negative"), [(2, 1, 0), (15, 10, 10), (90, 50, 40)])
def test_random_networks_are_connected_with_the_links_asked_for(taxa, positive, negative):
    network = random_network(taxa, positive, negative, np.random.default_rng(0))
    assert (network == network.T).all()
    assert not network.diagonal().any()
    assert ((network > 0).sum(), (network < 0).sum()) == (2 * positive, 2 * negative)
    assert connected_components(abs(network))[0] == 1


def test_networks_have_the_attractors_asked_for():
    rng = np.random.default_rng(0)
    assert min(len(esabo.attractors(random_network(15, 10, 10, rng, 201))) for _ in range(20)) > 200


@pytest.mark.parametrize(("links", "attractors"), [(2, 0), (8, 0), (3, 64)])
def test_impossible_networks_are_refused(links, attractors):
    with pytest.raises(esabo.InputError, match="6 taxa"):
        random_network(6, links, links, np.random.default_rng(0), attractors)


def test_largest_basins_are_kept_and_the_seed_breaks_ties():
    network = random_network(15, 10, 10, np.random.default_rng(0), 201)
    found = esabo.attractors(network, basins=True)
    size = {state.tobytes(): basin for state, basin in zip(found.states, found.basins, strict=True)}
    chosen = [largest_basins(network, 0.75, "threshold", np.random.default_rng(s)) for s in (0, 1)]
    expected = sorted(found.basins)[-round(0.75 * len(found)) :]
    assert all(sorted(size[state.tobytes()] for state in states) == expected for states in chosen)
    assert not np.array_equal(*chosen)


def test_patterns_are_distinct_and_leave_out_constant_taxa():
    patterns = find_patterns(np.array([[1, 0, 1, 0], [1, 1, 0, 0], [1, 0, 1, 0]], bool))
    assert patterns.states.tolist() == [[True, False], [False, True]]
    assert patterns.counts.tolist() == [1, 2]
    assert patterns.varies.tolist() == [False, True, True, False]
