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
    pairs: np.ndarray  # in the order of ``all_pairs``
    weights: np.ndarray  # how many pairs each stands for; a few stand for all that were left out

    @staticmethod
    def every(taxa: int) -> "Tested":
        return Tested(all_pairs(taxa), np.ones(pair_count(taxa)))


def _correlations(model: MarkovModel, cells: Cells) -> np.ndarray:
    """Of the residuals, less what the gradients' coupling of each pair gives them."""
    taxa, clumps = len(model.effects), len(model.centres)
    residuals, doubt, start = (
        np.empty(cells.centred.shape, np.float32),
        np.zeros((clumps, clumps)),
        0,
    )
    for part in cells.parts():
        flips = flip_odds(odds := conditional_odds(model, part))
        rows = np.copysign(flips / (1 + flips), part.centred) * np.sqrt(part.weights)
        residuals[:, start : (start := start + rows.shape[1])] = rows
        if clumps:
            chances = odds.chances.astype(float)
            doubt += np.diag(chances @ part.weights) - (chances * part.weights) @ chances.T
    pulls, total = model.loadings * model.spreads, cells.weights.sum(dtype=float)
    if clumps:  # what is left open about a sample's clump couples its taxa as a gradient does
        spread = np.linalg.cholesky((doubt / total).round(5) + 1e-3 * np.eye(clumps))
        pulls = np.hstack([pulls, np.log(odds.shifts.T) @ spread])
    lengths = np.sqrt(np.einsum("ts,ts->t", residuals, residuals, dtype=float))[:, None] + 1e-3
    residuals *= (_LENGTH / lengths).round(1).astype(np.float32)
    np.rint(residuals, out=residuals)
    coupling = np.rint(_LENGTH * pulls * lengths / np.sqrt(total)).astype(np.float32)
    products = residuals @ residuals.T
    products += coupling @ coupling.T
    products[np.diag_indices(taxa)] = 0
    return products


def screen_pairs(model: MarkovModel, cells: Cells, per_taxon: int | None) -> Tested:
    """So many promising pairs for each taxon, and a sample of the rest. None asks for all.

    ``model`` has no links yet.
    """
    taxa = len(model.effects)
    if per_taxon is None or cells.added is not None or 2 * per_taxon * taxa > pair_count(taxa):
        return Tested.every(taxa)
    sizes = np.abs(products := _correlations(model, cells), out=products)
    rank = sizes.size - 2 * per_taxon * taxa
    promising = sizes > np.partition(sizes.ravel(), rank)[rank]
    drawn = generator(0, "screen").integers(taxa, size=(2, tuning.SAMPLED_PER_TAXON * taxa))
    chosen = promising.copy()
    chosen[*np.sort(drawn, axis=0)] = True
    pairs = np.column_stack(np.nonzero(np.triu(chosen, 1)))
    sure = promising[*pairs.T]
    return Tested(pairs, np.where(sure, 1, (pair_count(taxa) - sure.sum()) / (~sure).sum()))
