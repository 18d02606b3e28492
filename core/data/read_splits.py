"""Whether two taxa share their reads as the parts of one taxon would.

If both are ASVs of one genome, each of its reads falls to the first with one chance in all samples.
Pearson's chi-squared test of that sees twins whose few reads blur their correlation.
"""

import numpy as np
from scipy.special import chdtrc

from esabo.core.settings.abundance_tuning import LEAST_DETECTIONS

_LEVEL = 0.01


def _as_reads(values: np.ndarray) -> np.ndarray:
    """Return the samples whose values are whole multiples of their least, in units of that.

    So counts and their shares give the same reads, and coverages give none.
    """
    least = np.min(values, axis=1, where=values > 0, initial=np.inf, keepdims=True)
    multiples = values / least
    reads = np.rint(multiples)
    return np.asarray(reads[(np.abs(multiples - reads) < 0.05).all(axis=1)])


def split_by_chance(values: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    """Flag each of the (pairs, 2) whose shares of their summed reads vary no more than by chance.

    ``values`` are samples by taxa. A sample with one read of the pair says nothing.
    """
    if not len(pairs):
        return np.zeros(0, bool)
    reads, flags = _as_reads(values), np.zeros(len(pairs), bool)
    for place, pair in enumerate(pairs):
        both = reads[:, pair]
        both = both[both.sum(axis=1) > 1]
        if len(both) >= LEAST_DETECTIONS and both.any(axis=0).all():
            expected = np.outer(both.sum(axis=1), both.sum(axis=0)) / both.sum()
            flags[place] = chdtrc(len(both) - 1, ((both - expected) ** 2 / expected).sum()) > _LEVEL
    return flags
