"""From the tests of all pairs to a network."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from esabo.core.likelihood.averaging import weakest
from esabo.core.likelihood.markov.pairs import PairTests
from esabo.core.likelihood.markov.prior import hedged, learn_prior, posterior
from esabo.core.likelihood.markov.screen import Tested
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
    """Move each test towards that without other links, which hide a part of a weak one."""
    to_marginal = np.clip(z_alone - z, -tuning.LONGEST_SHRINKAGE, tuning.LONGEST_SHRINKAGE)
    return np.asarray(z + tuning.MARGINAL_SHRINKAGE * to_marginal)


def likely_signs(tests: PairTests, prior: np.ndarray) -> np.ndarray:
    """Return each pair's sign if a link is likely enough under the prior, and else 0."""
    likely = posterior(tests, prior).chance.round(6) > tuning.LEAST_CHANCE
    return (np.sign(tests.z) * likely).astype(np.int8)


def _without_echoes(
    signs: np.ndarray, tests: PairTests, z: np.ndarray, tested: Tested
) -> np.ndarray:
    """Drop echoes: if a excludes b, and b goes with c, then a seems to hinder c a little too.

    Presence is a coarse reading of abundance, so conditioning on b leaves a trace. In a dense
    network such triangles are the rule, and no sign of an echo.
    """
    links = np.flatnonzero(signs)
    if not len(links):
        return signs
    strengths = tests.z * tests.error
    first, second = tested.pairs.T

    def by_taxon(values: np.ndarray) -> csr_array:
        upper = csr_array((values, (first, second)), (second.max() + 1,) * 2)
        return upper + upper.T

    clear = by_taxon(strengths * (np.abs(tests.z) > tuning.CLEAR_Z))
    partners = by_taxon((z > tuning.PARTNER_Z).astype(float))
    share = tuning.ECHO * (1 - len(links) / tested.weights.sum()) ** 2
    kept = signs.copy()
    for a, c in ((first[links], second[links]), (second[links], first[links])):
        loudest = (clear[a] * partners[c] * signs[links, None]).max(axis=1).toarray().ravel()
        kept[links[np.abs(strengths[links]) < share * loudest]] = 0
    return kept


def find_links(tests: PairTests, z_alone: np.ndarray, tested: Tested) -> Links:
    """Choose links from ``tests``, shrunk towards those given the environment alone."""
    shrunken = PairTests(shrunken_z(tests.z, z_alone), tests.error)
    prior = hedged(learn_prior(shrunken, tested.weights))
    signs = _without_echoes(likely_signs(shrunken, prior), tests, shrunken.z, tested)
    return Links(signs, posterior(shrunken, prior).mean, shrunken.z)
