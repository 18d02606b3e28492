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
from esabo.core.streams import generator


@dataclass(frozen=True, eq=False)
class Trial:
    """A trial holds the loss for each held-out block, with so many gradients."""

    gradients: int
    without_links: np.ndarray
    with_links: np.ndarray
    parameters: float  # loadings and links, in the mean over the folds


def fold_count(amounts: Amounts) -> int:
    """Return how many folds are held out in turn. A table of a usual size is dealt out anew."""
    if amounts.scores.size <= tuning.MOST_CELLS_DEALT:
        return FOLDS * tuning.DEALS
    return folds_to_hold_out(amounts.block_count, amounts.scores.size)


def _held_out(amounts: Amounts, fold: int) -> np.ndarray:
    """Flag a fold's samples. Blocks are dealt out in the order of how unusual they are."""
    squares = np.einsum("st,st->s", amounts.scores, amounts.scores, dtype=float)
    unusual = np.bincount(amounts.blocks, squares * amounts.weights)
    deal, own = divmod(fold, FOLDS)
    rounds = np.tile(np.arange(FOLDS), (len(unusual) // FOLDS + 1, 1))
    if deal:
        rounds = generator(0, "deals", deal).permuted(rounds, axis=1)
    folds = rounds.ravel()[np.argsort(np.argsort(unusual, kind="stable"))]
    return np.asarray(folds[amounts.blocks] == own)


def fit_gradients(amounts: Amounts, gradients: int) -> tuple[GaussianModel, Remainder]:
    """Fit so many hidden gradients, and no links."""
    covariance = amounts.mean_products(amounts.scores)
    start = first_loadings(covariance, amounts.slopes, gradients)
    return fit_environment(covariance, amounts.slopes, start)


def try_fold(amounts: Amounts, gradients: int, fold: int) -> Fold:
    """Try so many gradients on one fold. The losses are by block, and NaN in the other folds."""
    held = _held_out(amounts, fold)
    training, unseen = amounts.select(~held), amounts.select(held)
    losses = np.full((2, amounts.block_count), np.nan)
    if not held.any() or held.all():
        return Fold(losses)
    environment, remainder = fit_gradients(training, gradients)
    linked = add_links(training, environment, remainder)
    blocks, places = np.unique(unseen.blocks, return_inverse=True)
    # Scaled so that the mean over the blocks is the loss of one sample.
    weights = unseen.weights * (amounts.block_count / amounts.size)
    for row, model in zip(losses, (environment, linked.model), strict=True):
        row[blocks] = np.bincount(places, model.losses(unseen.scores) * weights)
    return Fold(losses, environment.loadings.size + tuning.LINK_COST * linked.chances.sum())


def as_trial(gradients: int, tried: list[Fold]) -> Trial:
    """Give each block its mean loss over the folds that held it out."""
    losses = np.array([fold.losses for fold in tried])
    was_held = ~np.isnan(losses).all(axis=(0, 1))
    without_links, with_links = np.nanmean(losses[:, :, was_held], axis=0).round(4)
    return Trial(gradients, without_links, with_links, mean_parameters(tried))


def due_trials(amounts: Amounts, tried: dict[int, Trial], fixed: int | None) -> list[int]:
    """Return the numbers of gradients to try next; none once the choice can be made."""
    if fixed is not None:
        return [count for count in {0, min(fixed, amounts.taxa // 2)} if count not in tried]
    most = (
        amounts.taxa // markov_tuning.TAXA_PER_GRADIENT if amounts.block_count >= 2 * FOLDS else 0
    )
    counts = [count for count in tuning.GRADIENT_COUNTS if count <= most]
    counts = [count for count in counts if not 0 < count < amounts.slow_gradients]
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
    trials = [one for one in trials if one.gradients >= amounts.slow_gradients] or trials
    return [(trials[k], w) for k, w in model_weights(trials, amounts.size, amounts.taxa).items()]
