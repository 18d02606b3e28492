"""Each taxon's ridge regression on its linked taxa, and its partial correlation with any other."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from esabo.core.accelerate import helper, inner, kernel
from esabo.core.likelihood.gaussian.factors import Remainder


class Regressions(NamedTuple):
    """This is what the regressions of all taxa say together."""

    precision: csr_array  # Θ
    correlations: np.ndarray  # of each pair, given the other links; the mean of its two ends'


@inner
def _entry(remainder: Remainder, i: int, j: int) -> float:
    covariance, loadings, partners = remainder
    value = covariance[i, j]
    for k in range(loadings.shape[1]):
        value -= loadings[i, k] * partners[j, k] + partners[i, k] * loadings[j, k]
    return value


@helper
def _invert(matrix: np.ndarray) -> None:
    """Invert a small positive definite matrix in place, by Gauss and Jordan's elimination."""
    size = len(matrix)
    for pivot in range(size):
        scale = 1 / matrix[pivot, pivot]
        matrix[pivot, pivot] = 1
        for column in range(size):
            matrix[pivot, column] *= scale
        for row in range(size):
            if row != pivot:
                share = matrix[row, pivot]
                matrix[row, pivot] = 0
                for column in range(size):
                    matrix[row, column] -= share * matrix[pivot, column]


@kernel
def _regress(
    remainder: Remainder,
    variances: np.ndarray,
    starts: np.ndarray,
    others: np.ndarray,
    penalties: np.ndarray,
) -> np.ndarray:
    """Return, for each ordered pair, the coefficient, the correlation and the first's variance.

    Taxon i's pairs are ``starts[i]`` to ``starts[i + 1]``. One with an infinite penalty is only
    tested. Another's correlation is that with its own penalty lifted.
    """
    found, linked = np.zeros((3, len(others))), np.empty(len(variances), np.int64)
    shared = np.empty(len(variances))
    for i in range(len(variances)):
        size = 0
        for pair in range(starts[i], starts[i + 1]):
            if penalties[pair] < np.inf:
                linked[size] = pair
                size += 1
        inverse = np.empty((size, size))
        for a in range(size):
            for b in range(size):
                inverse[a, b] = _entry(remainder, others[linked[a]], others[linked[b]])
            inverse[a, a] = variances[others[linked[a]]] + penalties[linked[a]]
            shared[a] = _entry(remainder, i, others[linked[a]])
        _invert(inverse)

        left = variances[i]
        for a in range(size):
            coefficient = 0.0
            for b in range(size):
                coefficient += inverse[a, b] * shared[b]
            found[0, linked[a]] = coefficient
            left -= coefficient * (shared[a] + coefficient * penalties[linked[a]])
        left = max(left, 1e-4)

        for a in range(size):
            coefficient, penalty = found[0, linked[a]], penalties[linked[a]]
            information = 1 / inverse[a, a]
            without = left + coefficient**2 * (information + penalty)
            room = max(information - penalty, 1e-9) * without
            found[1, linked[a]] = coefficient * information / np.sqrt(room)
        for pair in range(starts[i], starts[i + 1]):
            found[2, pair] = left
            if penalties[pair] < np.inf:
                continue
            j = others[pair]
            covariance, variance = _entry(remainder, i, j), variances[j]
            for a in range(size):
                shared[a] = _entry(remainder, j, others[linked[a]])
                covariance -= found[0, linked[a]] * shared[a]
            for a in range(size):
                for b in range(size):
                    variance -= shared[a] * inverse[a, b] * shared[b]
            found[1, pair] = covariance / np.sqrt(max(variance, 1e-9) * left)
    return found


def _with_diagonal(
    rows: np.ndarray, columns: np.ndarray, values: np.ndarray, diagonal: np.ndarray
) -> csr_array:
    """Return a sparse matrix. SciPy takes far longer over entries that are not sorted by row."""
    places = np.arange(len(diagonal))
    rows = np.concatenate([places, rows])
    order = np.argsort(rows, kind="stable")
    columns, values = np.concatenate([places, columns]), np.concatenate([diagonal, values])
    starts = np.searchsorted(rows[order], np.arange(len(places) + 1))
    return csr_array((values[order], columns[order], starts), (len(places),) * 2)


def regress(
    remainder: Remainder, pairs: np.ndarray, chances: np.ndarray, samples: float
) -> Regressions:
    """Fit the (pairs, 2) that have a chance of a link, each shrunk by it, and test them all."""
    variances = remainder.variances()
    taxa, ends = len(variances), np.vstack([pairs, pairs[:, ::-1]])
    order = np.argsort(ends[:, 0], kind="stable")
    first, others, chances = ends[order, 0], ends[order, 1], np.tile(chances, 2)[order]
    starts, linked = np.searchsorted(first, np.arange(taxa + 1)), chances > 0
    penalties = np.full(len(others), np.inf)
    # The last term keeps two taxa that copy each other from having an endless link.
    penalties[linked] = variances[others[linked]] * (1 / chances[linked] - 1 + 1 / samples)
    parts = Remainder(*map(np.ascontiguousarray, remainder))
    coefficients, correlations, left = _regress(parts, variances, starts, others, penalties)

    variances[first] = left
    by_end = np.empty((2, len(order)))
    by_end[:, order] = -coefficients / left, correlations
    entries, correlations = (by_end[:, : len(pairs)] + by_end[:, len(pairs) :]) / 2
    entries = np.concatenate([entries, entries])[order][linked]
    precision = _with_diagonal(first[linked], others[linked], entries, 1 / variances)
    return Regressions(precision, correlations.clip(-0.999, 0.999))
