"""How many hidden gradients the abundances have, and the links that are found beside them.

Nothing here depends on the seed, or on the order of the samples or the taxa.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from esabo.core.likelihood.gaussian.amounts import Amounts
from esabo.core.likelihood.gaussian.factors import (
    GaussianModel,
    Remainder,
    first_loadings,
    fit_environment,
    straightened,
)
from esabo.core.likelihood.gaussian.fit import (
    Linked,
    add_links,
    as_sizes,
    correlate_pairs,
    learn_sizes,
    promising_pairs,
)
from esabo.core.likelihood.markov.links import likely_signs
from esabo.core.likelihood.markov.selection import gain
from esabo.core.limits import WIDE
from esabo.core.settings import abundance_tuning as tuning
from esabo.core.settings import markov_tuning
from esabo.core.settings.markov_tuning import FOLDS


@dataclass(frozen=True)
class Trial:
    """A trial holds the loss for each held-out subject, with so many gradients."""

    gradients: int
    without_links: np.ndarray
    with_links: np.ndarray


class Selection(NamedTuple):
    """This is the chosen model, fitted to all samples. Its arrays follow ``pairs``."""

    unadjusted: Trial  # without gradients
    trial: Trial  # the one that was chosen
    model: GaussianModel
    residuals: np.ndarray  # (samples, taxa): what the others leave of each score, standardised
    linked_pairs: np.ndarray  # with ``chances``: the links in the model, weak ones too
    chances: np.ndarray
    pairs: np.ndarray
    correlations: np.ndarray  # partial
    z: np.ndarray  # the weaker of the pair's tests with and without the other links
    signs: np.ndarray  # of the likely links
    prior: np.ndarray


def fold_count(amounts: Amounts) -> int:
    """Return how many of the folds are held out in turn."""
    many_subjects = amounts.size >= markov_tuning.ONE_FOLD_SUBJECTS
    return 1 if many_subjects and amounts.scores.size > markov_tuning.ONE_FOLD_CELLS else FOLDS


def _folds(amounts: Amounts) -> np.ndarray:
    """Return each sample's fold. Subjects are dealt out in the order of how unusual they are."""
    squares = np.einsum("st,st->s", amounts.scores, amounts.scores, dtype=float)
    unusual = np.bincount(amounts.subjects, squares * amounts.weights)
    return (np.argsort(np.argsort(unusual, kind="stable")) % FOLDS)[amounts.subjects]


def _environment(amounts: Amounts, gradients: int) -> tuple[GaussianModel, Remainder]:
    covariance = amounts.mean_products(amounts.scores)
    start = first_loadings(covariance, amounts.slopes, gradients)
    return fit_environment(covariance, amounts.slopes, start)


def try_fold(amounts: Amounts, gradients: int, fold: int) -> np.ndarray:
    """Return the (2, subjects of this fold) losses without links and with them."""
    held = _folds(amounts) == fold
    training, unseen = amounts.select(~held), amounts.select(held)
    if not held.any() or held.all():
        return np.zeros((2, 0))
    environment, remainder = _environment(training, gradients)
    models = environment, add_links(training, environment, remainder).model
    subjects = np.unique(unseen.subjects, return_inverse=True)[1]
    losses = (one.losses(unseen.scores) * unseen.weights for one in models)
    return np.array([np.bincount(subjects, row) for row in losses])


def as_trial(gradients: int, losses: list[np.ndarray]) -> Trial:
    """Join the losses of the folds."""
    return Trial(gradients, *np.hstack(losses).round(4))


def _best(trials: list[Trial]) -> Trial:
    return min(trials, key=lambda trial: trial.with_links.sum().round(3))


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


def _fewest_as_good(trials: list[Trial]) -> Trial:
    """Return the trial with the fewest gradients that is within a standard error of the best."""
    best = _best(trials)
    for trial in trials:
        behind = trial.with_links - best.with_links
        if (
            trial is best
            or behind.sum() < markov_tuning.AS_GOOD * behind.std() * len(behind) ** 0.5
        ):
            return trial
    return best


def whole_gain(selection: Selection) -> np.ndarray:
    """Return the held-out ``gain`` of the chosen model over independent taxa."""
    return gain(selection.unadjusted.without_links, selection.trial.with_links)


def count_hubs(model: GaussianModel) -> int:
    """Count the taxa that far outweigh the others in a gradient.

    Such a gradient is the taxon itself, freed of its noise, and would explain away its links.
    """
    roots = np.sqrt(model.precision.diagonal())[:, None]
    axes = np.linalg.qr(model.factors * roots)[0][:, model.slopes.shape[1] :]
    leverages, hubs = (axes**2).sum(axis=1), 0
    for taxon in np.flatnonzero(leverages > tuning.HUB_SHARE):
        shares = np.sort(np.delete(axes @ axes[taxon], taxon) ** 2) / leverages[taxon]
        typical = shares[np.searchsorted(np.cumsum(shares), shares.sum() / 2)]
        hubs += int(leverages[taxon] > tuning.HUB_RATIO * typical)
    return hubs


def _fit_whole(amounts: Amounts, gradients: int) -> tuple[Amounts, Linked, Linked]:
    """Return the straightened scores, with their model without links and with them."""
    environment, remainder = _environment(amounts, gradients)
    if (straight := straightened(amounts, environment)) is not amounts:
        environment, remainder = _environment(straight, gradients)
    linked = add_links(straight, environment, remainder)
    return straight, Linked(environment, remainder, linked.pairs[:0], linked.chances[:0]), linked


def conclude(amounts: Amounts, tried: dict[int, Trial], fixed: int | None) -> Selection:
    """Choose the number of gradients, fit all samples, and test the pairs."""
    trials = [tried[count] for count in sorted(tried)]
    chosen = _fewest_as_good(trials) if fixed is None else trials[-1]
    straight, unlinked, linked = _fit_whole(amounts, chosen.gradients)
    while fixed is None and (hubs := count_hubs(linked.model)):
        fewer = _fit_whole(amounts, linked.model.loadings.shape[1] - 1)
        if count_hubs(fewer[2].model) >= hubs:  # it was a real gradient that went
            break
        straight, unlinked, linked = fewer

    alone = unlinked.remainder.correlations()
    pairs = promising_pairs(alone, tuning.SCREENED_IF_WIDE if amounts.taxa > WIDE else None)
    tests = correlate_pairs(straight, linked, pairs)
    # Two taxa that both help a third seem to hinder each other, but only once it is held fixed.
    left = np.maximum((1 - linked.model.leverages())[pairs].prod(axis=1), 1 - tuning.MOST_LEVERAGE)
    z_alone = np.arctanh(alone[*pairs.T].clip(-0.999, 0.999)) * np.sqrt(amounts.freedom / left)
    side = np.sign(tests.z)
    z = (side * np.clip(side * z_alone, 0, np.abs(tests.z))).round(4) + 0.0
    prior = learn_sizes(z, amounts)
    residuals, precisions = linked.model.residuals(straight.scores)
    return Selection(
        unadjusted=trials[0],
        trial=chosen,
        model=linked.model,
        residuals=(residuals * np.sqrt(precisions)).astype(np.float32),
        linked_pairs=linked.pairs,
        chances=linked.chances,
        pairs=pairs,
        correlations=np.tanh(tests.estimate),
        z=z,
        signs=likely_signs(as_sizes(z), prior),
        prior=prior,
    )
