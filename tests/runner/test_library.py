import numpy as np
import pandas as pd
import pytest

import esabo
from esabo.core.data.simulate import random_network

NETWORK = random_network(9, 6, 6, np.random.default_rng(4))
ATTRACTORS = esabo.attractors(NETWORK).states


def test_a_complete_list_gives_back_its_network_around_constant_taxa():
    presence = pd.DataFrame(ATTRACTORS, columns=list("ihgfedcba"))
    presence.insert(3, "always", True)
    result = esabo.infer(presence, "evolution", complete=True)
    assert result.fitness == 1
    assert result.set_aside == ["always"]
    assert list(result.network.index) == list(result.network) == list(presence)
    assert not result.network["always"].any()
    found = result.network.drop(index="always", columns="always")
    assert np.array_equal(esabo.attractors(found).states, ATTRACTORS)
    assert len(result.edges) == np.count_nonzero(found) // 2
    scores = esabo.scores(presence)
    for source, target, sign, score in result.edges.itertuples(index=False):
        assert (sign, score) == (found.loc[source, target], scores.loc[source, target])


def test_repeated_and_reordered_samples_change_nothing():
    options = {"method": "evolution", "generations": 30, "settings": {"fitness.repeats": 3}}
    once = esabo.infer(ATTRACTORS.astype(int), **options)
    again = esabo.infer(np.concatenate([ATTRACTORS[::-1], ATTRACTORS[:9]]), **options)
    assert isinstance(once.network, np.ndarray)
    assert (once.network.tolist(), once.fitness) == (again.network.tolist(), again.fitness)
    assert esabo.infer(ATTRACTORS, seed=1, **options).fitness != once.fitness


def test_a_noisy_winner_is_measured_again(tmp_path, cli, no_figures):
    settings = ["data.fraction=0.25", "fitness.repeats=1", "evolution.generations=50"]
    cli("run", "method=evolution", "replicates=5", "cluster=serial", *settings, "--out", tmp_path)
    store = esabo.open_results(tmp_path)
    assert (store["fitness"] < store["search_fitness"]).all()


def test_more_than_64_taxa():
    presence = np.random.default_rng(0).random((20, 70)) < 0.5
    options = {"method": "evolution", "generations": 2}
    assert esabo.infer(presence, **options).network.shape == (70, 70)
    with pytest.raises(esabo.InputError, match="too many to enumerate"):
        esabo.infer(presence, complete=True, **options)


@pytest.mark.parametrize(
    ("presence", "options", "message"),
    [
        ([[0, 1], [1, np.nan]], {}, r"presence\[1, 1\] is nan"),
        ([[0, -5], [1, 0]], {}, r"is -5.*log ratios.*give the counts"),
        ([[0, np.inf], [1, 0]], {}, "is inf"),
        ([0, 1], {}, "shape"),
        ([["a", "b"]], {}, "text"),
        ([[0, 1], [1]], {}, "different lengths"),
        ("table.tsv", {}, "is a str, not.*read_table"),
        ({"a": [0, 1]}, {}, "is a dict, not"),
        (esabo.attractors(NETWORK), {}, r"Give its \.states"),
        (pd.DataFrame(np.eye(2), columns=["a", "a"]), {}, "Two taxa are named 'a'"),
        ([[0, 1], [1, 1]], {}, "two varying taxa"),
        (np.eye(3), {"method": "magic"}, "Choose from"),
        (np.eye(3), {"settings": {"population": 3}}, "evolution.population"),
        (np.eye(3), {"settings": {"seed": 3}}, "own arguments"),
    ],
)
def test_bad_arguments(presence, options, message):
    with pytest.raises(esabo.InputError, match=message):
        esabo.infer(presence, **options)
