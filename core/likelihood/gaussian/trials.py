"""Cross-validation of the number of hidden gradients in the abundances.

Nothing here depends on the seed, or on the order of the samples or the taxa.
"""

from dataclasses import dataclass

import numpy as np

from esabo.core.likelihood.averaging import Fold, mean_parameters, model_weights
from esabo.core.likelihood.gaussian.amounts import Amounts
from esabo.core.likelihood.gaussian.factors import (
    GaussianModel,
    Remainder,
    first_loadings,
    fit_environment,
)
from esabo.core.likelihood.gaussian.fit import add_links
from esabo.core.likelihood.markov.selection import folds_to_hold_out
from esabo.core.settings import abundance_tuning as tuning
from esabo.core.settings import markov_tuning
from esabo.core.settings.markov_tuning import FOLDS


@dataclass(frozen=True, eq=False)
class Trial:
    """A trial holds the loss for each held-out subject, with so many gradients."""

    gradients: int
    without_links: np.ndarray
    with_links: np.ndarray
    parameters: float  # loadings and links, in the mean over the folds


def fold_count(amounts: Amounts) -> int:
    """Return how many of the folds are held out in turn."""
    return folds_to_hold_out(amounts.size, amounts.scores.size)


def _folds(amounts: Amounts) -> np.ndarray:
    """Return each sample's fold. Subjects are dealt out in the order of how unusual they are."""
    squares = np.einsum("st,st->s", amounts.scores, amounts.scores, dtype=float)
    unusual = np.bincount(amounts.subjects, squares * amounts.weights)
    return (np.argsort(np.argsort(unusual, kind="stable")) % FOLDS)[amounts.subjects]


def fit_gradients(amounts: Amounts, gradients: int) -> tuple[GaussianModel, Remainder]:
    """Fit so many hidden gradients, and no links."""
    covariance = amounts.mean_products(amounts.scores)
    start = first_loadings(covariance, amounts.slopes, gradients)
    return fit_environment(covariance, amounts.slopes, start)


def try_fold(amounts: Amounts, gradients: int, fold: int) -> Fold:
    """Try so many gradients on one fold. The losses are those of its own subjects."""
    held = _folds(amounts) == fold
    training, unseen = amounts.select(~held), amounts.select(held)
    if not held.any() or held.all():
        return Fold(np.zeros((2, 0)))
    environment, remainder = fit_gradients(training, gradients)
    linked = add_links(training, environment, remainder)
    subjects = np.unique(unseen.subjects, return_inverse=True)[1]
    losses = (one.losses(unseen.scores) * unseen.weights for one in (environment, linked.model))
    parameters = environment.loadings.size + linked.chances.sum()
    return Fold(np.array([np.bincount(subjects, row) for row in losses]), parameters)


def as_trial(gradients: int, tried: list[Fold]) -> Trial:
    """Join the losses of the folds."""
    without_links, with_links = np.hstack([fold.losses for fold in tried]).round(4)
    return Trial(gradients, without_links, with_links, mean_parameters(tried))


def due_trials(amounts: Amounts, tried: dict[int, Trial], fixed: int | None) -> list[int]:
    """Return the numbers of gradients to try next; none once the choice can be made."""
    if fixed is not None:
        return [count for count in {0, min(fixed, amounts.taxa // 2)} if count not in tried]
    most = amounts.taxa // markov_tuning.TAXA_PER_GRADIENT if amounts.size >= 2 * FOLDS else 0
    counts = [count for count in tuning.GRADIENT_COUNTS if count <= most]
    # Only whole batches decide on the next, so it does not matter which trial ended first.
    batch: list[int] = []
    wanted = counts[: 1 + markov_tuning.PATIENCE]
    while wanted != batch and all(count in tried for count in wanted):
        batch = wanted
        # Many links can mimic a gradient, and so hide a gain that the loss without links shows.
        losses = [(tried[one].with_links.sum(), tried[one].without_links.sum()) for one in batch]
        wanted = counts[: np.argmin(losses, axis=0).max() + 1 + markov_tuning.PATIENCE]
    return [count for count in wanted if count not in tried]


def finalists(
    amounts: Amounts, trials: list[Trial], fixed: int | None
) -> list[tuple[Trial, float]]:
    """Return the trials that carry weight, the heaviest first. They are given in rising order."""
    if fixed is not None:
        return [(trials[-1], 1.0)]
    return [(trials[k], w) for k, w in model_weights(trials, amounts.size, amounts.taxa).items()]
