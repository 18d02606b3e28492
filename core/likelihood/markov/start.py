"""Where a fit starts: gradients from principal components, a mixture from Ward's clustering."""

from typing import Any

import numpy as np

from esabo.core.likelihood.markov.model import NO_PAIRS, Cells, MarkovModel
from esabo.core.limits import WIDE
from esabo.core.settings import markov_tuning as tuning

_DIGITS = 4  # linear algebra differs between CPUs in the last digits, and results must not
_MOST_CLUSTERED = 1500  # samples; Ward's method costs their square


def _principal_axes(residuals: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the leading variances and directions, each with its largest entry positive."""
    from scipy.linalg import eigh
    from scipy.sparse.linalg import svds

    taxa = len(residuals)
    if not count:
        return np.zeros(0), np.zeros((taxa, 0))
    if taxa > WIDE and count < residuals.shape[1]:
        start = np.cos(np.arange(min(residuals.shape)))
        axes, sizes, _ = svds(residuals, count, tol=0.03, v0=start)
        order = np.argsort(sizes)
        variances, axes = sizes[order].astype(float) ** 2 / residuals.shape[1], axes[:, order]
    else:
        covariance = residuals @ residuals.T / residuals.shape[1]
        variances, axes = eigh(covariance, subset_by_index=(taxa - count, taxa - 1))
    axes = axes[:, ::-1].round(_DIGITS)
    axes *= np.sign(axes[np.abs(axes).argmax(axis=0), np.arange(count)])
    return np.maximum(variances[::-1], 0.01).round(_DIGITS), axes


def _clusters(places: np.ndarray, scales: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the centre and the size of each cluster of the (samples, gradients) ``places``."""
    from scipy.cluster.hierarchy import fcluster, linkage

    places = places[:: -(-len(places) // _MOST_CLUSTERED)].round(_DIGITS)
    labels = fcluster(linkage(places * scales, "ward"), count, "maxclust") - 1
    sizes = np.bincount(labels, minlength=count) + 0.5
    return np.column_stack([np.bincount(labels, z, count) / sizes for z in places.T]), sizes


def first_model(cells: Cells, gradients: int, components: int) -> MarkovModel:
    """Estimate a model without links, for the optimiser to start from."""
    prevalence, taxa = cells.prevalence, len(cells.prevalence)
    deviation = np.sqrt(prevalence * (1 - prevalence))[:, None]
    precision: Any = np.float32 if taxa > WIDE else np.float64
    residuals = cells.centred[:, : cells.samples] / deviation.astype(precision)
    covariates = cells.covariates[:, : cells.samples].astype(precision)
    ridge = np.eye(len(covariates))
    slopes = np.linalg.solve(covariates @ covariates.T + ridge, covariates @ residuals.T).T
    residuals -= slopes.astype(precision) @ covariates
    effects = np.clip(slopes / deviation, -3, 3)
    effects[:, 0] += np.log(prevalence / (1 - prevalence))
    if cells.added is not None:
        survived, died = (((cells.centred > 0) == fate) * cells.added for fate in (True, False))
        effects[:] = 0
        effects[:, 0] = np.log((survived.sum(axis=1) + 0.5) / (died.sum(axis=1) + 0.5))

    variances, axes = _principal_axes(residuals, gradients)
    # Noise alone gives an axis a variance near 1, and a rare taxon a huge loading.
    loadings = axes * np.sqrt(np.maximum(variances - 0.8, 0.1)) / np.maximum(deviation, 0.25)
    loadings = np.hstack([np.full((taxa, 1), tuning.DEPTH_LOADING), loadings])
    lengths = np.sqrt(1 + ((loadings * deviation) ** 2).sum(axis=0))
    spreads = (0.4 if components else 0.8) / lengths
    centres, biases = np.zeros((0, len(spreads))), np.zeros(0)
    if components:
        richness = deviation[:, 0].astype(precision) @ residuals
        depth = 0.2 * richness / (richness.std() + 1e-9)  # the principal axes hold most of it
        places = np.column_stack([depth, residuals.T @ axes.astype(precision) / np.sqrt(variances)])
        scales = np.concatenate([[1], np.sqrt(variances / variances.max(initial=0.01))])
        centres, sizes = _clusters(places, scales, components)
        shifts = centres @ loadings.T
        normalisers = np.logaddexp(0, effects[:, 0] + shifts) - shifts * prevalence
        biases = np.log(sizes) - normalisers.sum(axis=1)
        biases -= biases.mean()
    parameters = effects, np.zeros(0), loadings, spreads, centres, biases
    return MarkovModel._make([*(values.round(_DIGITS) for values in parameters), NO_PAIRS])
