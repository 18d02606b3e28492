"""The test of a link between two taxa, given everything else in the model.

Given the rest of a sample, the model without that link gives the pair's four states their chances
π. If the state seen has the chance π₀, the sample's efficient score for a link is

    ± (1 / π₀) / Σ (1 / π)        + if the two taxa agree, and − if not

and its information is 1 / Σ (1 / π). For independent taxa that score is the product of their
residuals. Its mean stays 0 if either taxon alone is predicted rightly. A large score gets its
p-value from ``saddlepoint``.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from esabo.core.accelerate import inner, kernel
from esabo.core.boolean.network import from_pairs
from esabo.core.cancellation import stop_if_cancelled
from esabo.core.floats import BLOCK, Floats, clip, exp, filled, load, new_rows, store, total, where
from esabo.core.likelihood.markov.conditionals import LARGEST_LOG_ODDS, Odds, conditional_odds
from esabo.core.likelihood.markov.model import Cells, MarkovModel
from esabo.core.likelihood.markov.profile import slopes_at
from esabo.core.likelihood.markov.saddlepoint import CHANCES, SCORES, saddlepoint

_LEAST_ODDS, _MOST_ODDS = 1e-9, 1e9
_SIDES = 1.0, -1.0, -1.0, 1.0  # of the score, with neither taxon, the first, the second and both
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
def _odds_of(log_odds: Floats) -> Floats:
    return exp(clip(log_odds, -LARGEST_LOG_ODDS, LARGEST_LOG_ODDS))


@inner
def _sums_of_pair(
    centred: np.ndarray,
    weights: np.ndarray,
    odds: Odds,
    downs: np.ndarray,
    pair: np.ndarray,
    pull: float,
    strength: float,
    flips: np.ndarray,
) -> tuple[float, float]:
    """Return the score and its information, in the model without the pair's link.

    ``flips`` gets the odds that i is flipped, that j is, and that both are. ``pull`` is how the
    gradients couple the two.
    """
    (_, linear, mixture, chances, ups), i, j = odds, pair[0], pair[1]
    agreeing, differing = _odds_of(filled(pull)), _odds_of(filled(-pull))
    linked_agreeing = agreeing * _odds_of(filled(strength))
    linked_differing = differing * _odds_of(filled(-strength))
    score, information = filled(0.0), filled(0.0)
    for s in range(0, centred.shape[1], BLOCK):
        first, second = load(centred, i, s), load(centred, j, s)
        agree, linear_i, linear_j = first * second > 0.0, load(linear, i, s), load(linear, j, s)
        mixture_i = mixture_j = both = filled(1.0)
        if len(chances):
            mixture_i, mixture_j, both = load(mixture, i, s), load(mixture, j, s), filled(0.0)
            for k in range(len(chances)):
                shift = where(first > 0.0, downs[k, i], ups[k, i])
                both += load(chances, k, s) * shift * where(second > 0.0, downs[k, j], ups[k, j])
        if strength:  # take the link out, but leave each taxon as likely in each sample as it was
            coupling = where(agree, linked_agreeing, linked_differing)
            a = clip(linear_i * mixture_i, _LEAST_ODDS, _MOST_ODDS)
            b = clip(linear_j * mixture_j, _LEAST_ODDS, _MOST_ODDS)
            c = clip(linear_i * linear_j * both * coupling, _LEAST_ODDS, _MOST_ODDS)
            share = where(agree, strength, -strength) / (1.0 + a + b + c)
            linear_i = linear_i * _odds_of(share * (b + c))
            linear_j = linear_j * _odds_of(share * (a + c))
        coupling = where(agree, agreeing, differing)
        a = clip(linear_i * mixture_i, _LEAST_ODDS, _MOST_ODDS)
        b = clip(linear_j * mixture_j, _LEAST_ODDS, _MOST_ODDS)
        c = clip(linear_i * linear_j * both * coupling, _LEAST_ODDS, _MOST_ODDS)
        store(flips, 0, s, a)
        store(flips, 1, s, b)
        store(flips, 2, s, c)
        size = load(weights, 0, s) * a * b * c / (a * b * (c + 1.0) + (a + b) * c)
        score += where(agree, size, -size)
        information += size / (1.0 + a + b + c)
    return total(score), total(information)


@inner
def _by_state(
    centred: np.ndarray,
    weights: np.ndarray,
    pair: np.ndarray,
    flips: np.ndarray,
    states: np.ndarray,
    counts: np.ndarray,
) -> None:
    """Fill in each sample's four chances and scores, and count the samples in each state.

    The states are those with neither taxon, the first alone, the second alone and both.
    """
    neither = only_first = only_second = both = filled(0.0)
    for s in range(0, centred.shape[1], BLOCK):
        first, second = load(centred, pair[0], s) > 0.0, load(centred, pair[1], s) > 0.0
        a, b, c = load(flips, 0, s), load(flips, 1, s), load(flips, 2, s)
        seen = 1.0 / (1.0 + a + b + c)
        a, b, c = a * seen, b * seen, c * seen
        # From which taxa are flipped to which are present, for one taxon and then for the other.
        seen, a, b, c = (
            where(first, a, seen),
            where(first, seen, a),
            where(first, c, b),
            where(first, b, c),
        )
        chances = (
            where(second, b, seen),
            where(second, c, a),
            where(second, seen, b),
            where(second, a, c),
        )
        inverses = 1.0 / chances[0], 1.0 / chances[1], 1.0 / chances[2], 1.0 / chances[3]
        information = 1.0 / (inverses[0] + inverses[1] + inverses[2] + inverses[3])
        for state in range(4):
            store(states, CHANCES + state, s, chances[state])
            store(states, SCORES + state, s, _SIDES[state] * information * inverses[state])
        weight = load(weights, 0, s)
        with_first, without_first = where(first, weight, 0.0), where(first, 0.0, weight)
        neither += where(second, 0.0, without_first)
        only_first += where(second, 0.0, with_first)
        only_second += where(second, without_first, 0.0)
        both += where(second, with_first, 0.0)
    counts[0], counts[1] = total(neither), total(only_first)
    counts[2], counts[3] = total(only_second), total(both)


@kernel
def _test_pairs(
    centred: np.ndarray,
    weights: np.ndarray,
    odds: Odds,
    downs: np.ndarray,
    pairs: np.ndarray,
    pulls: np.ndarray,
    strengths: np.ndarray,
    normal_up_to: float,
    room: np.ndarray,
    found: np.ndarray,
) -> None:
    """Write for each pair its score, its information and the normal score of one tail.

    If that comes from the saddlepoint, the counts of the four states follow.
    """
    for k in range(len(pairs)):
        pair, pull = pairs[k], 0.0
        for r in range(pulls.shape[1]):
            pull += pulls[pair[0], r] * pulls[pair[1], r]
        flips, states, counts = room[:3], room[3:], found[k, 3:]
        score, information = _sums_of_pair(
            centred, weights, odds, downs, pair, pull, strengths[k], flips
        )
        information += 1e-6
        z = score / math.sqrt(information)
        if abs(z) > normal_up_to:
            _by_state(centred, weights, pair, flips, states, counts)
            never_seen = counts[0] * counts[1] * counts[2] * counts[3] == 0
            z = saddlepoint(states, weights, score, counts, _CONTINUITY if never_seen else 0.0)
        found[k, 0], found[k, 1], found[k, 2] = score, information, z


def _far_ends(counts: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """Return about the log chance that each score goes as far the other way as its taxa allow.

    That is until one of the four states is never seen. ``counts`` is (pairs, states).
    """
    expected = np.maximum(counts - scores[:, None] * _SIDES, 1e-6)
    sides = np.sign(scores)[:, None] * _SIDES
    room = np.where(sides > 0, expected, np.inf).min(axis=1, keepdims=True)
    at_the_end = expected - room * sides + 1e-9
    return np.asarray(-(at_the_end * np.log(at_the_end / expected)).sum(axis=1))


def _two_sided(z: np.ndarray, far_ends: np.ndarray) -> np.ndarray:
    """Count the opposite tail only as far as it can be reached, as Blaker's exact test does."""
    tail, least_mid_p = log_ndtr(-np.abs(z)), far_ends - np.log(2)
    unreachable = np.exp(np.minimum(least_mid_p - tail, 0))
    return np.asarray(np.sign(z) * -ndtri_exp(tail + np.log1p(-unreachable / 2)))


def score_pairs(
    model: MarkovModel, cells: Cells, pairs: np.ndarray, odds: Odds | None = None
) -> PairTests:
    """Test each of the (pairs, 2) for a link, given everything else in the model.

    ``odds`` are the model's in these cells, if the caller has them already.
    """
    if cells.added is not None:
        # The best evidence is then how one taxon fares in cultures with and without the other,
        # and a score that each sample balances on its own would throw that away.
        score, information = slopes_at(model, cells, pairs, 0)
        deviation = np.sqrt(information + _LEAST_INFORMATION)
        return PairTests(score / deviation, 1 / deviation)
    odds, pulls = odds or conditional_odds(model, cells), model.loadings * model.spreads
    pairs, strengths = np.ascontiguousarray(pairs), model.strengths_of(pairs)
    found, room = np.zeros((len(pairs), 7)), new_rows(11, len(cells.weights))
    size, samples = _CELLS_AT_ONCE // cells.samples + 1, (cells.centred, cells.weights[None])
    for start in range(0, len(pairs), size):
        stop_if_cancelled()
        some = slice(start, start + size)
        _test_pairs(
            *samples,
            odds,
            1 / odds.shifts,
            pairs[some],
            pulls,
            strengths[some],
            _NORMAL_UP_TO,
            room,
            found[some],
        )
    scores, information, z, counts = found[:, 0], found[:, 1], found[:, 2], found[:, 3:]
    large = counts.any(axis=1)
    z[large] = _two_sided(z[large], _far_ends(counts[large], scores[large]))
    return PairTests(z.round(6), (1 / np.sqrt(information)).round(6))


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
