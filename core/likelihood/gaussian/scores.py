"""From reads, shares or coverages to normal scores.

A value is divided by its sample's size factor. A zero says only that the taxon lies below what the
sample could detect, so it is left-censored there. Nothing changes if a sample is multiplied by any
number: counts and their shares give the same scores.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from esabo.core.cancellation import stop_if_cancelled
from esabo.core.data.design import common_enough
from esabo.core.settings import abundance_tuning as tuning


class Scores(NamedTuple):
    """These are the scores of the taxa of one assay, with what it takes to read them."""

    values: np.ndarray  # (samples, taxa)
    slopes: np.ndarray  # how far a taxon's score moves if its sample's log scale moves by 1
    log_steps: np.ndarray  # how far its log amount moves if its score moves by 1


def _density(shares: np.ndarray) -> np.ndarray:
    """Return the standard normal density at these quantiles."""
    return np.exp(-(ndtri(shares) ** 2) / 2) / np.sqrt(2 * np.pi)


def censored_scores(values: np.ndarray, detected: np.ndarray) -> np.ndarray:
    """Return normal scores of one taxon's values, which are upper bounds unless ``detected``.

    Kaplan and Meier's estimate gives each value a range of quantiles, and its score is the mean of
    a standard normal variable within that range. Without censoring, these are scores of the ranks.
    """
    _, level = np.unique(values.round(7), return_inverse=True)
    kept = 1 - np.bincount(level, detected) / np.cumsum(np.bincount(level))
    below = np.cumprod(kept[::-1])[::-1]
    edges = np.concatenate([[0], below, [1]])
    low, high, densities = np.where(detected, level + 1, 0), level + 2, _density(edges)
    return (densities[low] - densities[high]) / (edges[high] - edges[low])


def _slope(logs: np.ndarray, scores: np.ndarray) -> float:
    """Return the summed rise of these scores, if all their log amounts rise by 1."""
    order = np.argsort(logs)
    logs, scores = logs[order], scores[order]
    up, down = (np.interp(logs + side * tuning.SCALE_SHIFT, logs, scores) for side in (1, -1))
    return float((up - down).sum() / (2 * tuning.SCALE_SHIFT))


def _without_pseudocount(amounts: np.ndarray) -> np.ndarray:
    """Subtract a number that was added to every cell. Its ties would link all the rare taxa."""
    least = amounts.min(axis=1, keepdims=True)
    ties = (amounts == least).sum() - len(amounts)
    is_added = least.all() and ties > tuning.PSEUDOCOUNT_TIES * amounts.size
    return amounts - least if is_added else amounts


def median_ratios(logs: np.ndarray, detected: np.ndarray) -> np.ndarray:
    """Return each sample's log size factor, as the median ratio of the taxa that it has."""
    ratios = logs - np.mean(logs, axis=1, where=detected, keepdims=True)
    usual = np.mean(ratios, axis=0, where=detected)
    return np.array(
        [np.median((row - usual)[has]) for row, has in zip(logs, detected, strict=True)]
    )


def _score_taxa(logs: np.ndarray, detected: np.ndarray, sizes: np.ndarray) -> Scores:
    scores = Scores(np.empty(logs.shape, np.float32, order="F"), *np.empty((2, logs.shape[1])))
    for taxon, (column, has) in enumerate(zip(logs.T, detected.T, strict=True)):
        relative = column - sizes
        values = scores.values[:, taxon] = censored_scores(relative, has)
        scores.slopes[taxon] = _slope(relative[has], values[has]) / len(values)
        scores.log_steps[taxon] = relative[has].std() / (values[has].std() + 1e-9)
    return scores


def normal_scores(amounts: np.ndarray) -> tuple[Scores, np.ndarray]:
    """Score the (samples, taxa) amounts of one assay, and flag the taxa that were common enough."""
    amounts = _without_pseudocount(amounts)
    # Half the least value that a sample shows: for reads, mostly half a read.
    limits = np.min(amounts, axis=1, where=amounts > 0, initial=np.inf, keepdims=True) / 2
    measured = common_enough(amounts)
    if measured.sum() < tuning.LEAST_TAXA:
        return Scores(
            np.zeros((len(amounts), 0), np.float32), np.zeros(0), np.zeros(0)
        ), np.zeros_like(measured)
    filled = np.asarray(amounts[:, measured].any(axis=1))
    amounts = np.asfortranarray(amounts[np.ix_(filled, measured)])
    detected, logs = amounts > 0, np.log(np.maximum(amounts, limits[filled]))
    sizes = median_ratios(logs, detected)
    scores = _score_taxa(logs, detected, sizes)
    for _ in range(tuning.SCALE_ROUNDS):  # the scores tell the scale better, as they use the zeros
        stop_if_cancelled()
        weights = scores.slopes / (scores.values.var(axis=0) + 1e-6)
        sizes += scores.values @ weights / (scores.slopes @ weights + 1e-6)
        scores = _score_taxa(logs, detected, sizes)
    values = np.zeros((len(filled), logs.shape[1]), np.float32)  # an empty sample says nothing
    values[filled] = scores.values
    return scores._replace(values=values), measured
