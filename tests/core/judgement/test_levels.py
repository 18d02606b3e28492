"""Two levels' tests become one network with one false discovery rate."""

import numpy as np
import pytest
from scipy.special import ndtr

from esabo.core.judgement.levels import LevelTests, combine, stronger
from esabo.core.likelihood.markov.model import all_pairs
from esabo.core.parts import ABUNDANCE, PRESENCE


def level(taxa, z):
    pairs = np.array(taxa)[all_pairs(len(taxa))]
    values = np.array([z.get(tuple(pair), 0.0) for pair in pairs])
    signs = (np.sign(values) * (np.abs(values) > 3)).astype(np.int8)
    return LevelTests(
        np.isin(np.arange(6), taxa), pairs, values, values, np.ones(len(pairs)), values, signs
    )


@pytest.mark.parametrize("weight", [0.5, 0.1])
def test_the_combined_test_keeps_its_size(weight):
    presence, abundance = np.random.default_rng(0).normal(size=(2, 400_000))
    z, _ = stronger(presence, abundance, weight, np.ones(len(presence), bool))
    assert np.mean(2 * ndtr(-np.abs(z)) < 0.01) == pytest.approx(0.01, rel=0.06)


def test_each_link_gets_the_level_that_carries_it():
    presence = level(range(5), {(0, 1): 6, (0, 2): -6, (3, 4): 4})
    abundance = level(range(6), {(0, 1): 4, (0, 2): -9, (1, 5): -5, (3, 4): -7})
    both = combine(presence, abundance, np.array([0.8] * 5 + [0]))
    linked = np.flatnonzero(both.signs)
    found = {tuple(both.pairs[k]): (both.signs[k], both.levels[k]) for k in linked}
    assert found == {
        (0, 1): (1, PRESENCE),
        (0, 2): (-1, PRESENCE + ABUNDANCE),
        (1, 5): (-1, ABUNDANCE),
        (3, 4): (-1, ABUNDANCE),  # the stronger test wins a conflict
    }
    # Only abundance sees taxon 5, so its test needs no correction. It is the fourth of 15 pairs.
    assert both.evidence[linked[2]] == pytest.approx(-5)
    assert both.q_values[linked[2]] == pytest.approx(2 * ndtr(-5) * 15 / 4, rel=0.05)
    assert both.presence_weight == pytest.approx(2 / 5)
