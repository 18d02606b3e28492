"""The abundance links in bootstraps of the subjects, to first order.

A pair's test is a sum over the subjects, and the rest of the model hardly moves it. So a bootstrap
needs no new fit: each subject's term is counted as often as the subject is drawn.
"""

import numpy as np
from scipy.sparse import csr_array

from esabo.core.likelihood.gaussian.amounts import Amounts
from esabo.core.likelihood.gaussian.fit import likely_signs
from esabo.core.likelihood.gaussian.selection import Selection

_LINKS_AT_ONCE = 1000


def resampled_signs(amounts: Amounts, selection: Selection, draws: np.ndarray) -> np.ndarray:
    """Return the (resamples, links) signs, from how often each of them draws each subject."""
    samples, links = np.arange(len(amounts.subjects)), np.flatnonzero(selection.signs)
    by_subject = csr_array((amounts.weights, (amounts.subjects, samples)))
    signs = np.zeros((len(draws), len(links)), np.int8)
    for start in range(0, len(links), _LINKS_AT_ONCE):
        some = links[start : start + _LINKS_AT_ONCE]
        first, second = (selection.leader.residuals[:, end] for end in selection.pairs[some].T)
        products = first * second
        # This is a sample's influence on a correlation.
        terms = by_subject @ (products - products.mean(axis=0) * (first**2 + second**2) / 2)
        terms -= terms.mean(axis=0)
        shifts = (draws - 1) @ terms / (np.linalg.norm(terms, axis=0) + 1e-9)
        for row, shift in zip(signs, shifts.round(4), strict=True):
            row[start : start + len(some)] = likely_signs(
                selection.z[some] + shift, selection.prior
            )
    return signs
