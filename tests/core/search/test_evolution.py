from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest
import reference
from scipy import stats

import esabo
from esabo.core.boolean.network import link_count, pair_values
from esabo.core.data.simulate import random_network
from esabo.core.likelihood.fitness import make_target
from esabo.core.search.evolution import island as evolution
from esabo.core.search.evolution.island import lasting_memo
from esabo.core.search.evolution.migration import migrate
from esabo.core.search.evolution.mutation import guided_weights, mutate, uniform_weights
from esabo.core.streams import open_stream

KEY = np.uint64(3)
STATES = esabo.attractors(random_network(9, 6, 6, np.random.default_rng(4))).states
SCORES = esabo.scores(STATES)


def evolve(generations, island=None, kind="exact", rate=0.25, elitism=False, stop=False):
    island = island or evolution.found_island(evolution.esabo_start(SCORES, 20, 3))
    target = make_target(STATES, "threshold", kind, 100, 3, KEY)
    breeding = evolution.Breeding(guided_weights(SCORES), float(rate), elitism, stop)
    return evolution.evolve(island, target, breeding, KEY, generations)


def assert_distribution(counts, expected):
    assert set(counts) == set(expected)
    observed = [counts[key] for key in expected]
    assert stats.chisquare(observed, np.array([*expected.values()]) * sum(observed)).pvalue > 0.001


def test_both_starts_have_rising_link_counts_capped_at_the_pairs():
    expected = [*range(30, 37), 36, 36, 36]
    assert [link_count(n) for n in evolution.esabo_start(SCORES + 100, 10, 30)] == expected
    drawn = evolution.random_start(9, 10, 30, np.random.default_rng(0))
    assert [link_count(n) for n in drawn] == expected
    assert 0.4 < (pair_values(drawn) > 0).sum() / sum(expected) < 0.6


@pytest.mark.parametrize(
    ("weights", "expected"),
    [
        # Pairs 01, 02, 12 score 1, 3 and −2, and only 01 is linked. In 24ths: delete 8; add 4 of
        # each sign; change 4 to the negative pair, and 4 by score between 01 and 02.
        (
            guided_weights(np.array([[0, 1, 3], [1, 0, -2], [3, -2, 0.0]])),
            {(0, 0, 0): 8, (1, 1, 0): 4, (1, 0, -1): 4, (0, 0, -1): 4, (1, 0, 0): 1, (0, 1, 0): 3},
        ),
        # No negative score: half the additions and changes cannot apply.
        (
            guided_weights(np.array([[0, 0, 3], [0, 0, 0], [3, 0, 0.0]])),
            {(0, 0, 0): 8, (1, 1, 0): 4, (0, 1, 0): 4, (1, 0, 0): 8},
        ),
        (
            uniform_weights(3),
            {(0, 0, 0): 8}
            | dict.fromkeys([(1, 1, 0), (1, -1, 0), (1, 0, 1), (1, 0, -1)], 2)
            | {tuple(sign * row): 4 / 3 for row in np.eye(3, dtype=int) for sign in (1, -1)},
        ),
    ],
)
def test_mutations_have_the_papers_probabilities(weights, expected):
    stream, counts = open_stream(KEY, 0), Counter()
    for _ in range(10_000):
        network = np.array([[0, 1, 0], [1, 0, 0], [0, 0, 0]], np.int8)
        mutate(network, weights, stream)
        assert (network == network.T).all()
        counts[network[0, 1], network[0, 2], network[1, 2]] += 1
    assert_distribution(counts, {key: share / 24 for key, share in expected.items()})


@numba.njit
def select_many(fitness, stream):
    return [evolution.select_parent(fitness, fitness.sum(), stream) for _ in range(10_000)]


def test_selection_is_proportionate_and_uniform_when_nothing_is_fit():
    stream = open_stream(KEY, 0)
    assert_distribution(
        Counter(select_many(np.array([0, 0.1, 0.3, 0]), stream)), {1: 0.25, 2: 0.75}
    )
    assert_distribution(Counter(select_many(np.zeros(4), stream)), dict.fromkeys(range(4), 0.25))


def test_every_recorded_fitness_is_the_networks_own():
    island = evolve(40)
    assert island.fitness.tolist() == [reference.exact_fitness(n, STATES) for n in island.networks]
    assert island.history[-1] == pytest.approx([island.fitness.max(), island.fitness.mean()])
    assert island.best_fitness == reference.exact_fitness(island.best_network, STATES)
    assert island.best_fitness > island.history[0, 0]


@pytest.mark.parametrize("kind", ["exact", "sampled", "expected"])
def test_cutting_a_run_into_pieces_changes_nothing(kind):
    whole, pieces = evolve(30, kind=kind), evolve(22, evolve(7, evolve(1, None, kind), kind), kind)
    np.testing.assert_equal(vars(whole), vars(pieces))


def test_only_a_sampled_fitness_is_measured_again_for_copies():
    assert evolve(10, rate=0).evaluations == 20
    assert evolve(10, rate=0, kind="sampled").evaluations == 200


def test_elitism_never_loses_the_fittest():
    assert (np.diff(evolve(100, rate=1.0, elitism=True).history[:, 0]) >= 0).all()
    assert (np.diff(evolve(100, rate=1.0).history[:, 0]) < 0).any()


def test_the_search_can_stop_at_fitness_one():
    stopped = evolve(5000, stop=True)
    assert stopped.history[-1, 0] == 1 > stopped.history[:-1, 0].max()


@pytest.mark.parametrize(
    ("topology", "expected"),
    [
        ("ring", [[8, 7, 2], [2, 1, 5], [5, 4, 8]]),
        ("complete", [[8, 7, 2], [8, 7, 5], [5, 4, 8]]),
    ],
)
def test_migrants_replace_the_least_fit(topology, expected):
    islands = [
        evolution.Island(values[:, None, None], values / 10, values[:1], np.zeros((1, 2)), 0)
        for values in np.arange(9).reshape(3, 3)
    ]
    after = migrate(islands, topology, 2)
    assert [island.networks.ravel().tolist() for island in after] == expected
    assert all((island.fitness == island.networks.ravel() / 10).all() for island in after)
    assert migrate(islands[:1], topology, 2)[0] is islands[0]


@pytest.mark.parametrize("kind", ["exact", "sampled", "expected"])
def test_a_memo_that_lasts_changes_nothing(kind):
    start = evolution.found_island(evolution.esabo_start(SCORES, 20, 3))
    breeding = evolution.Breeding(guided_weights(SCORES), 0.25, False, False)
    for states, rule in [(STATES, "threshold"), (STATES[1:], "threshold"), (STATES, "persistent")]:
        for _ in range(2):
            target = make_target(states, rule, kind, 100, 30, KEY)
            arguments = start, target, breeding, KEY, 20
            remembering = evolution.evolve(*arguments, lasting_memo(target))
            np.testing.assert_equal(vars(remembering), vars(evolution.evolve(*arguments)))
            assert lasting_memo(target).marks.any()
    with ThreadPoolExecutor(1) as other:
        assert other.submit(lasting_memo, target).result() is not lasting_memo(target)
