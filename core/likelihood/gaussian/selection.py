"""The links in all samples, with their tests averaged over the likely numbers of gradients.

Nothing here depends on the seed, or on the order of the samples or the taxa.
"""

from typing import NamedTuple

import numpy as np

from esabo.core.boolean.network import pair_count
from esabo.core.likelihood.averaging import averaged, weakest
from esabo.core.likelihood.discoveries import with_significant
from esabo.core.likelihood.gaussian.amounts import Amounts
from esabo.core.likelihood.gaussian.factors import GaussianModel, Remainder, straightened
from esabo.core.likelihood.gaussian.fit import (
    Linked,
    add_links,
    as_sizes,
    correlate_pairs,
    learn_sizes,
    screen,
    unabsorbed,
)
from esabo.core.likelihood.gaussian.trials import Trial, fit_gradients
from esabo.core.likelihood.markov.links import likely_signs
from esabo.core.likelihood.rotations import allowing_for_bursts
from esabo.core.limits import WIDE
from esabo.core.settings import abundance_tuning as tuning
from esabo.core.settings.markov_tuning import LEAST_WEIGHT, SCREENED_IF_WIDE


class Finalist(NamedTuple):
    """This is one trial's model, fitted to all samples."""

    trial: Trial
    model: GaussianModel
    # Of a selection's finalists, only the leader keeps its residuals.
    residuals: np.ndarray  # (samples, taxa): what the others leave of each score, standardised
    linked_pairs: np.ndarray  # with ``chances``: the links in the model, weak ones too
    chances: np.ndarray
    pairs: np.ndarray  # those that were tested
    correlations: np.ndarray  # partial
    errors: np.ndarray  # of their Fisher transforms
    z: np.ndarray  # the weaker of the pair's tests with and without the other links
    z_alone: np.ndarray  # the test without them


class Selection(NamedTuple):
    """This is what the finalists say together. Its arrays follow the pairs of the leading one."""

    unadjusted: Trial  # without gradients
    finalists: list[Finalist]  # the heaviest first
    weights: np.ndarray
    correlations: np.ndarray
    z: np.ndarray
    signs: np.ndarray  # of the likely links
    prior: np.ndarray

    @property
    def leader(self) -> Finalist:
        """Return the heaviest finalist, whose gradients are reported."""
        return self.finalists[0]

    @property
    def pairs(self) -> np.ndarray:
        """Return the (pairs, 2) that the tests refer to."""
        return self.leader.pairs


def count_hubs(model: GaussianModel) -> float:
    """Count the taxa that far outweigh the others in a gradient; a doubtful one counts in part.

    Such a gradient is the taxon itself, freed of its noise, and would explain away its links.
    """

    def beyond(value: float, limit: float) -> float:
        return float(np.interp(value / limit, [2 / 3, 3 / 2], [0, 1]))

    roots = np.sqrt(model.precision.diagonal())[:, None]
    axes = np.linalg.qr(model.factors * roots)[0][:, model.slopes.shape[1] :]
    leverages, hubs = (axes**2).sum(axis=1), 0.0
    for taxon in np.argsort(-leverages)[: np.count_nonzero(leverages > tuning.HUB_SHARE / 2)]:
        shares = np.sort(np.delete(axes @ axes[taxon], taxon) ** 2) / leverages[taxon]
        typical = shares[np.searchsorted(np.cumsum(shares), shares.sum() / 2)]
        ratio = leverages[taxon] / (typical + 1e-12)
        hubs += min(beyond(leverages[taxon], tuning.HUB_SHARE), beyond(ratio, tuning.HUB_RATIO))
    return round(hubs, 2)


def _fit_whole(amounts: Amounts, gradients: int) -> tuple[Amounts, Remainder, Linked]:
    """Return the straightened scores, what their environment leaves, and their model with links."""
    environment, remainder = fit_gradients(amounts, gradients)
    if (straight := straightened(amounts, environment)) is not amounts:
        del remainder  # it is as large as a wide table
        environment, remainder = fit_gradients(straight, gradients)
    return straight, remainder, add_links(straight, environment, remainder)


def fit_finalists(
    amounts: Amounts, trial: Trial, is_fixed: bool, leads: bool = True
) -> list[tuple[Finalist, float]]:
    """Fit all samples with a trial's gradients, and with fewer as far as they are hubs.

    Each fit comes with its share of the trial's weight. Of a wide table, only the fits of the
    trial that ``leads`` get their residuals, as each one's are as large as the table.
    """
    fit, share, shares = _fit_whole(amounts, trial.gradients), 1.0, []
    while not is_fixed and (hubs := count_hubs(fit[2].model)):
        fewer = _fit_whole(amounts, fit[2].model.loadings.shape[1] - 1)
        passed_on = min(hubs - count_hubs(fewer[2].model), 1)
        if passed_on <= 0:  # it was a real gradient that went
            break
        shares.append((fit, share * (1 - passed_on)))
        fit, share = fewer, share * passed_on
        if share < LEAST_WEIGHT:
            break
    shares.append((fit, share))
    with_residuals = leads or amounts.taxa <= WIDE
    return [(_tested(trial, *one, with_residuals), weight) for one, weight in shares if weight]


def _tested(
    trial: Trial, amounts: Amounts, remainder: Remainder, linked: Linked, with_residuals: bool
) -> Finalist:
    pairs, alone = screen(remainder, SCREENED_IF_WIDE if amounts.taxa > WIDE else None)
    tests = correlate_pairs(amounts, linked, pairs)
    # Two taxa that both help a third seem to hinder each other, but only once it is held fixed.
    information = amounts.freedom / unabsorbed(linked.model, pairs)
    z_alone = np.arctanh(alone.clip(-0.999, 0.999)) * np.sqrt(information)
    residuals, precisions = linked.model.residuals(amounts.scores[: None if with_residuals else 0])
    return Finalist(
        trial=trial,
        model=linked.model,
        residuals=(residuals * np.sqrt(precisions)).astype(np.float32),
        linked_pairs=linked.pairs,
        chances=linked.chances,
        pairs=pairs,
        correlations=np.tanh(tests.estimate),
        errors=tests.error,
        z=weakest(tests.z, z_alone),
        z_alone=z_alone,
    )


def conclude(
    amounts: Amounts,
    unadjusted: Trial,
    trial_weights: list[float],
    fits: list[list[tuple[Finalist, float]]],
) -> Selection:
    """Average the finalists' tests. A link that only stands in for a gradient then fades."""
    weighed = [
        (finalist, weight * share)
        for weight, shares in zip(trial_weights, fits, strict=True)
        for finalist, share in shares
    ]
    weighed.sort(key=lambda one: -one[1])
    finalists, weights = [one[0] for one in weighed], np.array([one[1] for one in weighed])
    # Only the leader's residuals are needed, or else those of the heaviest that has any.
    residuals = next(one.residuals for one in finalists if len(one.residuals))
    finalists[0] = finalists[0]._replace(residuals=residuals)
    finalists[1:] = [one._replace(residuals=np.zeros((0, amounts.taxa))) for one in finalists[1:]]
    pairs = finalists[0].pairs
    z = averaged(pairs, weights, [(one.pairs, one.z) for one in finalists]).round(4) + 0.0
    if amounts.visits is not None:
        model = finalists[0].model
        left = amounts.scores - amounts.scores @ model.posterior()[0] @ model.factors.T
        z = allowing_for_bursts(z, pairs, left, amounts.visits)
    # A finalist that takes a link for a gradient says nothing of its size, so its say shrinks.
    says = averaged(pairs, weights, [(one.pairs, one.z**2 + 1) for one in finalists])
    sizes = [(one.pairs, one.correlations * (one.z**2 + 1)) for one in finalists]
    correlations = averaged(pairs, weights, sizes) / says
    prior = learn_sizes(z, amounts)
    signs = with_significant(likely_signs(as_sizes(z, amounts), prior), z, pair_count(amounts.taxa))
    return Selection(unadjusted, finalists, weights, correlations, z, signs, prior)
