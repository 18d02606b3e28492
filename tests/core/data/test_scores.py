import numpy as np
import pytest
import reference
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats

import esabo
from esabo.core.boolean.network import links_above, strongest_links


@given(st.lists(st.tuples(st.booleans(), st.booleans()), min_size=1, max_size=6))
def test_scores_equal_brute_force_over_all_permutations(rows):
    presence = np.array(rows)
    expected = reference.score(*presence.T)
    assert esabo.scores(presence) == pytest.approx(
        np.array([[0, expected], [expected, 0]]), abs=1e-9
    )


@given(st.lists(st.tuples(st.booleans(), st.booleans()), min_size=1, max_size=6))
def test_the_2017_form_nears_brute_force_without_the_swap(rows):
    presence = np.array(rows)
    found = esabo.scores(presence, form="2017", shuffles=200_000)[0, 1]
    assert found == pytest.approx(reference.score(*presence.T, swap=False), abs=0.05)


def test_scores_at_10000_samples_are_finite_and_equal_scipys_hypergeometric():
    rng, samples = np.random.default_rng(0), 10_000
    presence = rng.random((samples, 7)) < [0.3, 0.45, 0.0003, 0.9997, 0.5, 0, 1]
    presence[:3000, 1] = presence[:3000, 0]
    scores = esabo.scores(presence)
    assert np.isfinite(scores).all()
    assert not scores[5:].any()
    shared = np.arange(samples + 1)
    entropy = special.entr(shared / samples) + special.entr(1 - shared / samples)
    weights = stats.hypergeom.pmf(shared, samples, *presence[:, :2].sum(axis=0))
    mean = weights @ entropy
    observed = entropy[presence[:, :2].all(axis=1).sum()]
    assert scores[0, 1] == pytest.approx(
        (observed - mean) / np.sqrt(weights @ (entropy - mean) ** 2)
    )


def test_the_swap_keeps_two_common_partners_positive():
    presence = np.array([[1, 1]] * 17 + [[0, 0]] * 3)
    assert esabo.scores(presence)[0, 1] > 0 > esabo.scores(presence, form="2017")[0, 1]


def test_links_by_threshold_and_by_count():
    scores = np.array([[0, 3, -1], [3, 0, 0], [-1, 0, 0.0]])
    strongest, both = [[0, 1, 0], [1, 0, 0], [0, 0, 0]], [[0, 1, -1], [1, 0, 0], [-1, 0, 0]]
    assert links_above(scores, 1).tolist() == strongest_links(scores, 1).tolist() == strongest
    assert links_above(scores, 0).tolist() == strongest_links(scores, 99).tolist() == both
