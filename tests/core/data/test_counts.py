"""The worlds of reads make what their settings say."""

import numpy as np
import pytest

from esabo.core.data import counts
from esabo.core.data.design import common_enough
from esabo.core.settings.sections import DataSettings

SIZES = {"taxa": 60, "positive_links": 35, "negative_links": 25}


@pytest.mark.parametrize("topology", counts.TOPOLOGIES)
def test_a_network_has_its_links_and_its_shape(topology):
    network = counts.draw_network(
        DataSettings(topology=topology, **SIZES), np.random.default_rng(0)
    )
    assert (network == network.T).all()
    assert not network.diagonal().any()
    assert [(network == sign).sum() for sign in (1, -1)] == [70, 50]
    least, most = {"hubs": (9, 60), "band": (2, 4)}.get(topology, (3, 8))
    assert least <= np.count_nonzero(network, axis=0).max() <= most


def test_log_normal_amounts_have_the_networks_partial_correlations():
    rng, data = np.random.default_rng(1), DataSettings(**SIZES)
    network = counts.draw_network(data, rng)
    precision = np.linalg.inv(
        np.cov(np.log(counts.COUNT_WORLDS["lognormal"](data, network, 20_000, rng)).T)
    )
    partial = np.eye(60) - precision / np.sqrt(np.outer(*[np.diag(precision)] * 2))
    np.testing.assert_array_equal(np.sign(partial) * (np.abs(partial) > 0.08), network)


def test_a_bloom_takes_up_to_95_percent():
    rng, data = np.random.default_rng(2), DataSettings(**SIZES)
    amounts = counts.COUNT_WORLDS["lognormal_bloom"](data, np.zeros((60, 60)), 500, rng)
    assert 0.93 < counts.as_shares(amounts)[:, 0].max() <= 0.95


def test_reads_come_in_the_form_that_is_asked_for():
    def sequenced(form):
        data = DataSettings(depth=2000, depth_spread=1, form=form)
        return counts.sequence(np.ones((400, 5)), data, np.random.default_rng(3))

    depths = sequenced("reads").sum(axis=1)
    assert np.median(depths) == pytest.approx(2000, rel=0.15)
    assert np.log(depths).std() == pytest.approx(1, rel=0.15)
    np.testing.assert_allclose(sequenced("shares") * depths[:, None], sequenced("reads"))
    common = int(np.quantile(depths, 0.1))
    np.testing.assert_array_equal(sequenced("rarefied").sum(axis=1), np.minimum(depths, common))


def test_rare_taxa_are_left_to_presence_unless_too_few_others_remain():
    seen = np.arange(300)[:, None] < np.array([9, 10, 29, 30, 30, 30, 300, 300])
    assert common_enough(seen).tolist() == [False] * 3 + [True] * 5
    assert common_enough(seen[:, :-1]).tolist() == [False] + [True] * 6
