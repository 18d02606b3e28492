"""How much of one thing's variation over the samples another accounts for.

Each function returns a share, less what chance would give, or 0 unless it is beyond doubt at the
``level``. Categories are numbered from 0, and every number occurs.
"""

import numpy as np
from scipy.special import chdtrc, fdtrc


def _adjusted_share(share: float, samples: int, freedom: int, level: float) -> float:
    """Test a share of the variance of ranks by its F ratio, as Conover and Iman do."""
    left = samples - freedom - 1
    ratio = share / freedom / max(1 - share, 1e-12) * left
    if left < freedom or fdtrc(freedom, left, ratio) >= level:
        return 0.0
    return 1 - (1 - share) * (samples - 1) / left


def between_numbers(first: np.ndarray, second: np.ndarray, level: float) -> float:
    """Return the square of Spearman's correlation, with that correlation's sign."""
    from scipy.stats import spearmanr

    correlation = spearmanr(first, second).statistic
    share = _adjusted_share(correlation**2, len(first), 1, level)
    return float(np.copysign(max(share, 0), correlation))


def numbers_by_category(numbers: np.ndarray, categories: np.ndarray, level: float) -> float:
    """Return the share of the variance of the numbers' ranks, from Kruskal and Wallis's H."""
    from scipy.stats import kruskal

    groups = [numbers[categories == category] for category in range(categories.max() + 1)]
    share = kruskal(*groups).statistic / (len(numbers) - 1)
    return _adjusted_share(share, len(numbers), len(groups) - 1, level)


def between_categories(counts: np.ndarray, level: float) -> float:
    """Return Goodman and Kruskal's τ of a contingency table's columns, given its rows."""
    (rows, columns), total = counts.shape, counts.sum()
    if min(rows, columns) < 2 or total < 3 * max(rows, columns):
        return 0.0
    alone = ((counts.sum(axis=0) / total) ** 2).sum()
    tau = (((counts**2).sum(axis=1) / counts.sum(axis=1)).sum() / total - alone) / (1 - alone)
    p = chdtrc((rows - 1) * (columns - 1), (total - 1) * (columns - 1) * tau)
    return 1 - (1 - tau) * (total - 1) / (total - rows) if p < level else 0.0
