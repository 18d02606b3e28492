"""A fitted model's hidden gradients and thresholds, in the form that people read."""

from typing import NamedTuple

import numpy as np

from esabo.core.likelihood.markov.conditionals import conditional_odds, places
from esabo.core.likelihood.markov.model import Cells, MarkovModel


class Gradients(NamedTuple):
    """Uncorrelated, and the one that shifts the log odds most comes first. Depth is not one."""

    places: np.ndarray  # (samples, gradients), with mean 0 and standard deviation 1
    loadings: np.ndarray  # (taxa, gradients), in log odds for a step of 1


def principal_gradients(model: MarkovModel, cells: Cells) -> Gradients:
    """The model fixes only the product of places and loadings, so they are turned to its axes."""
    along = places(model, conditional_odds(model, cells))[1:, : cells.samples].T.astype(float)
    count = along.shape[1]
    basis, weights = np.linalg.qr(along - along.mean(axis=0))
    turn, sizes, axes = np.linalg.svd(weights @ model.loadings[:, 1:].T, full_matrices=False)
    scale = np.sqrt(cells.samples)
    found = (basis @ turn)[:, :count] * scale, (axes.T * sizes)[:, :count] / scale
    side = np.where(found[1].sum(axis=0) < 0, -1, 1)  # richer samples lie at the high end
    return Gradients(*((values * side).round(3) + 0.0 for values in found))


def thresholds(model: MarkovModel, cells: Cells) -> np.ndarray:
    """In an average sample, the sum of its present neighbours' strengths that gives even odds."""
    return (model.strength_matrix @ cells.prevalence - model.effects[:, 0]).round(2) + 0.0
