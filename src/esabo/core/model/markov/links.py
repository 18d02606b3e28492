"""From the tests of all pairs to a network."""

from typing import NamedTuple

import numpy as np

from esabo.core.boolean.network import from_pair_values, pair_values
from esabo.core.model.markov.pairs import PairTests
from esabo.core.model.markov.prior import either_sign, learn_prior, posterior
from esabo.core.settings import markov_tuning as tuning


class Links(NamedTuple):
    """For each pair, but for ``prior``."""

    signs: np.ndarray
    evidence: np.ndarray  # the strength's posterior mean
    nudges: np.ndarray  # added to each test
    prior: np.ndarray


def likely_signs(tests: PairTests, prior: np.ndarray) -> np.ndarray:
    likely = posterior(tests, prior).chance.round(6) > tuning.LEAST_CHANCE
    return (np.sign(tests.z) * likely).astype(np.int8)


def _without_echoes(signs: np.ndarray, tests: PairTests, z: np.ndarray, taxa: int) -> np.ndarray:
    """If a excludes b, and b goes with c, then a seems to hinder c a little too.

    Presence is a coarse reading of abundance, so conditioning on b leaves a trace. In a dense
    network such triangles are the rule, and no sign of an echo.
    """
    network, strengths = (from_pair_values(v, taxa) for v in (signs, tests.z * tests.error))
    clear = strengths * from_pair_values(np.abs(tests.z) > tuning.CLEAR_Z, taxa)
    partners = from_pair_values(z > tuning.PARTNER_Z, taxa)
    share = tuning.ECHO * np.mean(signs == 0) ** 2
    for a, c in np.argwhere(network):
        if abs(strengths[a, c]) < share * np.max(network[a, c] * clear[a] * partners[c]):
            network[a, c] = network[c, a] = 0
    return pair_values(network)


def find_links(tests: PairTests, alone: PairTests, taxa: int) -> Links:
    """``tests`` are given the other links, and ``alone`` given only the environment."""
    nudges = tuning.NUDGE * np.clip(alone.z - tests.z, -tuning.LONGEST_NUDGE, tuning.LONGEST_NUDGE)
    nudged = PairTests(tests.z + nudges, tests.error)
    learnt = learn_prior(nudged)
    prior = (learnt + either_sign(learnt)) / 2  # or weak links of one sign would hide for good
    signs = _without_echoes(likely_signs(nudged, prior), tests, nudged.z, taxa)
    return Links(signs, posterior(nudged, prior).mean, nudges, prior)
