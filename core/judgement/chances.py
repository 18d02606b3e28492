"""Each pair's chance of being a link, and how many samples would settle it.

The chance is a posterior probability, under a prior of link sizes that all pairs teach together
(empirical Bayes). Unlike a q-value, it says something of a pair that falls short of every test.
"""

import numpy as np
from scipy.special import ndtri

from esabo.core.boolean.network import pair_count
from esabo.core.judgement.levels import Combined, LevelTests
from esabo.core.likelihood.discoveries import LEVEL, POWER, VERDICT_LEVEL, critical_z
from esabo.core.likelihood.markov.pairs import PairTests
from esabo.core.likelihood.markov.prior import (
    LOG_ODDS_OF_A_CORRELATION,
    hedged,
    learn_prior,
    posterior,
)
from esabo.core.settings.markov_tuning import IMAGINED_FOR_CHANCES


def _prior(tests: PairTests, pairs: int) -> np.ndarray:
    """Learn the prior from the tests of some of so many pairs. The others count as 0."""
    typical = np.median(tests.error) if len(tests.error) else 1.0
    padded = PairTests(np.append(tests.z, 0), np.append(tests.error, typical))
    weights = np.append(np.ones(len(tests.z)), pairs - len(tests.z))
    return hedged(learn_prior(padded, weights, IMAGINED_FOR_CHANCES))


def _of_level(level: LevelTests, scale: float) -> np.ndarray:
    """Return (2, pairs): the chance of a link, and the |z| to expect of it if it is one."""
    found, tested = np.zeros((2, len(level.z))), level.errors > 0
    tests = PairTests(level.z[tested], scale * level.errors[tested])
    # Cautious tests are narrower than chance, which would hide how many weak links there are.
    bolder = tests._replace(z=level.ranking_z[tested])
    believed = posterior(tests, _prior(bolder, pair_count(int(level.taxa.sum()))))
    found[:, tested] = believed.chance, believed.size_if_linked / tests.error
    return found


def chances(both: Combined) -> tuple[np.ndarray, np.ndarray]:
    """Return each pair's chance of a link with the sign of its test, and the |z| to expect then.

    The two levels read the same samples, so their evidence does not add up: the better counts.
    """
    by_level = [
        _of_level(level, scale) * (level.z * both.z > 0)
        for level, scale in ((both.presence, 1.0), (both.abundance, LOG_ODDS_OF_A_CORRELATION))
    ]
    chance, expected_z = np.where(by_level[0][0] >= by_level[1][0], *by_level).round(6)
    return chance, expected_z


def samples_needed(expected_z: np.ndarray, samples: int, tests: int) -> np.ndarray:
    """Return, to two digits, how many samples would support each link even if it were alone."""
    needed_z = critical_z(1, round(tests * LEVEL / VERDICT_LEVEL)) + ndtri(POWER)
    sizes = samples * np.maximum(needed_z / (expected_z + 1e-9), 1) ** 2
    steps = 10 ** np.floor(np.log10(sizes) - 1).clip(0)
    return np.asarray(np.ceil(sizes / steps) * steps)
