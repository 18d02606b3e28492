"""The test of a link between two taxa, given everything else in the model.

Given the rest of a sample, the model without that link gives the pair's four states their chances
π. If the state seen has the chance π₀, the sample's efficient score for a link is

    ± (1 / π₀) / Σ (1 / π)        + if the two taxa agree, and − if not

and its information is 1 / Σ (1 / π). For independent taxa that score is the product of their
residuals. Its mean stays 0 if either taxon alone is predicted rightly.
"""

from typing import NamedTuple

import numpy as np

from esabo.core.accelerate import inner, kernel
from esabo.core.cancellation import stop_if_cancelled
from esabo.core.likelihood.markov.conditionals import Odds, conditional_odds
from esabo.core.likelihood.markov.model import Cells, MarkovModel
from esabo.core.likelihood.markov.profile import slopes_at
from esabo.core.likelihood.markov.rows import ONE, dot, odds_of

_LEAST_ODDS, _MOST_ODDS = np.float32(1e-9), np.float32(1e9)
_LEAST_INFORMATION = 0.25  # or one odd culture would make a link


class PairTests(NamedTuple):
    z: np.ndarray  # standard normal if there is no link
    error: np.ndarray  # the standard error of the link's strength


@inner
def _bounded(odds: np.float32) -> np.float32:
    return min(max(odds, _LEAST_ODDS), _MOST_ODDS)


@inner
def _both_flipped(
    chances: np.ndarray, shifts: np.ndarray, centred: np.ndarray, i: int, j: int, both: np.ndarray
) -> None:
    """The clumps' factor in the odds that i and j flip together."""
    first, second = centred[i], centred[j]
    for s in range(len(both)):
        both[s] = 0
    for k in range(len(chances)):
        chance, up_i, up_j = chances[k], shifts[k, i], shifts[k, j]
        down_i, down_j = ONE / up_i, ONE / up_j
        for s in range(len(both)):
            shift = (down_i if first[s] > 0 else up_i) * (down_j if second[s] > 0 else up_j)
            both[s] += chance[s] * shift


@kernel
def _score_sums(
    centred: np.ndarray,
    weights: np.ndarray,
    odds: Odds,
    pairs: np.ndarray,
    strengths: np.ndarray,
    pulls: np.ndarray,
) -> np.ndarray:
    """(3, pairs): the weighted sums of the scores, of their squares and of the information.

    a, b and c are the odds against the state seen that i is flipped, that j is, and that both are.
    """
    _, linear, clumped, chances, shifts = odds
    sums, rows = np.empty((3, len(pairs))), np.ones((7, len(weights)), np.float32)
    scores, squares, information, both, ones = rows[0], rows[1], rows[2], rows[3], rows[4]
    unlinked_i, unlinked_j = rows[5], rows[6]
    for k in range(len(pairs)):
        i, j, strength, pull = pairs[k, 0], pairs[k, 1], np.float32(strengths[k]), 0.0
        for r in range(pulls.shape[1]):
            pull += pulls[i, r] * pulls[j, r]
        agreeing, differing = odds_of(np.float32(pull)), odds_of(np.float32(-pull))
        first, second, linear_i, linear_j = centred[i], centred[j], linear[i], linear[j]
        clumped_i, clumped_j = ones, ones
        if len(chances):
            clumped_i, clumped_j = clumped[i], clumped[j]
            _both_flipped(chances, shifts, centred, i, j, both)
        if strength:  # take the link out, but leave each taxon as likely in each sample as it was
            linked = agreeing * odds_of(strength), differing * odds_of(-strength)
            for s in range(len(weights)):
                agree = (first[s] > 0) == (second[s] > 0)
                a, b = _bounded(linear_i[s] * clumped_i[s]), _bounded(linear_j[s] * clumped_j[s])
                c = _bounded(
                    linear_i[s] * linear_j[s] * both[s] * (linked[0] if agree else linked[1])
                )
                share = (strength if agree else -strength) / (ONE + a + b + c)
                unlinked_i[s] = linear_i[s] * odds_of(share * (b + c))
                unlinked_j[s] = linear_j[s] * odds_of(share * (a + c))
            linear_i, linear_j = unlinked_i, unlinked_j
        for s in range(len(weights)):
            agree = (first[s] > 0) == (second[s] > 0)
            a, b = _bounded(linear_i[s] * clumped_i[s]), _bounded(linear_j[s] * clumped_j[s])
            c = _bounded(linear_i[s] * linear_j[s] * both[s] * (agreeing if agree else differing))
            size = a * b * c / (a * b * (c + ONE) + (a + b) * c)
            scores[s], squares[s] = size if agree else -size, size * size
            information[s] = size / (ONE + a + b + c)
        for part in range(3):
            sums[part, k] = dot(rows[part], weights)
    return sums


def score_pairs(model: MarkovModel, cells: Cells, pairs: np.ndarray) -> PairTests:
    if cells.added is not None:
        # The best evidence is then how one taxon fares in cultures with and without the other,
        # and a score that each sample balances on its own would throw that away.
        score, information = slopes_at(model, cells, pairs, 0)
        deviation = np.sqrt(information + _LEAST_INFORMATION)
        return PairTests(score / deviation, 1 / deviation)
    strengths, pulls = model.strengths_of(pairs), model.loadings * model.spreads
    sums = np.zeros((3, len(pairs)))
    for part in cells.parts():
        stop_if_cancelled()
        odds = conditional_odds(model, part)
        sums += _score_sums(part.centred, part.weights, odds, pairs, strengths, pulls)
    score, squares, information = sums
    # For rare taxa the sum is skewed. This mix of its two variances makes up for that, as a
    # likelihood ratio would.
    deviation = np.sqrt(np.maximum((2 * information + squares) / 3, 0.8 * information) + 1e-6)
    return PairTests(score / deviation, 1 / deviation)
