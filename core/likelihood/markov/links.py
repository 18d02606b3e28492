"""From the tests of all pairs to a network."""

from typing import NamedTuple

import numpy as np

from esabo.core.likelihood.averaging import weakest
from esabo.core.likelihood.markov.pairs import PairTests
from esabo.core.likelihood.markov.prior import hedged, learn_prior, posterior
from esabo.core.settings import markov_tuning as tuning


class Links(NamedTuple):
    """These are the links found. The arrays have an entry for each tested pair."""

    signs: np.ndarray
    evidence: np.ndarray  # the strength's posterior mean
    shrunken_z: np.ndarray  # the test, moved towards the marginal one


def cautious_z(z: np.ndarray, z_alone: np.ndarray) -> np.ndarray:
    """Return the test that a p-value rests on, from those with and without the other links.

    A link must show in both: two taxa that both help a third seem to hinder each other, but only
    once the third is held fixed. And presence is a coarse reading, so holding a go-between fixed
    leaves some of what it carries. Whatever the other links clearly explain is therefore taken
    off a second time.
    """
    explained = np.maximum(np.abs(z_alone) - np.abs(z) - tuning.CLEARLY_EXPLAINED, 0)
    return weakest(z, z_alone, z - np.sign(z) * explained)


def shrunken_z(z: np.ndarray, z_alone: np.ndarray) -> np.ndarray:
    """Return the mean of the tests with and without the other links, which ranks the pairs.

    Strong links hide a part of a weak one. What they clearly explain is not given back.
    """
    hidden = np.clip(z_alone - z, -tuning.CLEARLY_EXPLAINED, tuning.CLEARLY_EXPLAINED)
    return np.asarray(z + hidden / 2)


def likely_signs(tests: PairTests, prior: np.ndarray) -> np.ndarray:
    """Return each pair's sign if a link is likely enough under the prior, and else 0."""
    likely = posterior(tests, prior).chance.round(6) > tuning.LEAST_CHANCE
    return (np.sign(tests.z) * likely).astype(np.int8)


def find_links(shrunken: PairTests, weights: np.ndarray) -> Links:
    """Choose the likely links. Each test stands for as many pairs as its weight says."""
    prior = hedged(learn_prior(shrunken, weights))
    return Links(likely_signs(shrunken, prior), posterior(shrunken, prior).mean, shrunken.z)
