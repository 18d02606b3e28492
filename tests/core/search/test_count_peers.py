"""Our versions of SPIEC-EASI and FlashWeave, on a known chain and beside the real programs."""

import numpy as np
import pytest

from esabo.core.data.metrics import link_jaccard
from esabo.core.search.count_peers import COUNT_PEERS


@pytest.mark.parametrize("peer", COUNT_PEERS)
def test_a_chain_is_found_without_a_link_between_its_ends(peer):
    rng = np.random.default_rng(0)
    logs = rng.normal(size=(400, 25))
    logs[:, 1] += 0.8 * logs[:, 0]
    logs[:, 2] -= 0.8 * logs[:, 1]
    network, evidence = COUNT_PEERS[peer](rng.poisson(300 * np.exp(logs)) * 1.0, rng)
    assert [network[0, 1], network[1, 2], network[0, 2]] == [1, -1, 0]
    assert min(evidence[0, 1], -evidence[1, 2]) > np.abs(evidence[3:]).max()


@pytest.mark.parametrize(("peer", "key"), [("spiec_easi", "spiec_network"), ("flashweave",) * 2])
def test_it_gives_nearly_the_network_of_the_real_program(real_data, peer, key):
    stored = np.load(real_data / "ecology" / "counts_with_answers.npz")
    network, _ = COUNT_PEERS[peer](stored["hirano_random"] * 1.0, np.random.default_rng(0))
    assert link_jaccard(np.sign(stored[f"hirano_random/{key}"]), network) > 0.9
