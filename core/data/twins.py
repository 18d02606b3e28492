"""Twins: taxa that all but copy each other, as the ASVs of one genome do.

Each would explain the other's links away, and a few together would pass for a hidden gradient. So
they are fitted as one taxon. Two taxa are twins if they correlate closely, and still do once the
covariates and the rest of the table are taken out; two taxa of one habitat do not.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components
from scipy.special import ndtri

from esabo.core.boolean.network import pair_count
from esabo.core.data.design import Data
from esabo.core.settings.markov_tuning import TWIN_COMPONENTS, TWIN_CORRELATION

_LEVEL = 0.01  # for all pairs together, so that two rare taxa are no twins by chance


class Twin(NamedTuple):
    """This taxon is fitted as a part of another."""

    taxon: int
    representative: int  # the commonest of the set
    correlation: float  # with its closest twin, given the rest of the table
    terms: np.ndarray  # for each subject, of a sum that is standard normal if they are unrelated

    @property
    def z(self) -> float:
        """Return the statistic of the test that they are unrelated."""
        return float(self.terms.sum())


def least_twin_z(taxa: int) -> float:
    """Return the statistic that twins must reach, by Bonferroni's correction."""
    return float(-ndtri(_LEVEL / 2 / max(pair_count(taxa), 1)))


def _rank_scores(column: np.ndarray) -> np.ndarray:
    _, level, counts = np.unique(column.round(12), return_inverse=True, return_counts=True)
    return np.asarray(ndtri((np.cumsum(counts) - (counts - 1) / 2) / (len(column) + 1))[level])


def _scores(data: Data) -> np.ndarray:
    """Return (samples, taxa) presences or, with abundances, normal scores of the shares."""
    scores = data.presence.astype(np.float32)
    if data.abundances is not None:
        values, assays = data.abundances
        for assay in np.unique(assays):
            totals = values @ (assays == assay) + 1e-300
            for taxon in np.flatnonzero((assays == assay) & values.any(axis=0)):
                scores[:, taxon] = _rank_scores(values[:, taxon] / totals)
    return scores


def _standardised(columns: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """Take an orthonormal basis out of each column, and bring what is left to length 1 or 0."""
    left = columns - basis @ (basis.T @ columns)
    lengths = np.linalg.norm(left, axis=0)
    return np.asarray(left / np.where(lengths > 1e-2, lengths, np.inf).astype(columns.dtype))


def _connected(is_close: np.ndarray) -> list[np.ndarray]:
    """Return each connected set of two or more."""
    labels = connected_components(csr_array(is_close), directed=False)[1]
    return [np.flatnonzero(labels == label) for label in np.flatnonzero(np.bincount(labels) > 1)]


def _leading_axes(scores: np.ndarray) -> np.ndarray:
    """Return the taxa's weights in the leading principal components."""
    from scipy.sparse.linalg import svds

    count = min(TWIN_COMPONENTS, len(scores) // TWIN_COMPONENTS)
    if count == 0 or min(scores.shape) <= 2 * TWIN_COMPONENTS:
        return np.asarray(np.linalg.svd(scores, full_matrices=False)[2][:count].T)
    return np.asarray(svds(scores, count, v0=np.cos(np.arange(min(scores.shape))))[2].T)


def _twins_among(
    members: np.ndarray, left: np.ndarray, close: np.ndarray, data: Data
) -> list[Twin]:
    """Return the twins among taxa that are ``close``, given what the other taxa leave of them."""
    correlations = (left.T @ left).round(4)
    # Each product is scaled by its own size, which keeps the tail light for rare taxa.
    sizes = np.sqrt((left.T**2 / data.design.weights) @ left**2) + 1e-12
    are_twins = close & (correlations >= TWIN_CORRELATION)
    are_twins &= (correlations / sizes).round(3) >= least_twin_z(data.presence.shape[1])
    np.fill_diagonal(are_twins, False)
    amounts = data.presence if data.abundances is None else data.abundances.values
    commonness = (amounts[:, members] / (amounts.sum(axis=1, keepdims=True) + 1e-300)).sum(axis=0)
    twins = []
    for places in _connected(are_twins):
        first = places[commonness[places].round(6).argmax()]
        for one in places[places != first]:
            other = np.argmax(correlations[one] * are_twins[one])
            products = left[:, one] * left[:, other] / sizes[one, other]
            terms = np.bincount(data.design.subjects, products)
            closeness = min(float(correlations[one, other]), 1.0)
            twins.append(Twin(int(members[one]), int(members[first]), closeness, terms))
    return twins


def find_twins(data: Data) -> list[Twin]:
    """Return every twin but the commonest of each set."""
    from scipy.linalg import orth

    roots = np.sqrt(data.design.weights, dtype=np.float32)[:, None]
    known = np.column_stack([np.ones(len(roots)), data.design.covariates]) * roots
    scores = _standardised(_scores(data) * roots, orth(known, 1e-5).astype(np.float32))
    is_close = (scores.T @ scores).round(3) >= TWIN_CORRELATION
    if not (sets := _connected(is_close)):
        return []
    # One taxon stands for each set, or a set would be a principal component of its own.
    others = scores.copy()
    others[:, np.concatenate([members[1:] for members in sets])] = 0
    axes = _leading_axes(others)
    places, twins = (others @ axes).astype(float), []
    for members in sets:
        without_set = places - others[:, members] @ axes[members]
        basis, sizes, _ = np.linalg.svd(without_set, full_matrices=False)
        left = _standardised(scores[:, members].astype(float), basis[:, sizes > 1e-2])
        twins += _twins_among(members, left, is_close[np.ix_(members, members)], data)
    return twins


def merged(data: Data, twins: list[Twin]) -> Data:
    """Add each twin to its representative, and leave its own column empty."""
    presence, amounts = data.presence.copy(), data.abundances
    if amounts is not None:
        amounts = amounts._replace(values=amounts.values.copy())
    for taxon, representative, *_ in twins:
        presence[:, representative] |= presence[:, taxon]
        presence[:, taxon] = False
        if amounts is not None:
            # The reads of two assays have different denominators, and cannot be summed.
            if amounts.assays[taxon] == amounts.assays[representative]:
                amounts.values[:, representative] += amounts.values[:, taxon]
            amounts.values[:, taxon] = 0
    return data._replace(presence=presence, abundances=amounts)
