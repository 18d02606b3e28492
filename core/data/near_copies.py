"""Whether samples are near-copies of each other, where nothing says which belong together.

Each function takes the samples as rows of unit length, whose products are their likenesses.
"""

import numpy as np
from scipy.special import gammaln

from esabo.core.streams import generator

_PROBES = 500  # samples whose neighbours are looked for, among all the samples
_MOST_COPIES = 12  # more are a habitat, which the models allow for
_Z_SCORE = 4.0  # high, as each number of copies is tried at many distances
# Independent samples come so close only if they have few taxa, or are among few possible states.
_CLOSE, _GAP, _COPIED_SHARE, _LEAST_DIMENSIONS = 0.6, 0.35, 0.2, 30


def _nearest(rows: np.ndarray) -> np.ndarray:
    """Return some samples' likeness to their nearest others, the nearest first."""
    probes = generator(0, "probes").permutation(len(rows))[:_PROBES]
    single = rows.astype(np.float32)
    nearest = []
    for part in np.array_split(probes, 10):  # so that a long table needs little memory
        likeness = single[part] @ single.T
        likeness[np.arange(len(part)), part] = -np.inf
        nearest.append(np.partition(likeness, -_MOST_COPIES - 1)[:, -_MOST_COPIES - 1 :])
    return np.sort(np.vstack(nearest).round(4))[:, ::-1]


def copied_evenly(rows: np.ndarray) -> bool:
    """Tell whether more samples have exactly k close neighbours than chance could give.

    Among independent samples of any distribution, however clumped, each one's neighbours within a
    distance are about Poisson in number. So at most the share e⁻ᵏ kᵏ / k! has exactly k.
    """
    nearest = _nearest(rows)
    for k in range(1, _MOST_COPIES + 1):
        limits = np.quantile(nearest[:, k - 1], np.linspace(0, 0.9, 19))[:, None]
        share = ((nearest[:, k - 1] >= limits) & (nearest[:, k] < limits)).mean(axis=1).max()
        most = np.exp(k * np.log(k) - k - gammaln(k + 1))
        independent = min(len(nearest), len(rows) / (k + 1))  # copies have the same neighbours
        if share - most >= _Z_SCORE * np.sqrt(most * (1 - most) / independent):
            return True
    return False


def copied_closely(rows: np.ndarray) -> bool:
    """Tell whether many samples have a few neighbours far closer than all the rest."""
    if rows.shape[1] < _LEAST_DIMENSIONS:
        return False
    nearest = _nearest(rows)
    has_copy = (nearest[:, 0] >= _CLOSE) & (nearest[:, 0] - nearest[:, -1] >= _GAP)
    return bool(has_copy.mean() >= _COPIED_SHARE)
