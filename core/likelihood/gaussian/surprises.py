"""What is new in each visit's scores, and how much that counts beside a first visit."""

import numpy as np

from esabo.core.data.visits import Visits
from esabo.core.likelihood.memory import remembered_scores

_MOST_TAXA = 300  # whose correlations are compared
_LEAST_WEIGHT = 1e-4
_COPY = 0.02  # a visit that varies less than this share of a taxon's spread only repeats another


def _shared_variation(scores: np.ndarray) -> tuple[float, float]:
    """Return the pairs' mean squared correlation beyond chance, with its standard error."""
    scores = scores[:, :: -(-scores.shape[1] // _MOST_TAXA)]
    samples, pairs = len(scores), np.triu_indices(scores.shape[1], 1)
    if samples < 2:
        return 0.0, np.inf
    scores = scores / (np.sqrt(np.mean(scores**2, axis=0)) + 1e-9)
    squares = ((scores.T @ scores) ** 2 - scores.T**2 @ scores**2)[pairs] / samples / (samples - 1)
    return float(squares.mean()), float(np.sqrt(2 / len(squares)) / samples)


def _later_weight(first: np.ndarray, later: np.ndarray) -> float:
    """Return the weight of a later visit. It is 1 unless taxa are clearly less correlated there.

    Technical replicates differ only by noise, which would drown what the first ones show. A sum of
    products tells most if each is weighted by the size of the correlation that it may show.
    """
    (of_first, error), (of_later, _) = _shared_variation(first), _shared_variation(later)
    at_least = of_first - 2 * error
    if at_least <= max(of_later, 0):
        return 1.0
    return max(round(float(np.sqrt(max(of_later, 0) / at_least)), 2), _LEAST_WEIGHT)


def surprises(scores: np.ndarray, visits: Visits) -> tuple[np.ndarray, np.ndarray]:
    """Return what earlier visits leave of the (samples, taxa) scores, and the samples' weights.

    First visits are scaled to vary as little as the later ones.
    """
    is_later, spreads = visits.number > 0, scores.std(axis=0) + 1e-9
    standard = scores / spreads
    new = standard - remembered_scores(standard, visits)
    is_copy = is_later & (np.sqrt(np.mean((standard - standard[visits.previous]) ** 2, 1)) < _COPY)
    is_later &= ~is_copy
    weights = np.where(is_copy, _LEAST_WEIGHT, 1.0)
    if is_later.any():
        is_first = visits.number == 0
        weights[is_later] = _later_weight(new[is_first], new[is_later])
        new[is_first] *= np.sqrt(np.mean(new[is_later] ** 2, axis=0))
    # Kish's effective sample size is then their sum.
    return new * spreads, weights * weights.sum() / (weights @ weights)
