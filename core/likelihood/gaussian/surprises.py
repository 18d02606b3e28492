"""Repeated samples' scores, turned into as many rows that do not depend on each other.

With times, a row is what the earlier visits leave of a visit's scores. Without, a subject's first
row is its mean, and the others are Helmert's contrasts among its visits, whose sums of products
are the same in any order. Either way, first rows vary between the subjects and the rest within.
"""

from typing import NamedTuple

import numpy as np

from esabo.core.data.visits import Visits
from esabo.core.likelihood.memory import earlier_sums, remembered_scores

_MOST_TAXA = 300  # whose correlations are compared
_LEAST_WEIGHT = 1e-4
_COPY = 0.02  # of a taxon's spread; a visit that brings less than this only repeats another
_WEIGHTS = np.arange(1, 101) / 100


class Surprises(NamedTuple):
    """These are the rows, in the places of the samples."""

    scores: np.ndarray
    weights: np.ndarray  # their sum is Kish's effective sample size
    covariates: np.ndarray  # all that the table's covariates can have left in them


def contrasts(columns: np.ndarray, visits: Visits) -> np.ndarray:
    """Return each subject's mean at its first visit, and Helmert's contrasts at the others."""
    number = visits.number[:, None]
    earlier = earlier_sums(columns, visits, np.ones(len(columns)))
    rows = (number * columns - earlier) / np.sqrt(np.maximum(number * (number + 1), 1))
    is_last = np.ones(len(columns), bool)
    is_last[visits.previous[visits.number > 0]] = False
    rows[visits.first[is_last]] = ((earlier + columns) / (number + 1))[is_last]
    return np.asarray(rows)


def _products(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each pair's mean product of the standardised rows, and the variance of that."""
    rows = rows[:, :: -(-rows.shape[1] // _MOST_TAXA)]
    rows = rows / (np.sqrt(np.mean(rows**2, axis=0)) + 1e-9)
    pairs = np.triu_indices(rows.shape[1], 1)
    return (rows.T @ rows)[pairs] / len(rows), (rows.T**2 @ rows**2)[pairs] / len(rows) ** 2


def within_weight(between: np.ndarray, within: np.ndarray) -> float:
    """Return the weight of a row within a subject, against 1 for a row between subjects.

    The best weight is the slope of the pairs' correlations within on those between. It is 1 if
    links act alike on both, and near 0 for technical replicates, whose noise would drown the rest.
    This is its posterior mean, under a flat prior. Links may act within subjects only, so the rows
    weigh at least as much as they vary, and enough to keep half of the effective sample size.
    """
    (outer, outer_noise), (inner, inner_noise) = _products(between), _products(within)
    shared = max((outer**2 - outer_noise).sum(), 0)
    misses = (outer @ inner - _WEIGHTS * shared) ** 2 / (outer**2 @ inner_noise + 1e-12)
    counts = np.array([len(between), len(within)])
    sizes = (counts[0] + counts[1] * _WEIGHTS) ** 2 / (counts[0] + counts[1] * _WEIGHTS**2)
    variances = np.array([np.mean(rows**2, axis=0) for rows in (between, within)]) + 1e-9
    least = min(np.exp(np.mean(np.log(variances[1] / variances[0]))), 1)
    allowed = (least <= _WEIGHTS) & (sizes >= counts.sum() / 2)
    chances = np.exp((misses[allowed].min() - misses[allowed]) / 2)
    return round(float(np.average(_WEIGHTS[allowed], weights=chances)), 2)


def surprises(scores: np.ndarray, covariates: np.ndarray, visits: Visits) -> Surprises:
    """Turn (samples, taxa) scores of mean 0 into such rows. Both kinds are scaled to vary alike."""
    spreads, is_first = scores.std(axis=0) + 1e-9, visits.number == 0
    rows = scores / spreads
    if visits.gaps is None:
        rows, covariates = contrasts(rows, visits), contrasts(covariates, visits)
    else:
        rows = rows - remembered_scores(rows, visits)
        covariates = np.hstack([covariates, covariates[visits.previous]])
    is_new = ~is_first & (np.sqrt(np.mean(rows**2, axis=1)) > _COPY)
    weights = np.where(is_first, 1, _LEAST_WEIGHT)
    if is_new.any():
        weights[is_new] = within_weight(rows[is_first], rows[is_new])
        # One more row of the usual size, as a few subjects may all lie near the mean.
        between = (np.sum(rows[is_first] ** 2, axis=0) + 1) / (is_first.sum() + 1)
        rows[is_first] *= np.sqrt(np.mean(rows[is_new] ** 2, axis=0) / between)
    by_kind = [covariates * kind[:, None] for kind in (is_first, ~is_first)]
    weights *= weights.sum() / (weights @ weights)
    return Surprises(rows * spreads, weights, np.column_stack([is_first, *by_kind]))
