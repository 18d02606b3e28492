"""Weighing rival models, which differ in their hidden gradients. Both levels do it alike.

A cluster of links and a gradient can look the same, and held-out samples seldom rule out either.
So no model is picked to be right. Each gets an exponential weight (Leung and Barron 2006), and a
pair's tests are averaged with those. The mean of standard normal statistics varies no more than
each does, however they correlate.
"""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from esabo.core.boolean.network import look_up
from esabo.core.settings.markov_tuning import LEAST_WEIGHT, WEIGHT_SCALE


class Fold(NamedTuple):
    """This is how a model did on the samples of one fold."""

    losses: np.ndarray  # (2, samples or blocks): without its links, and with them
    parameters: float = 0.0


def mean_parameters(folds: Sequence[Fold]) -> float:
    """Return the number of parameters that a model had, in the mean over its folds."""
    return round(float(np.mean([fold.parameters for fold in folds])), 2)


class Tried(Protocol):
    """This is a model that was cross-validated."""

    @property
    def with_links(self) -> np.ndarray:
        """Return its loss for each held-out block, scaled to that of one sample."""

    @property
    def parameters(self) -> float:
        """Return the number of its loadings and links; a link counts as much as is kept of it."""


def model_weights(trials: Sequence[Tried], samples: float, taxa: float) -> dict[int, float]:
    """Return the trials' weights by their places in the list, the heaviest first.

    They are in proportion to exp(−(held-out loss + parameters) / (WEIGHT_SCALE × taxa)). A model
    too light to be worth a fit is left out, and the others give up as much, so no weight jumps.
    """
    losses = [one.with_links.sum() * samples / max(len(one.with_links), 1) for one in trials]
    costs = (np.array(losses) + [one.parameters for one in trials]) / (WEIGHT_SCALE * taxa)
    weights = np.maximum(np.exp(costs.min() - costs) - LEAST_WEIGHT, 0).round(4)
    order = np.argsort(-weights, kind="stable")[: np.count_nonzero(weights)]
    return {int(k): float(weights[k] / weights.sum()) for k in order}


def weakest(first: np.ndarray, *others: np.ndarray) -> np.ndarray:
    """Return each pair's statistic that is nearest to 0, or 0 if they differ in sign.

    This is the intersection-union test (Berger 1982): a pair passes only if it passes them all.
    """
    side = np.sign(first)
    return side * np.maximum(np.min(side * [first, *others], axis=0), 0) + 0.0


def averaged(
    pairs: np.ndarray, weights: np.ndarray, by_model: Sequence[tuple[np.ndarray, np.ndarray]]
) -> np.ndarray:
    """Average a value for each of the (pairs, 2). Each model gives its own pairs and values.

    A model counts a pair that it screened out as 0.
    """
    total = np.zeros(len(pairs))
    for weight, (known, values) in zip(weights, by_model, strict=True):
        is_same = np.array_equal(known, pairs)
        total += weight * (values if is_same else look_up(pairs, known, values))
    return total.round(5) + 0.0
