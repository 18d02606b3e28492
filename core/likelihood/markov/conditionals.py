"""The odds of each taxon given the rest of its sample, and the pseudo-likelihood's derivatives.

The odds that a taxon is flipped, from present to absent or back, are a product F = L × C.

    L = exp(∓η), with η = bᵢ + βᵢ·c + mᵢ + Σⱼ≠ᵢ (Sᵢⱼ + Σᵣ σᵣ² λᵢᵣ λⱼᵣ) xⱼ
    C = Σₖ rₖ exp(∓λᵢ·zₖ), where rₖ is the chance that the sample is in mixture component k

The upper signs are for a taxon that is present, and mᵢ is what the subject's earlier visits add.
The loss is Σ log(1 + F) over samples and taxa.
A taxon that was not added to a culture cannot flip, so its absence costs nothing.
"""

from functools import reduce
from typing import NamedTuple

import numpy as np

from esabo.core.accelerate import kernel
from esabo.core.likelihood.markov import rows
from esabo.core.likelihood.markov.model import Cells, MarkovModel
from esabo.core.likelihood.markov.rows import ONE, ZERO, combine, dots

_LARGEST_SHIFT = 10  # of a component's log odds
_FACTORS_AT_ONCE = 16  # so many 1 + F fit a double, and share one logarithm


class Odds(NamedTuple):
    """These are the parts of the odds of a flip. All but ``shifts`` are rows of samples."""

    totals: np.ndarray  # t
    linear: np.ndarray  # L
    mixture: np.ndarray  # C; without a mixture, no rows
    chances: np.ndarray  # r
    shifts: np.ndarray  # (components, taxa): exp(λᵢ·zₖ)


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
        i, j, strength = pairs[k, 0], pairs[k, 1], np.float32(strengths[k])
        rows.add_multiple(log_odds[i], strength, centred[j])
        rows.add_multiple(log_odds[j], strength, centred[i])
    for i in range(len(centred)):
        row, x, share = log_odds[i], centred[i], np.float32(own[i])
        for s in range(len(row)):
            eta = row[s] - share * x[s]
            row[s] = rows.odds_of(-eta if x[s] > 0 else eta)


@kernel
def _mixture_odds(chances: np.ndarray, shifts: np.ndarray, centred: np.ndarray) -> np.ndarray:
    """Return C. ``chances`` come as log odds, and are turned into r in place."""
    top, total = chances[0].copy(), np.zeros(chances.shape[1], np.float32)
    for k in range(len(chances)):
        for s in range(len(top)):
            top[s] = max(top[s], chances[k, s])
    for k in range(len(chances)):
        row = chances[k]
        for s in range(len(top)):
            root = rows.odds_of((row[s] - top[s]) * np.float32(0.5))  # to reach twice as far
            row[s] = root * root
            total[s] += row[s]
    for k in range(len(chances)):
        for s in range(len(top)):
            chances[k, s] /= total[s]
    mixture = np.zeros(centred.shape, np.float32)
    for i in range(len(centred)):
        row, x = mixture[i], centred[i]
        for k in range(len(chances)):
            chance, up, down = chances[k], shifts[k, i], ONE / shifts[k, i]
            for s in range(len(row)):
                row[s] += chance[s] * (down if x[s] > 0 else up)
    return mixture


def component_shifts(model: MarkovModel) -> tuple[np.ndarray, np.ndarray]:
    """Return the (components, taxa) shifts λᵢ·zₖ up to their cap, and what lies beyond it."""
    whole = model.centres @ model.loadings.T
    shifts = np.clip(whole, -_LARGEST_SHIFT, _LARGEST_SHIFT)
    return shifts, whole - shifts


def conditional_odds(model: MarkovModel, cells: Cells) -> Odds:
    """Compute the factors of each taxon's odds of a flip, given the rest of each sample."""
    totals = combine(model.loadings.T.copy(), cells.centred)
    pulls = model.loadings * model.spreads**2
    linear = combine(np.hstack([model.effects, pulls]), np.vstack([cells.covariates, totals]))
    if cells.memory is not None:
        linear += cells.memory
    own = (pulls * model.loadings).sum(axis=1)
    _linear_odds(linear, cells.centred, own, model.pairs, model.strengths)
    if cells.added is not None:
        linear *= cells.added
    if not len(model.centres):
        return Odds(totals, linear, linear[:0], linear[:0], linear[:0])
    shifts, excess = component_shifts(model)
    shifts = np.exp(shifts).astype(np.float32)
    chances = combine(model.centres, totals) + model.component_biases[:, None].astype(np.float32)
    capped = np.flatnonzero(excess.any(axis=0))
    if len(capped):  # here too, or a taxon's own state would leak into its prediction
        chances -= combine(excess[:, capped].copy(), cells.centred[capped])
    return Odds(totals, linear, _mixture_odds(chances, shifts, cells.centred), chances, shifts)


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
def _losses(flips: np.ndarray) -> np.ndarray:
    losses, product = np.zeros(flips.shape[1]), np.ones(flips.shape[1])
    for i in range(len(flips)):
        for s in range(len(losses)):
            product[s] *= 1.0 + flips[i, s]
        if (i + 1) % _FACTORS_AT_ONCE == 0 or i + 1 == len(flips):
            for s in range(len(losses)):
                losses[s] += np.log(product[s])
                product[s] = 1.0
    return losses


def sample_losses(model: MarkovModel, cells: Cells) -> np.ndarray:
    """Return each sample's unweighted loss, Σ log(1 + F) over its taxa."""
    losses = (_losses(flip_odds(conditional_odds(model, part))) for part in cells.parts())
    return np.concatenate(list(losses))[: cells.samples]


@kernel
def _slopes(flips: np.ndarray, centred: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return the loss's derivative by each η, and each such row's product with the taxon's x."""
    slopes, own = np.empty(flips.shape, np.float32), np.empty(len(flips))
    for i in range(len(flips)):
        row, flip, x = slopes[i], flips[i], centred[i]
        for s in range(len(row)):
            chance = weights[s] * flip[s] / (ONE + flip[s])
            row[s] = -chance if x[s] > 0 else chance
        own[i] = rows.dot(row, x)
    return slopes, own


@kernel
def _mixture_slopes(
    slopes: np.ndarray, mixture: np.ndarray, chances: np.ndarray, shifts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Differentiate the loss by each λᵢ·zₖ within C, and by each sample's log odds of each k."""
    by_shift, by_component = np.empty(shifts.shape), np.zeros(chances.shape, np.float32)
    scaled, terms = np.empty(slopes.shape[1], np.float32), np.empty(slopes.shape[1], np.float32)
    for i in range(len(slopes)):
        slope = slopes[i]
        for s in range(len(terms)):
            scaled[s] = slope[s] / mixture[i, s]
        for k in range(len(chances)):
            row, up, down = by_component[k], shifts[k, i], ONE / shifts[k, i]
            for s in range(len(terms)):
                terms[s] = scaled[s] * (down if scaled[s] < ZERO else up)
                row[s] += abs(terms[s]) - abs(slope[s])
            by_shift[k, i] = rows.dot(terms, chances[k])
    for k in range(len(chances)):
        for s in range(len(terms)):
            by_component[k, s] *= chances[k, s]
    return by_shift, by_component


def _added(first: MarkovModel, second: MarkovModel) -> MarkovModel:
    return MarkovModel._make([*map(np.add, first[:-1], second[:-1]), first.pairs])


def loss_and_derivatives(model: MarkovModel, cells: Cells) -> tuple[float, MarkovModel]:
    """Return the weighted loss, and its derivative by each parameter in that parameter's place."""
    losses, derivatives = zip(*(_of_part(model, part) for part in cells.parts()), strict=True)
    return sum(losses), reduce(_added, derivatives)


def _of_part(model: MarkovModel, cells: Cells) -> tuple[float, MarkovModel]:
    loadings, variances = model.loadings, model.spreads**2
    odds = conditional_odds(model, cells)
    flips = flip_odds(odds)
    slopes, own = _slopes(flips, cells.centred, cells.weights)
    by_pull = dots(slopes, odds.totals) - own[:, None] * loadings
    by_loading = (by_pull - own[:, None] * loadings) * variances
    by_total = combine((loadings * variances).T.copy(), slopes)
    by_centre, by_component_bias = model.centres, model.component_biases
    if len(model.centres):
        by_shift, by_component = _mixture_slopes(slopes, odds.mixture, odds.chances, odds.shifts)
        for k, taxon in np.argwhere(component_shifts(model)[1]):  # beyond the cap, nothing moves
            by_shift[k, taxon] = -(by_component[k] * cells.centred[taxon]).sum(dtype=float)
        by_loading += by_shift.T @ model.centres
        by_total += combine(model.centres.T.copy(), by_component)
        by_centre = by_shift @ loadings + dots(by_component, odds.totals)
        by_component_bias = by_component.sum(axis=1, dtype=float)
    return float((_losses(flips) * cells.weights).sum()), model._replace(
        effects=dots(slopes, cells.covariates),
        strengths=rows.pair_dots(slopes, cells.centred, model.pairs),
        loadings=by_loading + dots(cells.centred, by_total),
        spreads=2 * model.spreads * (loadings * by_pull).sum(axis=0),
        centres=by_centre,
        component_biases=by_component_bias,
    )


def curvatures(model: MarkovModel, cells: Cells) -> MarkovModel:
    """Estimate the loss's second derivative by each parameter, only to scale the search."""
    return reduce(_added, (_curvatures(model, part) for part in cells.parts()))


def _curvatures(model: MarkovModel, cells: Cells) -> MarkovModel:
    odds = conditional_odds(model, cells)
    flips = flip_odds(odds)
    doubt = cells.weights * flips / (1 + flips) ** 2
    along = combine(model.loadings.T.copy() ** 2, doubt)
    return model._replace(
        effects=dots(doubt, cells.covariates**2),
        strengths=rows.pair_dots(doubt, cells.centred**2, model.pairs),
        loadings=2 * dots(doubt, places(model, odds) ** 2),
        spreads=8 * np.diag(dots(along, odds.totals**2)) * (model.spreads**2 + 0.01),
        centres=2 * dots(odds.chances, along) if len(model.centres) else model.centres,
        component_biases=2 * (odds.chances * (1 - odds.chances)).sum(axis=1, dtype=float),
    )


def places(model: MarkovModel, odds: Odds) -> np.ndarray:
    """Return each sample's expected z given its taxa, as (gradients, samples)."""
    smooth = odds.totals * (model.spreads**2).astype(np.float32)[:, None]
    return smooth + combine(model.centres.T.copy(), odds.chances) if len(model.centres) else smooth
