"""The pseudo-likelihood's derivatives, by going backwards through the steps of ``conditionals``."""

import numpy as np

from esabo.core.accelerate import kernel
from esabo.core.floats import BLOCK, filled, load, log, store, total, where
from esabo.core.likelihood.markov.conditionals import (
    Odds,
    Terms,
    Workspace,
    doubts,
    places,
    terms_of,
)
from esabo.core.likelihood.markov.model import Cells, MarkovModel
from esabo.core.rows import (
    add_dots,
    add_pair_dots,
    as_factors,
    combine,
    dots,
    write_product,
)


@kernel
def _slopes(
    linear: np.ndarray,
    mixture: np.ndarray,
    centred: np.ndarray,
    weights: np.ndarray,
    by_own: np.ndarray,
) -> float:
    """Turn L into the loss's derivative by η, add its product with x up, and return the loss."""
    loss = 0.0
    for i in range(len(linear)):
        losses, products = filled(0.0), filled(0.0)
        for s in range(0, linear.shape[1], BLOCK):
            flips, x, weight = load(linear, i, s), load(centred, i, s), load(weights, 0, s)
            if len(mixture):
                flips = flips * load(mixture, i, s)
            chance = weight * flips / (1.0 + flips)
            slope = where(x > 0.0, -chance, chance)
            store(linear, i, s, slope)
            losses += weight * log(1.0 + flips)
            products += slope * x
        loss += total(losses)
        by_own[i] += total(products)
    return loss


@kernel
def _mixture_slopes(
    slopes: np.ndarray,
    mixture: np.ndarray,
    chances: np.ndarray,
    shifts: np.ndarray,
    by_shift: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Add up the derivative by each λᵢ·zₖ within C, and turn r into that by its own log odds.

    C is used up. ``sums`` is room of the shape of r.
    """
    samples = range(0, slopes.shape[1], BLOCK)
    for k in range(len(chances)):
        for s in samples:
            store(sums, k, s, 0.0)
    for i in range(len(slopes)):
        for s in samples:
            store(mixture, i, s, load(slopes, i, s) / load(mixture, i, s))
        for k in range(len(chances)):
            up, down, products = filled(shifts[k, i]), filled(1.0 / shifts[k, i]), filled(0.0)
            for s in samples:
                scaled = load(mixture, i, s)
                term = scaled * where(scaled > 0.0, up, down)
                store(sums, k, s, load(sums, k, s) + (abs(term) - abs(load(slopes, i, s))))
                products += term * load(chances, k, s)
            by_shift[k, i] += total(products)
    for k in range(len(chances)):
        for s in samples:
            store(chances, k, s, load(chances, k, s) * load(sums, k, s))


class PseudoLikelihood:
    """This is the loss of some samples, for models of one shape.

    A fit asks for it again and again, so all room is set aside once. The samples are taken in parts
    that fit the cache.
    """

    def __init__(self, like: MarkovModel, cells: Cells) -> None:
        self._parts = list(cells.parts())
        lengths = {len(part.weights) for part in self._parts}
        self._rooms = {length: Workspace(like, length) for length in lengths}

    def __call__(self, model: MarkovModel, derivatives: MarkovModel) -> float:
        """Return the weighted loss, and write its derivative by each parameter in that place."""
        terms, (taxa, covariates) = terms_of(model), model.effects.shape
        by_coefficient, by_shift = np.zeros(terms.coefficients.shape), np.zeros(terms.shifts.shape)
        by_loading, by_own = np.zeros(model.loadings.shape), np.zeros(taxa)
        derivatives.strengths[:] = 0
        backwards, loss = as_factors(terms.coefficients[:, covariates:].T), 0.0
        for part in self._parts:
            work = self._rooms[len(part.weights)]
            work.fill(model, terms, part)
            loss += _slopes(work.linear, work.mixture, part.centred, part.weights[None], by_own)
            if len(work.chances):
                _through_mixture(work, terms, part, by_shift)
            add_dots(by_coefficient, work.outputs, work.inputs)
            add_pair_dots(derivatives.strengths, work.linear, part.centred, model.pairs)
            write_product(work.totals, backwards, work.outputs)
            add_dots(by_loading, part.centred, work.totals)

        through_own = by_own[:, None] * model.loadings
        by_pull = by_coefficient[:taxa, covariates:] - through_own
        by_loading += (by_pull - through_own) * model.spreads**2
        if len(model.centres):
            by_loading += by_shift.T @ model.centres
            derivatives.centres[:] = by_shift @ model.loadings + by_coefficient[taxa:, covariates:]
            derivatives.component_biases[:] = by_coefficient[taxa:, 0]
        derivatives.effects[:] = by_coefficient[:taxa, :covariates]
        derivatives.loadings[:] = by_loading
        derivatives.spreads[:] = 2 * model.spreads * (model.loadings * by_pull).sum(axis=0)
        return loss

    def curvatures(self, model: MarkovModel) -> MarkovModel:
        """Estimate the loss's second derivative by each parameter, only to scale the search."""
        terms, sums = terms_of(model), [np.zeros(values.shape) for values in model[:-1]]
        effects, strengths, loadings, spreads, centres, component_biases = sums
        for part in self._parts:
            work = self._rooms[len(part.weights)]
            work.fill(model, terms, part)
            odds = Odds(work.totals, work.linear, work.mixture, work.chances, terms.shifts)
            doubt = doubts(odds, part.weights)[0]
            along = combine(model.loadings.T**2, doubt)
            effects += dots(doubt, part.covariates**2)
            add_pair_dots(strengths, doubt, np.square(part.centred, out=work.linear), model.pairs)
            loadings += 2 * dots(doubt, places(model, odds) ** 2)
            spreads += 8 * dots(along, odds.totals**2).diagonal() * (model.spreads**2 + 0.01)
            if len(model.centres):
                centres += 2 * dots(odds.chances, along)
                doubt_of_component = odds.chances * (1 - odds.chances)
                component_biases += 2 * doubt_of_component.sum(axis=1, dtype=float)
        return MarkovModel._make([*sums, model.pairs])


def _through_mixture(work: Workspace, terms: Terms, part: Cells, by_shift: np.ndarray) -> None:
    before = by_shift[:, terms.capped] if len(terms.capped) else None
    _mixture_slopes(work.linear, work.mixture, work.chances, terms.shifts, by_shift, work.spare)
    if before is not None:  # beyond the cap, nothing moves
        undone = before - dots(work.chances, part.centred[terms.capped])
        by_shift[:, terms.capped] = np.where(terms.excess, undone, by_shift[:, terms.capped])
