"""The chance of each taxon in each sample, given the rest of it, from a fit without that sample.

None depends on the seed, or uses a subject's earlier visits.
"""

import numpy as np
from scipy.special import expit

from esabo.core.boolean.network import from_pairs
from esabo.core.likelihood.markov.fit import with_network
from esabo.core.likelihood.markov.links import find_links, shrunken_z
from esabo.core.likelihood.markov.selection import Candidate, Family
from esabo.core.parts import HeldOut
from esabo.core.problem import Problem
from esabo.core.questions.landscape import Landscape
from esabo.core.search import selection
from esabo.core.settings.markov_tuning import FOLDS, SCREENED

_MANY_BLOCKS, _MANY_CELLS = 2000, 2_000_000


def predicted_folds(problem: Problem) -> range:
    """Return the folds to predict: none if there are too few blocks, and one of a huge table."""
    blocks = problem.design.block_count
    if blocks < 2 * FOLDS:
        return range(0)
    return range(1 if blocks >= _MANY_BLOCKS and problem.presence.size > _MANY_CELLS else FOLDS)


def by_markov_network(problem: Problem, candidate: Candidate, fold: int) -> np.ndarray:
    """Return the chances in one fold, samples by varying taxa, under this Markov network."""
    held = selection.folds(problem) == fold
    cells = problem.cells.select(np.flatnonzero(~held))
    linked, tests = selection.fit_and_test(cells, candidate, SCREENED)
    shrunken = tests._replace(z=shrunken_z(tests.z, linked.alone.z))
    signs = find_links(shrunken, linked.tested.weights).signs
    network = from_pairs(linked.tested.pairs, signs, problem.taxa)
    landscape = Landscape.of(with_network(linked.model, cells, network), cells)
    return expit(landscape.log_odds(problem.presence[held] * 1.0))


def by_attractors(problem: Problem, fold: int) -> np.ndarray:
    """Return the chances in one fold, samples by varying taxa, under the attractor model."""
    flips = selection.attractor_log_odds(problem, Family.PSEUDO_LIKELIHOOD, fold)
    assert flips is not None
    return expit(np.where(problem.presence[selection.folds(problem) == fold], -flips.T, flips.T))


def join_folds(problem: Problem, by_fold: list[np.ndarray]) -> HeldOut:
    """Put the folds' chances in a table like the user's, with NaN where there is none."""
    folds, varies = selection.folds(problem), problem.patterns.varies
    chances = np.full((len(folds), len(varies)), np.nan, np.float32)
    for fold, values in enumerate(by_fold):
        chances[np.ix_(folds == fold, varies)] = values.round(4)
    chances[~problem.design.varies_in_cohort(problem.table)] = np.nan
    return HeldOut(chances)
