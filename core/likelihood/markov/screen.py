"""Which pairs get the exact test. One matrix product ranks them all by their residuals."""

from typing import NamedTuple

import numpy as np

from esabo.core.boolean.network import pair_count
from esabo.core.likelihood.markov.conditionals import conditional_odds, flip_odds
from esabo.core.likelihood.markov.model import Cells, MarkovModel, all_pairs
from esabo.core.settings import markov_tuning as tuning
from esabo.core.streams import generator

_LENGTH = 2000  # of a taxon's row, in whole numbers: every sum is then exact in single precision


class Tested(NamedTuple):
    """These are the pairs that get the exact test."""

    pairs: np.ndarray  # in the order of ``all_pairs``
    weights: np.ndarray  # how many pairs each stands for; a few stand for all that were left out


def _correlation_sizes(model: MarkovModel, cells: Cells) -> np.ndarray:
    """Return the residuals' scaled |correlations|, less what the gradients' coupling gives them."""
    components = len(model.centres)
    residuals, start = np.empty(cells.centred.shape, np.float32), 0
    doubt = np.zeros((components, components))
    for part in cells.parts():
        odds = conditional_odds(model, part)
        flips = flip_odds(odds)
        rows = np.copysign(flips / (1 + flips), part.centred) * np.sqrt(part.weights)
        residuals[:, start : start + rows.shape[1]] = rows
        start += rows.shape[1]
        if components:
            chances = odds.chances.astype(float)
            doubt += np.diag(chances @ part.weights) - (chances * part.weights) @ chances.T
    pulls, total = model.loadings * model.spreads, cells.weights.sum(dtype=float)
    if components:  # doubt about a sample's mixture component couples its taxa as a gradient does
        spread = np.linalg.cholesky((doubt / total).round(5) + 1e-3 * np.eye(components))
        pulls = np.hstack([pulls, np.log(odds.shifts.T) @ spread])
    lengths = np.sqrt(np.einsum("ts,ts->t", residuals, residuals, dtype=float))[:, None] + 1e-3
    residuals *= (_LENGTH / lengths).round(1).astype(np.float32)
    np.rint(residuals, out=residuals)
    coupling = np.rint(_LENGTH * pulls * lengths / np.sqrt(total)).astype(np.float32)
    products = residuals @ residuals.T
    products += coupling @ coupling.T
    np.fill_diagonal(products, 0)
    return np.abs(products, out=products)


def screen_pairs(model: MarkovModel, cells: Cells, per_taxon: int | None) -> Tested:
    """Pick so many promising pairs for each taxon, and a sample of the rest; None asks for all.

    ``model`` has no links yet.
    """
    taxa = len(model.effects)
    if per_taxon is None or cells.added is not None or 2 * per_taxon * taxa > pair_count(taxa):
        return Tested(all_pairs(taxa), np.ones(pair_count(taxa)))
    sizes = _correlation_sizes(model, cells)
    rank = sizes.size - 2 * per_taxon * taxa
    promising = sizes > np.partition(sizes.ravel(), rank)[rank]
    drawn = generator(0, "screen").integers(taxa, size=(2, tuning.SAMPLED_PER_TAXON * taxa))
    chosen = promising.copy()
    chosen[*np.sort(drawn, axis=0)] = True
    pairs = np.column_stack(np.nonzero(np.triu(chosen, 1)))
    sure = promising[*pairs.T]
    return Tested(pairs, np.where(sure, 1, (pair_count(taxa) - sure.sum()) / (~sure).sum()))
