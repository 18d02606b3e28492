"""How much more a pair's test varies than if the samples were independent (Kish 1965).

A test sums the products of two taxa's residuals. If those hang together within clusters, which
are subjects or runs of time, the clusters' sums disagree more than their samples let one expect.
That is the cluster-robust variance of Liang and Zeger (1986). From a few clusters it is far too
noisy for one pair, so each taxon's is pooled over all its partners.
"""

import numpy as np

_MOST_PARTNERS = 200


def _excess_variances(residuals: np.ndarray, clusters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return, taxa by partners, what dependence adds to each sum's variance, and the rest of that.

    Products within a cluster also agree if the pair is linked. But then those of different
    clusters agree as well, which tells how much to take off.
    """
    taxa, step = len(residuals), -(-len(residuals) // _MOST_PARTNERS)
    partners, sizes = residuals[::step], np.bincount(clusters)
    order = np.argsort(clusters, kind="stable")
    starts, by_cluster = np.cumsum(sizes) - sizes, np.zeros((taxa, len(partners)))
    for size in np.unique(sizes[sizes > 0]):
        members = order[starts[sizes == size, None] + np.arange(size)]
        batches = -(-len(members) * by_cluster.size // 2_000_000)
        for some in np.array_split(members, min(batches, len(members))):
            sums = residuals.T[some].transpose(0, 2, 1) @ partners.T[some]
            by_cluster += np.einsum("ctp,ctp->tp", sums, sums)
    by_sample = residuals**2 @ partners.T**2
    within, between = by_cluster - by_sample, (residuals @ partners.T) ** 2 - by_cluster
    ratio = (sizes @ (sizes - 1)) / (sizes.sum() ** 2 - sizes @ sizes)
    others = np.arange(taxa)[:, None] != np.arange(taxa)[::step]
    return (within - ratio * between) * others, by_sample * others


def taxon_excesses(residuals: np.ndarray, clusters: np.ndarray) -> np.ndarray:
    """Return the share by which dependence raises the variance of each taxon's tests.

    ``residuals`` are taxa by samples. The shares are shrunk to their mean (James and Stein 1961).
    """
    if len(np.unique(clusters)) < 2:
        return np.zeros(len(residuals))
    residuals = residuals / (np.linalg.norm(residuals, axis=1, keepdims=True) + 1e-9).astype(float)
    excess, variance = _excess_variances(residuals, clusters)
    totals = variance.sum(axis=1) + 1e-12
    shares = excess.sum(axis=1) / totals
    noise = ((excess - shares[:, None] * variance) ** 2).sum(axis=1) / totals**2
    kept = max(1 - noise.mean() / (shares.var() + 1e-12), 0)
    return np.asarray(np.maximum(shares.mean() + kept * (shares - shares.mean()), 0).round(3))


def design_effects(residuals: np.ndarray, clusters: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    """Return the factor on the variance of each of the (pairs, 2), which is 1 at the least.

    A test suffers only as far as both its taxa are slow, so their shares multiply.
    """
    shares = taxon_excesses(residuals, clusters)
    return np.asarray(1 + shares[pairs].prod(axis=1) / (shares.mean() + 1e-9))
