"""A rotation test for the links of long series.

Two taxa whose bursts line up by chance give a score far out in the tail. How often that happens
shows when one taxon's series is rotated in time against another's. The rotations of all pairs are
pooled, and whatever their tail has beyond twice the normal one is added to each p-value.
"""

import numpy as np
from scipy.special import ndtri

from esabo.core.data.visits import Visits
from esabo.core.likelihood.discoveries import p_values

_LEAST_VISITS = 20  # of the longest series
_MARGIN = 3  # visits; a real link may still show at a smaller rotation
_MOST_TAXA = 100
_MOST_PRODUCTS = 2_000_000_000  # over all rotations
_WORTH_A_TEST = 2.0  # a smaller |z| is never supported


def _rotated_sizes(residuals: np.ndarray, visits: Visits) -> np.ndarray:
    """Return the sorted |z| of every pair, at rotations that are spread over the series."""
    # A taxon that varies in only a few samples can reach no large score.
    squares = np.square(residuals, dtype=float)
    samples_behind = squares.sum(axis=0) ** 2 / ((squares**2).sum(axis=0) + 1e-30)
    residuals = residuals[
        :, np.sort(np.argsort(-samples_behind.round(2), kind="stable")[:_MOST_TAXA])
    ]
    samples, taxa = residuals.shape
    order = np.lexsort((visits.number, visits.first))
    residuals, number = np.asarray(residuals[order], np.float32), visits.number[order]
    lengths = np.bincount(visits.first)[visits.first[order]]
    margins = np.minimum(_MARGIN, (lengths - 1) // 4)
    choices = np.maximum(lengths - 1 - 2 * margins, 1)
    step = -(-int(choices.max()) * samples * taxa**2 // _MOST_PRODUCTS)
    # A subject that was seen once cannot be rotated.
    unmoved, pairs, sizes = residuals * (lengths > 1)[:, None], np.triu_indices(taxa, 1), []
    for turn in range(0, choices.max(), step):
        places = (number + 1 + margins + turn % choices) % lengths
        moved = residuals[np.arange(samples) - number + places]
        z = (unmoved.T @ moved)[pairs] / np.sqrt((unmoved.T**2 @ moved**2)[pairs] + 1e-12)
        sizes.append(np.abs(z).round(2))
    return np.sort(np.concatenate(sizes))


def allowing_for_bursts(
    z: np.ndarray, pairs: np.ndarray, residuals: np.ndarray, visits: Visits
) -> np.ndarray:
    """Return the tests of the (pairs, 2), weakened as far as rotated series do as well.

    ``residuals`` are samples by taxa, from a model without links.
    """
    chosen = np.flatnonzero(np.abs(z) > _WORTH_A_TEST)
    if visits.gaps is None or visits.number.max() + 1 < _LEAST_VISITS or not len(chosen):
        return z
    rotated, by_taxon = _rotated_sizes(residuals, visits), np.ascontiguousarray(residuals.T, float)
    products = (by_taxon[i] * by_taxon[j] for i, j in pairs[chosen])
    own = np.round([abs(one.sum()) / (np.linalg.norm(one) + 1e-6) for one in products], 2)
    tail = 1 - np.searchsorted(rotated, own - 0.005) / len(rotated)
    # Twice, or the mere noise of the count would weaken every test.
    excess = np.maximum(tail - 2 * p_values(own), 0)
    weakened, p = z.copy(), np.minimum(p_values(z[chosen]) + excess, 1)
    weakened[chosen] = np.where(excess > 0, np.sign(z[chosen]) * -ndtri(p / 2), z[chosen])
    return np.asarray(weakened.round(5) + 0.0)
