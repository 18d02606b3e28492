"""How common links of each strength are, learnt from all pairs together (empirical Bayes).

A pair's strength is 0, or lies near one of a few sizes, with either sign. A table with
many links thus asks less of each, and one without any asks much.
"""

from typing import NamedTuple

import numpy as np

from esabo.core.likelihood.markov.pairs import PairTests
from esabo.core.settings import markov_tuning as tuning

# A small correlation of two taxa that are each in half the samples is a quarter of its log odds.
LOG_ODDS_OF_A_CORRELATION = 4.0
_JEFFREYS = 0.5  # pairs of each kind are imagined beforehand, which is Jeffreys's prior

# The mean and the variance of each kind of strength, as columns.
_MEANS = np.concatenate([[0], tuning.LINK_SIZES, np.negative(tuning.LINK_SIZES)])[:, None]
_VARIANCES = (tuning.SIZE_SPREAD * _MEANS) ** 2


class Posterior(NamedTuple):
    """This sums up the posterior of each pair's strength."""

    chance: np.ndarray  # of a link above the least size, with the sign of the pair's test
    mean: np.ndarray  # of the strength
    size_if_linked: np.ndarray  # the mean of its size, if it is such a link


def _likelihoods(tests: PairTests) -> np.ndarray:
    """Return the (kinds, pairs) likelihoods, each pair's up to a factor."""
    variances = _VARIANCES + tests.error**2
    logs = -((tests.z * tests.error - _MEANS) ** 2 / variances + np.log(variances)) / 2
    return np.exp(logs - logs.max(axis=0))


def learn_prior(
    tests: PairTests, weights: np.ndarray | float = 1, imagined: float = _JEFFREYS
) -> np.ndarray:
    """Estimate the share of the pairs that is of each kind, by expectation maximisation."""
    likelihoods = _likelihoods(tests)
    shares = np.concatenate([[0.9], np.full(len(_MEANS) - 1, 0.1 / (len(_MEANS) - 1))])
    for _ in range(tuning.PRIOR_STEPS):
        counts = shares * (likelihoods @ (weights / (shares @ likelihoods))) + imagined
        shares = counts / counts.sum()
    return shares


def either_sign(prior: np.ndarray) -> np.ndarray:
    """Return the prior with both signs of each size made equally common."""
    return np.concatenate([prior[:1], np.tile(prior[1:].reshape(2, -1).mean(axis=0), 2)])


def hedged(prior: np.ndarray) -> np.ndarray:
    """Move the prior halfway to ``either_sign``, or weak links of one sign would hide for good."""
    return (prior + either_sign(prior)) / 2


def posterior(tests: PairTests, prior: np.ndarray) -> Posterior:
    """Combine each pair's test with the prior shares of the kinds of strength."""
    chances = _likelihoods(tests) * prior[:, None]
    chances /= chances.sum(axis=0)
    trust = _VARIANCES / (_VARIANCES + tests.error**2)
    parts = chances * (_MEANS + trust * (tests.z * tests.error - _MEANS))
    counted = (_MEANS * tests.z > 0) & (np.abs(_MEANS) > tuning.LINK_SIZES[0])
    chance = (chances * counted).sum(axis=0)
    size = np.abs((parts * counted).sum(axis=0)) / (chance + 1e-300)
    return Posterior(chance, parts.sum(axis=0), size)
