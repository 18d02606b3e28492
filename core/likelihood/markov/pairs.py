"""The test of a link between two taxa, given everything else in the model.

Given the rest of a sample, the model without that link gives the pair's four states their chances
π. If the state seen has the chance π₀, the sample's efficient score for a link is

    ± (1 / π₀) / Σ (1 / π)        + if the two taxa agree, and − if not

and its information is 1 / Σ (1 / π). For independent taxa that score is the product of their
residuals. Its mean stays 0 if either taxon alone is predicted rightly. A large score gets its
p-value from ``saddlepoint``.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from esabo.core.accelerate import helper, inner, kernel
from esabo.core.boolean.network import from_pairs
from esabo.core.cancellation import stop_if_cancelled
from esabo.core.likelihood.markov.conditionals import Odds, conditional_odds
from esabo.core.likelihood.markov.model import Cells, MarkovModel
from esabo.core.likelihood.markov.profile import slopes_at
from esabo.core.likelihood.markov.rows import ONE, dot, odds_of
from esabo.core.likelihood.markov.saddlepoint import saddlepoint

_LEAST_ODDS, _MOST_ODDS = np.float32(1e-9), np.float32(1e9)
_NORMAL_UP_TO = 2.0  # standard errors, as in Dey et al. (2017); nearer to 0, the normal law will do
# If a state is never seen, the saddlepoint is infinite. A score so much less gives about the mid-p.
_CONTINUITY = 0.1
_CELLS_AT_ONCE = 100_000_000  # pairs times samples, between two looks for an interrupt
_LEAST_INFORMATION = 0.25  # or one odd culture would make a link


class PairTests(NamedTuple):
    """These are the score tests of a link, one for each pair."""

    z: np.ndarray  # standard normal if there is no link
    error: np.ndarray  # the standard error of the link's strength, were it near 0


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


@inner
def _odds_without_link(
    centred: np.ndarray, odds: Odds, i: int, j: int, pull: float, strength: float, rows: np.ndarray
) -> None:
    """Fill the first three ``rows`` with the odds that i is flipped, that j is, and that both are.

    ``pull`` is how the gradients couple the two. The other three rows are room to work in.
    """
    _, linear, mixture, chances, shifts = odds
    a, b, c, both, unlinked_i, unlinked_j = rows[0], rows[1], rows[2], rows[3], rows[4], rows[5]
    first, second, linear_i, linear_j = centred[i], centred[j], linear[i], linear[j]
    agreeing, differing = odds_of(np.float32(pull)), odds_of(np.float32(-pull))
    mixture_i = mixture_j = both
    if len(chances):
        mixture_i, mixture_j = mixture[i], mixture[j]
        _both_flipped(chances, shifts, centred, i, j, both)
    else:
        for s in range(len(both)):
            both[s] = ONE
    if strength:  # take the link out, but leave each taxon as likely in each sample as it was
        link = np.float32(strength)
        linked = agreeing * odds_of(link), differing * odds_of(-link)
        for s in range(len(both)):
            agree = (first[s] > 0) == (second[s] > 0)
            one, other = _bounded(linear_i[s] * mixture_i[s]), _bounded(linear_j[s] * mixture_j[s])
            coupling = linked[0] if agree else linked[1]
            two = _bounded(linear_i[s] * linear_j[s] * both[s] * coupling)
            share = (link if agree else -link) / (ONE + one + other + two)
            unlinked_i[s] = linear_i[s] * odds_of(share * (other + two))
            unlinked_j[s] = linear_j[s] * odds_of(share * (one + two))
        linear_i, linear_j = unlinked_i, unlinked_j
    for s in range(len(both)):
        a[s] = _bounded(linear_i[s] * mixture_i[s])
    for s in range(len(both)):
        b[s] = _bounded(linear_j[s] * mixture_j[s])
    for s in range(len(both)):
        coupling = agreeing if (first[s] > 0) == (second[s] > 0) else differing
        c[s] = _bounded(linear_i[s] * linear_j[s] * both[s] * coupling)


@inner
def _changes(
    first: np.ndarray,
    second: np.ndarray,
    flips: np.ndarray,
    scores: np.ndarray,
    changes: np.ndarray,
) -> None:
    """Fill in what flipping i, j or both would add to a sample's score and to the two counts."""
    for state in range(3):
        odds, side, row = flips[state], ONE if state == 2 else -ONE, changes[0, state]
        for s in range(len(row)):
            row[s] = side * scores[s] / odds[s] - scores[s]
    for end, centred in enumerate((first, second)):
        alone, both = changes[1 + end, end], changes[1 + end, 2]
        for s in range(len(alone)):
            alone[s] = both[s] = -ONE if centred[s] > 0 else ONE


@helper
def _state_counts(first: np.ndarray, second: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Count the samples with neither taxon, the first alone, the second alone and both."""
    counts = np.zeros(4)
    for s in range(len(weights)):
        counts[(first[s] > 0) + 2 * (second[s] > 0)] += weights[s]
    return counts


@helper
def _far_end(counts: np.ndarray, score: float) -> float:
    """Return about the log chance that the score goes as far the other way as the two taxa allow.

    That is until one of the four states is never seen.
    """
    expected, sides = counts.copy(), (1.0, -1.0, -1.0, 1.0)
    room = np.inf
    for state in range(4):
        expected[state] = max(expected[state] - sides[state] * score, 1e-6)
        if sides[state] * score > 0:
            room = min(room, expected[state])
    log_chance = 0.0
    for state in range(4):
        count = expected[state] - room * sides[state] * np.sign(score) + 1e-9
        log_chance -= count * np.log(count / expected[state])
    return log_chance


@kernel
def _test_pairs(
    centred: np.ndarray,
    weights: np.ndarray,
    odds: Odds,
    pairs: np.ndarray,
    strengths: np.ndarray,
    pulls: np.ndarray,
) -> np.ndarray:
    """Return (3, pairs): the normal score of one tail, the error, and the other tail's far end."""
    found, rows = np.empty((3, len(pairs))), np.empty((6, len(weights)), np.float32)
    changes = np.zeros((3, 3, len(weights)), np.float32)
    a, b, c, scores, shares = rows[0], rows[1], rows[2], rows[3], rows[4]
    for k in range(len(pairs)):
        i, j, pull = pairs[k, 0], pairs[k, 1], 0.0
        for r in range(pulls.shape[1]):
            pull += pulls[i, r] * pulls[j, r]
        _odds_without_link(centred, odds, i, j, pull, strengths[k], rows)
        first, second = centred[i], centred[j]
        for s in range(len(weights)):
            size = a[s] * b[s] * c[s] / (a[s] * b[s] * (c[s] + ONE) + (a[s] + b[s]) * c[s])
            scores[s] = size if (first[s] > 0) == (second[s] > 0) else -size
        for s in range(len(weights)):
            shares[s] = abs(scores[s]) / (ONE + a[s] + b[s] + c[s])
        score, information = dot(scores, weights), dot(shares, weights) + 1e-6
        z, error, far_end = score / np.sqrt(information), 1 / np.sqrt(information), -np.inf
        if abs(z) > _NORMAL_UP_TO:
            _changes(first, second, rows, scores, changes)
            counts = _state_counts(first, second, weights)
            less = _CONTINUITY if min(counts[0], counts[1], counts[2], counts[3]) == 0 else 0.0
            z = saddlepoint(rows, changes, weights, np.sign(z), less)
            far_end = _far_end(counts, score)
        found[0, k], found[1, k], found[2, k] = z, error, far_end
    return found


def _two_sided(z: np.ndarray, far_ends: np.ndarray) -> np.ndarray:
    """Count the opposite tail only as far as it can be reached, as Blaker's exact test does."""
    large, z = np.isfinite(far_ends), z.copy()
    tail = log_ndtr(-np.abs(z[large]))
    least_mid_p = far_ends[large] - np.log(2)
    unreachable = np.exp(np.minimum(least_mid_p - tail, 0))
    z[large] = np.sign(z[large]) * -ndtri_exp(tail + np.log1p(-unreachable / 2))
    return z


def score_pairs(model: MarkovModel, cells: Cells, pairs: np.ndarray) -> PairTests:
    """Test each of the (pairs, 2) for a link, given everything else in the model."""
    if cells.added is not None:
        # The best evidence is then how one taxon fares in cultures with and without the other,
        # and a score that each sample balances on its own would throw that away.
        score, information = slopes_at(model, cells, pairs, 0)
        deviation = np.sqrt(information + _LEAST_INFORMATION)
        return PairTests(score / deviation, 1 / deviation)
    odds, pulls = conditional_odds(model, cells), model.loadings * model.spreads
    found = [np.zeros((3, 0))]
    size = _CELLS_AT_ONCE // cells.samples + 1
    for start in range(0, len(pairs), size):
        stop_if_cancelled()
        some = pairs[start : start + size]
        strengths = model.strengths_of(some)
        found.append(_test_pairs(cells.centred, cells.weights, odds, some, strengths, pulls))
    z, error, far_ends = np.hstack(found)
    return PairTests(_two_sided(z, far_ends).round(6), error.round(6))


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
