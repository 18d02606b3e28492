import numpy as np
import pytest
from needs import slow
from scipy import stats

import esabo
from esabo.core.data import simulate
from esabo.core.data.lotka_volterra import sequenced_communities
from esabo.core.data.metrics import link_jaccard

QUICK = {"anneal.effort": 0.2, "anneal.islands": 2}
PEERS = ["cooccurrence", "graphical_lasso", "logistic"]


def simulated(seed, taxa=15, samples=300, rule="threshold"):
    rng = np.random.default_rng(seed)
    network = simulate.random_network(taxa, 2 * taxa // 3, 2 * taxa // 3, rng)
    clean = simulate.random_start_samples(network, samples, rule, rng)
    return network, simulate.misread(clean, 0.02, rng)


def median_jaccard(method, cases, **options):
    found = [link_jaccard(g, esabo.infer(table, method, **options).network) for g, table in cases]
    return np.median(found)


@pytest.mark.slow
def test_annealing_recovers_networks_from_noisy_samples():
    assert median_jaccard("anneal", map(simulated, range(3))) >= 0.75


@pytest.mark.slow
def test_annealing_recovers_networks_from_a_quarter_of_their_attractors():
    rng = np.random.default_rng(0)
    networks = [simulate.random_network(15, 10, 10, rng, 201) for _ in range(15)]
    cases = [(g, simulate.largest_basins(g, 0.25, "threshold", rng)) for g in networks]
    assert median_jaccard("anneal", cases) >= 0.75


@pytest.mark.slow
def test_annealing_past_64_taxa():
    assert median_jaccard("anneal", [simulated(0, 70, 800)], settings=QUICK) >= 0.6


@pytest.mark.parametrize("rule", ["threshold", "persistent"])
def test_auto_finds_a_complete_list_out_by_itself(rule):
    states = esabo.attractors(simulated(0, 10)[0], rule=rule).states
    network = esabo.infer(states, settings={"rule": rule}).network
    assert np.array_equal(esabo.attractors(network, rule=rule).states, states)


def test_annealing_counts_repeats_and_ignores_the_samples_order():
    rng = np.random.default_rng(0)
    every = ((np.arange(64)[:, None] >> np.arange(6)) & 1).astype(bool)
    table = np.concatenate([every, np.tile(every[every[:, 0] == every[:, 1]], (8, 1))])
    assert not esabo.infer(every, "anneal", settings=QUICK).network.any()
    edges = esabo.infer(table, "anneal", settings=QUICK).edges
    assert edges[["source", "target", "sign"]].values.tolist() == [[0, 1, 1]]
    assert edges.equals(esabo.infer(rng.permutation(table), "anneal", settings=QUICK).edges)


@pytest.mark.parametrize("method", PEERS)
def test_the_peers_find_planted_pairs(method):
    rng = np.random.default_rng(0)
    table = rng.random((400, 6)) < 0.5
    table[:, 1] = table[:, 0] ^ (rng.random(400) < 0.15)
    table[:, 3] = table[:, 2] ^ (rng.random(400) < 0.85)
    edges = esabo.infer(table, method).edges
    assert sorted(edges[["source", "target", "sign"]].values[:2].tolist()) == [
        [0, 1, 1],
        [2, 3, -1],
    ]
    assert len(edges) <= 3  # the criteria let a chance pair through now and then


def test_cooccurrence_of_one_pair_is_fishers_test():
    for shared in range(5, 16):
        table = np.zeros((40, 2), bool)
        table[:20, 0], table[20 - shared : 40 - shared, 1] = True, True
        p = stats.fisher_exact(stats.contingency.crosstab(*table.T).count).pvalue
        assert esabo.infer(table, "cooccurrence").network.any() == (p <= 0.05)


@pytest.mark.parametrize("method", ["auto", *slow("markov", *PEERS)])
@pytest.mark.parametrize(
    "table",
    [np.eye(2), np.eye(5), [[0, 0, 0], [1, 1, 1]] * 9, [[0, 1, 1]] * 3000 + [[1, 0, 1]]],
    ids=["two samples", "singletons", "copies", "one exception"],
)
def test_degenerate_tables_give_a_network_and_no_false_belief(method, table):
    result = esabo.infer(table, method, resamples=20, settings=QUICK)
    assert np.array_equal(result.network, result.network.T)
    assert 0 <= result.fitness <= 1
    assert result.verdict.startswith("No evidence of interactions")
    assert not result.edges["supported"].any()
    assert "nan" not in result.verdict


@pytest.mark.slow
def test_auto_takes_attractors_only_for_attractors():
    network, noisy = simulated(0)
    rng = np.random.default_rng(0)
    listed = simulate.largest_basins(network, 0.5, "threshold", rng)
    for table, reason in (
        (noisy, "the attractor model: attractors improve"),
        (listed, "the attractor model: the samples are a list"),
    ):
        assert f"esabo took {reason}" in esabo.infer(table, settings=QUICK).verdict
    survey = sequenced_communities(network, 300, rng)
    assert "attractor" not in esabo.infer(survey, settings=QUICK).verdict
