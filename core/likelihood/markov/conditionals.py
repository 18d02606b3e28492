"""The odds of each taxon given the rest of its sample, and the pseudo-likelihood.

The odds that a taxon is flipped, from present to absent or back, are a product F = L × C.

    L = exp(∓η), with η = bᵢ + βᵢ·c + mᵢ + Σⱼ≠ᵢ (Sᵢⱼ + Σᵣ σᵣ² λᵢᵣ λⱼᵣ) xⱼ
    C = Σₖ rₖ exp(∓λᵢ·zₖ), where rₖ is the chance that the sample is in mixture component k

The upper signs are for a taxon that is present, and mᵢ is what the subject's earlier visits add.
The loss is Σ log(1 + F) over samples and taxa.
A taxon that was not added to a culture cannot flip, so its absence costs nothing.
"""

from typing import NamedTuple

import numpy as np

from esabo.core.accelerate import kernel
from esabo.core.floats import BLOCK, clip, exp, filled, load, log, new_rows, store, total, where
from esabo.core.likelihood.markov.model import Cells, MarkovModel
from esabo.core.rows import as_factors, combine, write_product

LARGEST_LOG_ODDS = 18.0  # beyond doubt, and a product of four odds still fits a float
_LARGEST_SHIFT = 10  # of a component's log odds


class Terms(NamedTuple):
    """These are a model's parameters, arranged so that its log odds are two matrix products.

    The first turns x into the totals t. The second turns the *inputs*, which are c and then t,
    into the log odds of each taxon and then of each mixture component.
    """

    loadings: np.ndarray  # (gradients, taxa)
    coefficients: np.ndarray  # (taxa + components, inputs)
    own: np.ndarray  # Σᵣ σᵣ² λᵢᵣ², by which a taxon's own x is in its log odds
    shifts: np.ndarray  # (components, taxa): exp(λᵢ·zₖ), up to a cap
    capped: np.ndarray  # the taxa that reach that cap
    excess: np.ndarray  # (components, capped): what lies beyond it


class Odds(NamedTuple):
    """These are the parts of the odds of a flip. All but ``shifts`` are rows of samples."""

    totals: np.ndarray  # t
    linear: np.ndarray  # L
    mixture: np.ndarray  # C; without a mixture, no rows
    chances: np.ndarray  # r
    shifts: np.ndarray  # (components, taxa): exp(λᵢ·zₖ)


def component_shifts(model: MarkovModel) -> tuple[np.ndarray, np.ndarray]:
    """Return the (components, taxa) shifts λᵢ·zₖ up to their cap, and what lies beyond it."""
    whole = model.centres @ model.loadings.T
    shifts = np.maximum(np.minimum(whole, _LARGEST_SHIFT), -_LARGEST_SHIFT)
    return shifts, whole - shifts


_NO_MIXTURE = np.zeros((0, 0), np.float32), np.zeros(0, int), np.zeros((0, 0))


def terms_of(model: MarkovModel) -> Terms:
    """Arrange a model's parameters for the kernels."""
    (taxa, covariates), (components, gradients) = model.effects.shape, model.centres.shape
    pulls = model.loadings * model.spreads**2
    coefficients = np.zeros((taxa + components, covariates + gradients), np.float32)
    coefficients[:taxa, :covariates], coefficients[:taxa, covariates:] = model.effects, pulls
    loadings, own = as_factors(model.loadings.T), (pulls * model.loadings).sum(axis=1)
    if not components:
        return Terms(loadings, coefficients, own, *_NO_MIXTURE)
    coefficients[taxa:, 0], coefficients[taxa:, covariates:] = model.component_biases, model.centres
    shifts, excess = component_shifts(model)
    capped = np.flatnonzero(excess.any(axis=0))
    return Terms(loadings, coefficients, own, as_factors(np.exp(shifts)), capped, excess[:, capped])


@kernel
def _linear_odds(
    log_odds: np.ndarray,
    centred: np.ndarray,
    own: np.ndarray,
    pairs: np.ndarray,
    strengths: np.ndarray,
) -> None:
    """Turn log odds into L in place, adding the links and taking out each taxon's ``own`` share."""
    for k in range(len(pairs)):
        i, j, strength = pairs[k, 0], pairs[k, 1], filled(strengths[k])
        for s in range(0, centred.shape[1], BLOCK):
            store(log_odds, i, s, load(log_odds, i, s) + strength * load(centred, j, s))
            store(log_odds, j, s, load(log_odds, j, s) + strength * load(centred, i, s))
    for i in range(len(centred)):
        share = filled(own[i])
        for s in range(0, centred.shape[1], BLOCK):
            x = load(centred, i, s)
            eta = clip(load(log_odds, i, s) - share * x, -LARGEST_LOG_ODDS, LARGEST_LOG_ODDS)
            store(log_odds, i, s, exp(where(x > 0.0, -eta, eta)))


@kernel
def _mixture_odds(
    mixture: np.ndarray,
    chances: np.ndarray,
    ups: np.ndarray,
    downs: np.ndarray,
    centred: np.ndarray,
) -> None:
    """Write C to ``mixture``. ``chances`` come as log odds, and are turned into r in place."""
    for s in range(0, centred.shape[1], BLOCK):
        top, sums = load(chances, 0, s), filled(0.0)
        for k in range(len(chances)):
            top = where(load(chances, k, s) > top, load(chances, k, s), top)
        for k in range(len(chances)):
            odds = exp(clip(load(chances, k, s) - top, -2 * LARGEST_LOG_ODDS, 0.0))
            store(chances, k, s, odds)
            sums += odds
        for k in range(len(chances)):
            store(chances, k, s, load(chances, k, s) / sums)
        for i in range(len(centred)):
            is_present, sums = load(centred, i, s) > 0.0, filled(0.0)
            for k in range(len(chances)):
                sums += load(chances, k, s) * where(is_present, downs[k, i], ups[k, i])
            store(mixture, i, s, sums)


class Workspace:
    """This is room for the odds of some samples, which a fit fills again at every step."""

    def __init__(self, model: MarkovModel, length: int) -> None:
        (taxa, covariates), (components, gradients) = model.effects.shape, model.centres.shape
        self.inputs = new_rows(covariates + gradients, length)
        self.outputs = new_rows(taxa + components, length)
        self.covariates, self.totals = self.inputs[:covariates], self.inputs[covariates:]
        self.linear, self.chances = self.outputs[:taxa], self.outputs[taxa:]
        self.mixture = new_rows(taxa if components else 0, length)
        self.spare = new_rows(components, length)

    def fill(self, model: MarkovModel, terms: Terms, cells: Cells) -> None:
        """Compute t, L, r and C."""
        self.covariates[:] = cells.covariates
        write_product(self.totals, terms.loadings, cells.centred)
        write_product(self.outputs, terms.coefficients, self.inputs)
        if cells.memory is not None:
            self.linear += cells.memory
        _linear_odds(self.linear, cells.centred, terms.own, model.pairs, model.strengths)
        if cells.added is not None:
            self.linear *= cells.added
        if len(terms.capped):  # here too, or a taxon's own state would leak into its prediction
            self.chances -= combine(terms.excess, cells.centred[terms.capped])
        if len(self.chances):
            _mixture_odds(self.mixture, self.chances, terms.shifts, 1 / terms.shifts, cells.centred)


def conditional_odds(model: MarkovModel, cells: Cells) -> Odds:
    """Compute the factors of each taxon's odds of a flip, given the rest of each sample."""
    terms, work = terms_of(model), Workspace(model, len(cells.weights))
    work.fill(model, terms, cells)
    return Odds(work.totals, work.linear, work.mixture, work.chances, terms.shifts)


def flip_odds(odds: Odds) -> np.ndarray:
    """Return the (taxa, samples) odds F = L × C that a taxon is flipped."""
    return odds.linear * odds.mixture if len(odds.mixture) else odds.linear


def residuals(model: MarkovModel, cells: Cells) -> np.ndarray:
    """Return each presence less its chance given the rest of the sample, as (taxa, samples)."""
    parts = []
    for part in cells.parts():
        flips = flip_odds(conditional_odds(model, part))
        parts.append(np.copysign(flips / (1 + flips), part.centred))
    return np.hstack(parts)[:, : cells.samples]


@kernel
def _add_losses(losses: np.ndarray, flips: np.ndarray) -> None:
    for i in range(len(flips)):
        for s in range(0, flips.shape[1], BLOCK):
            store(losses, 0, s, load(losses, 0, s) + log(1.0 + load(flips, i, s)))


def sample_losses(model: MarkovModel, cells: Cells) -> np.ndarray:
    """Return each sample's unweighted loss, Σ log(1 + F) over its taxa."""
    parts = []
    for part in cells.parts():
        parts.append(np.zeros((1, len(part.weights)), np.float32))
        _add_losses(parts[-1], flip_odds(conditional_odds(model, part)))
    return np.hstack(parts)[0, : cells.samples].astype(float)


@kernel
def _doubts(doubts: np.ndarray, sums: np.ndarray, odds: Odds, weights: np.ndarray) -> None:
    for i in range(len(doubts)):
        variances, squares = filled(0.0), filled(0.0)
        for s in range(0, doubts.shape[1], BLOCK):
            flips = load(odds.linear, i, s)
            if len(odds.mixture):
                flips = flips * load(odds.mixture, i, s)
            doubt = load(weights, 0, s) * flips / ((1.0 + flips) * (1.0 + flips))
            store(doubts, i, s, doubt)
            variances += doubt
            squares += doubt * flips
        sums[0, i], sums[1, i] = total(variances), total(squares)


def doubts(odds: Odds, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each cell's weighted variance, and each taxon's sums of it and of residuals²."""
    cells, sums = new_rows(*odds.linear.shape), np.empty((2, len(odds.linear)))
    _doubts(cells, sums, odds, weights[None])
    return cells, sums[0], sums[1]


def places(model: MarkovModel, odds: Odds) -> np.ndarray:
    """Return each sample's expected z given its taxa, as (gradients, samples)."""
    smooth = odds.totals * (model.spreads**2).astype(np.float32)[:, None]
    return smooth + combine(model.centres.T.copy(), odds.chances) if len(model.centres) else smooth
