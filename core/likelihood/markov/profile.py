"""The likelihood of one link's strength, with its two taxa's biases free and all else held.

Given the rest of a sample, the model gives a pair's four states their chances. Weighting those by
exp(α sᵢ + β sⱼ + δ sᵢ sⱼ) adds the *offsets* α, β and δ to the two biases and the link alone.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from esabo.core.cancellation import stop_if_cancelled
from esabo.core.likelihood.markov.conditionals import conditional_odds, flip_odds
from esabo.core.likelihood.markov.model import Cells, MarkovModel

_CELLS_AT_ONCE = 30_000  # pairs times samples; so many stay in the cache
_RIDGE = 0.02  # on α and β, which a taxon that is nowhere or everywhere would send to infinity
_LONGEST_STEP, _MOST_STEPS, _CLOSE = 1.5, 12, 0.02


class _Pairs(NamedTuple):
    strengths: np.ndarray  # in the model
    odds: np.ndarray  # (3, pairs, samples): of i alone, j alone and both, against neither
    seen: np.ndarray  # (3, pairs): the weighted counts of i, of j and of both
    weights: np.ndarray


def _in_parts(model: MarkovModel, cells: Cells, pairs: np.ndarray) -> Iterator[_Pairs]:
    odds, n = conditional_odds(model, cells), cells.samples
    flips, linear = (rows[:, :n].astype(float) for rows in (flip_odds(odds), odds.linear))
    present, weights = cells.centred[:, :n] > 0, cells.weights[:n].astype(float)
    pulls, strengths = model.loadings * model.spreads, model.strength_matrix
    size = max(_CELLS_AT_ONCE // n, 1)
    for start in range(0, len(pairs), size):
        stop_if_cancelled()
        i, j = pairs[start : start + size].T
        first, second = present[i], present[j]
        coupling = np.exp(strengths[i, j] + (pulls[i] * pulls[j]).sum(axis=1))[:, None]
        both = linear[i] * linear[j] * np.where(first == second, coupling, 1 / coupling)
        if len(odds.chances):
            both *= sum(
                chance[:n]
                * np.where(first, 1 / shift[i, None], shift[i, None])
                * np.where(second, 1 / shift[j, None], shift[j, None])
                for chance, shift in zip(odds.chances, odds.shifts, strict=True)
            )
        # Against the state seen, by which taxa are flipped; then by which are present.
        flipped = np.stack([np.ones(both.shape), flips[i], flips[j], both])
        states = np.take_along_axis(flipped, np.arange(4)[:, None, None] ^ (first + 2 * second), 0)
        seen = np.stack([first, second, first & second]) @ weights
        yield _Pairs(strengths[i, j], states[1:] / states[0], seen, weights)


def _moments(part: _Pairs, offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the samples' normalisers, the slope and the information at each pair's (α, β, δ)."""
    factors = np.exp([offsets[:, 0], offsets[:, 1], offsets.sum(axis=1)])
    chances = part.odds * factors[:, :, None]
    totals = 1 + chances.sum(axis=0)
    chances /= totals
    chances[:2] += chances[2]
    expected, by_pair = chances @ part.weights, chances.transpose(1, 0, 2)
    information = expected[2, :, None, None] - (by_pair * part.weights) @ by_pair.transpose(0, 2, 1)
    slopes = (part.seen - expected).T
    for k in range(2):
        information[:, k, k] += expected[k] - expected[2] + _RIDGE
        slopes[:, k] -= _RIDGE * offsets[:, k]
    return totals, slopes, information


def _refit_biases(part: _Pairs, offsets: np.ndarray) -> tuple[np.ndarray, ...]:
    """Move α and β in place. Return the log likelihood, and its slope and information for δ."""
    limit, last = np.full(len(offsets), _LONGEST_STEP), np.zeros((len(offsets), 2))
    for _ in range(_MOST_STEPS):
        totals, slopes, information = _moments(part, offsets)
        penalty = _RIDGE / 2 * (offsets[:, :2] ** 2).sum(axis=1)
        value = (offsets * part.seen.T).sum(axis=1) - penalty
        sides = np.stack([slopes[:, :2], information[:, :2, 2]], axis=2)
        step, follow = np.linalg.solve(information[:, :2, :2], sides).transpose(2, 0, 1)
        limit[(step * last).sum(axis=1) < 0] /= 2  # overshot
        last = step / np.maximum(np.abs(step).max(axis=1) / limit, 1)[:, None]
        offsets[:, :2] += last
        gain = (last * slopes[:, :2]).sum(axis=1) / 2
        if gain.max() < _CLOSE:
            break
    return (
        value - np.log(totals) @ part.weights + gain,
        slopes[:, 2] - (follow * slopes[:, :2]).sum(axis=1),
        np.maximum(information[:, 2, 2] - (follow * information[:, :2, 2]).sum(axis=1), 0),
        follow,
    )


def slopes_at(model: MarkovModel, cells: Cells, pairs: np.ndarray, strength: float) -> np.ndarray:
    """Return the (2, pairs) score and information at this strength."""
    found = [np.zeros((2, 0))]
    for part in _in_parts(model, cells, pairs):
        offsets = (strength - part.strengths[:, None]) * [-0.3, -0.3, 1]
        found.append(np.array(_refit_biases(part, offsets)[1:3]))
    return np.hstack(found).round(6)


def deviances(
    model: MarkovModel, cells: Cells, pairs: np.ndarray, strengths: np.ndarray
) -> np.ndarray:
    """Return −2 log likelihood as (pairs, strengths), up to a constant for each pair.

    ``strengths`` rise in small steps, through 0.
    """
    found, middle = [np.zeros((0, len(strengths)))], int(np.abs(strengths).argmin())
    for part in _in_parts(model, cells, pairs):
        rows = np.empty((len(part.strengths), len(strengths)))
        for outwards in (range(middle, len(strengths)), range(middle - 1, -1, -1)):
            offsets, follow = np.zeros((len(rows), 3)), np.full((len(rows), 2), 0.3)
            for k in outwards:
                change = strengths[k] - part.strengths - offsets[:, 2]
                offsets += change[:, None] * np.column_stack([-follow, np.ones(len(rows))])
                value, _, _, follow = _refit_biases(part, offsets)
                rows[:, k] = -2 * value
        found.append(rows)
    return np.vstack(found).round(5)
