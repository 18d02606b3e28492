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
from esabo.core.boolean.network import from_pairs
from esabo.core.cancellation import stop_if_cancelled
from esabo.core.likelihood.markov.conditionals import Odds, conditional_odds
from esabo.core.likelihood.markov.model import Cells, MarkovModel
from esabo.core.likelihood.markov.profile import slopes_at
from esabo.core.likelihood.markov.rows import ONE, dot, odds_of

_LEAST_ODDS, _MOST_ODDS = np.float32(1e-9), np.float32(1e9)
_LEAST_INFORMATION = 0.25  # or one odd culture would make a link


class PairTests(NamedTuple):
    """These are the score tests of a link, one for each pair."""

    z: np.ndarray  # standard normal if there is no link
    error: np.ndarray  # the standard error of the link's strength


@inner
def _bounded(odds: np.float32) -> np.float32:
    return min(max(odds, _LEAST_ODDS), _MOST_ODDS)


@inner
def _both_flipped(
    chances: np.ndarray, shifts: np.ndarray, centred: np.ndarray, i: int, j: int, both: np.ndarray
) -> None:
    """Fill ``both`` with the mixture's factor in the odds that i and j flip together."""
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
    """Return (3, pairs) weighted sums: of the scores, of their squares and of the information.

    a, b and c are the odds against the state seen that i is flipped, that j is, and that both are.
    """
    _, linear, mixture, chances, shifts = odds
    sums, rows = np.empty((3, len(pairs))), np.ones((7, len(weights)), np.float32)
    scores, squares, information, both, ones = rows[0], rows[1], rows[2], rows[3], rows[4]
    unlinked_i, unlinked_j = rows[5], rows[6]
    for k in range(len(pairs)):
        i, j, strength = pairs[k, 0], pairs[k, 1], np.float32(strengths[k])
        pull = 0.0
        for r in range(pulls.shape[1]):
            pull += pulls[i, r] * pulls[j, r]
        agreeing, differing = odds_of(np.float32(pull)), odds_of(np.float32(-pull))
        first, second, linear_i, linear_j = centred[i], centred[j], linear[i], linear[j]
        mixture_i, mixture_j = ones, ones
        if len(chances):
            mixture_i, mixture_j = mixture[i], mixture[j]
            _both_flipped(chances, shifts, centred, i, j, both)
        if strength:  # take the link out, but leave each taxon as likely in each sample as it was
            linked = agreeing * odds_of(strength), differing * odds_of(-strength)
            for s in range(len(weights)):
                agree = (first[s] > 0) == (second[s] > 0)
                a, b = _bounded(linear_i[s] * mixture_i[s]), _bounded(linear_j[s] * mixture_j[s])
                coupling = linked[0] if agree else linked[1]
                c = _bounded(linear_i[s] * linear_j[s] * both[s] * coupling)
                share = (strength if agree else -strength) / (ONE + a + b + c)
                unlinked_i[s] = linear_i[s] * odds_of(share * (b + c))
                unlinked_j[s] = linear_j[s] * odds_of(share * (a + c))
            linear_i, linear_j = unlinked_i, unlinked_j
        for s in range(len(weights)):
            agree = (first[s] > 0) == (second[s] > 0)
            a, b = _bounded(linear_i[s] * mixture_i[s]), _bounded(linear_j[s] * mixture_j[s])
            c = _bounded(linear_i[s] * linear_j[s] * both[s] * (agreeing if agree else differing))
            size = a * b * c / (a * b * (c + ONE) + (a + b) * c)
            scores[s], squares[s] = size if agree else -size, size * size
            information[s] = size / (ONE + a + b + c)
        for part in range(3):
            sums[part, k] = dot(rows[part], weights)
    return sums


def score_pairs(model: MarkovModel, cells: Cells, pairs: np.ndarray) -> PairTests:
    """Test each of the (pairs, 2) for a link, given everything else in the model."""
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


def least_z(model: MarkovModel, cells: Cells, pairs: np.ndarray, signs: np.ndarray) -> np.ndarray:
    """Return each link's weakest test with one go-between left out, or inf if it has none.

    In cultures, a link must also show where a third taxon that could carry it was not added. Two
    victims of one enemy seem to help each other, and so does an enemy's enemy. Whether the third
    survived is too coarse to take that out, as it also acts while it dwindles.
    """
    assert cells.added is not None
    added = cells.added[:, : cells.samples] > 0
    network, least = from_pairs(pairs, signs, len(added)), np.full(len(pairs), np.inf)
    for third, links in enumerate(network):
        carried = np.flatnonzero(links[pairs[:, 0]] * links[pairs[:, 1]] * signs > 0)
        # If it was in every culture of the pair, the experiment cannot tell.
        carried = carried[(added[pairs[carried]].all(axis=1) & ~added[third]).any(axis=1)]
        if len(carried):
            z = score_pairs(model, cells.select(np.flatnonzero(~added[third])), pairs[carried]).z
            least[carried] = np.minimum(least[carried], np.maximum(signs[carried] * z, 0))
    return least
