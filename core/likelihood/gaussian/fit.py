"""Fitting the links, and testing pairs. The environment is fitted first.

Then, a few times over: the promising pairs are tested, the tests give each its chance of being a
link, and the model is fitted again with each link shrunk by that chance.
"""

from typing import NamedTuple

import numpy as np

from esabo.core.boolean.network import look_up, pair_count
from esabo.core.cancellation import stop_if_cancelled
from esabo.core.likelihood.design_effect import design_effects
from esabo.core.likelihood.gaussian.amounts import Amounts, orthonormal
from esabo.core.likelihood.gaussian.factors import GaussianModel, Remainder, update_loadings
from esabo.core.likelihood.gaussian.regressions import regress
from esabo.core.likelihood.markov.model import all_pairs
from esabo.core.likelihood.markov.pairs import PairTests
from esabo.core.likelihood.markov.prior import (
    LOG_ODDS_OF_A_CORRELATION,
    hedged,
    learn_prior,
    posterior,
)
from esabo.core.settings import abundance_tuning as tuning
from esabo.core.settings.markov_tuning import LEAST_KEPT, SCREENED


class Linked(NamedTuple):
    """This is a model with links."""

    model: GaussianModel
    remainder: Remainder
    pairs: np.ndarray  # (links, 2)
    chances: np.ndarray  # by which each was shrunk


class Correlations(NamedTuple):
    """These are pairs' partial correlations, as Fisher transforms, with their standard errors."""

    estimate: np.ndarray
    error: np.ndarray

    @property
    def z(self) -> np.ndarray:
        """Return statistics that are standard normal where there is no link."""
        return self.estimate / self.error


def promising_pairs(correlations: np.ndarray, per_taxon: int | None) -> np.ndarray:
    """Return so many pairs for each taxon, by the size of their correlation; None asks for all."""
    taxa = len(correlations)
    if per_taxon is None or per_taxon * taxa >= pair_count(taxa):
        return all_pairs(taxa)
    sizes = np.abs(correlations, dtype=np.float32)
    rank = sizes.size - 2 * per_taxon * taxa - 1
    return np.argwhere(np.triu(sizes > np.partition(sizes.ravel(), rank)[rank], 1))


def screen(remainder: Remainder, per_taxon: int | None) -> tuple[np.ndarray, np.ndarray]:
    """Return the promising pairs and their correlations, and let go of the large matrix of all."""
    correlations = remainder.correlations()
    pairs = promising_pairs(correlations, per_taxon)
    return pairs, correlations[*pairs.T]


def _block_means(amounts: Amounts, columns: np.ndarray) -> np.ndarray:
    """Replace each sample's values by their mean in its block."""
    by_block = amounts.by_block()
    return np.asarray(((by_block @ columns).T / (by_block.sum(axis=1) + 1e-12)).T[amounts.blocks])


def variance_factors(
    amounts: Amounts, model: GaussianModel, pairs: np.ndarray, correlations: np.ndarray
) -> np.ndarray:
    """Return how many times more each pair's correlation varies than for normal scores.

    Two taxa may both vary most in the same samples, as when they share a habitat. The sandwich
    estimate sees that, but is noisy, and too low for taxa that never meet. So it is averaged with
    the estimate from the squared residuals that the environment predicts, which is also its floor.
    """
    residuals = model.residuals(amounts.scores)[0]
    dependence = np.ones(len(pairs))
    if amounts.clusters is not None:
        dependence = design_effects(residuals.T * np.sqrt(amounts.weights), amounts.clusters, pairs)
    squares = np.square(residuals, out=residuals)
    squares /= amounts.weights @ squares / amounts.size + 1e-12
    sandwich = amounts.pair_products(squares, pairs) / (1 + 2 * correlations**2)
    environment = np.hstack([amounts.basis, model.places(amounts.scores)])
    effects = amounts.on_basis(orthonormal(environment, amounts.weights), squares)
    predicted = np.maximum((effects[:, pairs[:, 0]] * effects[:, pairs[:, 1]]).sum(axis=0), 1)
    if amounts.clusters is not None:
        # A taxon varies only in the subjects, and at the times, that have it.
        by_blocks = amounts.pair_products(_block_means(amounts, squares), pairs)
        predicted = np.maximum(predicted, by_blocks)
    return np.asarray(np.maximum((sandwich + predicted) / 2, predicted) * dependence)


def as_sizes(z: np.ndarray, amounts: Amounts) -> PairTests:
    """Put tests on the scale of the prior of link sizes, which is that of presence."""
    return PairTests(z, np.full(len(z), LOG_ODDS_OF_A_CORRELATION / np.sqrt(amounts.freedom)))


def learn_sizes(z: np.ndarray, amounts: Amounts) -> np.ndarray:
    """Learn the prior of link sizes from these tests. Pairs without a test count as 0."""
    weights = np.append(np.ones(len(z)), pair_count(amounts.taxa) - len(z))
    return hedged(learn_prior(as_sizes(np.append(z, 0), amounts), weights))


def _next_in_line(pairs: np.ndarray, sizes: np.ndarray, linked: np.ndarray) -> np.ndarray:
    """Flag the unlinked pairs that are among the best few of both their taxa.

    If all came in at once, those that only echo a link would stand in for it.
    """
    ends = pairs.ravel()
    order = np.lexsort((np.repeat(np.where(linked, 0, -sizes), 2), ends))
    ranks = np.empty(len(ends), int)
    ranks[order] = np.arange(len(ends)) - np.searchsorted(ends[order], ends[order])
    room = np.maximum(np.bincount(ends, np.repeat(linked, 2)), tuning.NEW_LINKS)
    return (ranks < room[ends]).reshape(-1, 2).all(axis=1) & ~linked


def with_links(start: Linked, samples: float) -> Linked:
    """Fit the start's links and its loadings in turn."""
    model, remainder, pairs, chances = start
    for _ in range(tuning.LINK_STEPS):
        precision = regress(remainder, pairs, chances, samples).precision
        model, remainder = update_loadings(
            model._replace(precision=precision), remainder.covariance
        )
    return Linked(model, remainder, pairs, chances)


def add_links(amounts: Amounts, environment: GaussianModel, remainder: Remainder) -> Linked:
    """Choose and fit links, among the pairs that the environment leaves most correlated."""
    pairs, alone = screen(remainder, SCREENED)
    factors = variance_factors(amounts, environment, pairs, alone)
    chances = np.zeros(len(pairs))
    linked = Linked(environment, remainder, pairs[:0], chances[:0])
    for _ in range(tuning.LINK_ROUNDS):
        stop_if_cancelled()
        correlations = regress(linked.remainder, pairs, chances, amounts.size).correlations
        z = (np.arctanh(correlations) * np.sqrt(amounts.freedom / factors)).round(5)
        likely = posterior(as_sizes(z, amounts), learn_sizes(z, amounts)).chance.round(6)
        may_be_linked = (chances > 0) | _next_in_line(pairs, np.abs(z), chances > 0)
        chosen = may_be_linked & (likely > LEAST_KEPT)
        if not chosen.any() and not chances.any():
            break
        chances = likely * chosen
        linked = with_links(
            linked._replace(pairs=pairs[chosen], chances=likely[chosen]), amounts.size
        )
    return linked


def unabsorbed(model: GaussianModel, pairs: np.ndarray) -> np.ndarray:
    """Return the share of each pair's correlation that fitting the factors leaves to be seen."""
    return np.asarray((1 - model.leverages())[pairs].prod(axis=1))


def correlate_pairs(amounts: Amounts, linked: Linked, pairs: np.ndarray) -> Correlations:
    """Estimate the partial correlation of each of the (pairs, 2), which include the links."""
    chances = look_up(pairs, linked.pairs, linked.chances)
    correlations = regress(linked.remainder, pairs, chances, amounts.size).correlations
    factors = variance_factors(amounts, linked.model, pairs, correlations)
    # The factors absorb nothing of what the pair's own link holds.
    left = unabsorbed(linked.model, pairs)
    estimate = np.arctanh(correlations) * (1 - chances * (1 - left)) / left
    return Correlations(estimate, np.sqrt(factors / amounts.freedom / left))
