"""One resample: the chosen model on a bootstrap of the subjects and, for the first few, a null."""

from dataclasses import dataclass

import numpy as np

from esabo.core.boolean.network import pair_values
from esabo.core.boolean.patterns import pattern_numbers, varying_taxa
from esabo.core.data.sources import needs_table, sample_count
from esabo.core.judgement.shuffle import shuffle_table
from esabo.core.likelihood.fit import WeightedPatterns
from esabo.core.likelihood.markov.fit import optimise
from esabo.core.likelihood.markov.links import likely_signs
from esabo.core.likelihood.markov.model import Cells
from esabo.core.likelihood.markov.pairs import score_pairs
from esabo.core.likelihood.markov.selection import PLAIN
from esabo.core.problem import Problem
from esabo.core.search.anneal.rounds import quick_network
from esabo.core.search.markov import Markov
from esabo.core.search.registry import acting_method
from esabo.core.search.selection import held_out_losses
from esabo.core.settings import markov_tuning as tuning
from esabo.core.settings.sections import Settings

LEAST_RESAMPLES = 20  # and so many of them come with a null table,
_NULL_CELLS = 20_000_000  # unless those would have more cells in all
_USUAL_RESAMPLES = 500
# Over all resamples; a large table gets fewer. Annealing costs much more than a Markov network.
_USUAL_CELLS = {True: 8_000_000, False: 60_000_000}


def resample_count(settings: Settings, table: np.ndarray, attractors: bool = False) -> int:
    """``attractors`` says whether held-out samples favour those; they never get more."""
    wanted, data = settings.resamples, settings.data
    if wanted is None:
        taxa = int(varying_taxa(table).sum()) if needs_table(data.source) else data.taxa
        cells = max(sample_count(data, table) * taxa, 1)
        wanted = max(1, min(_USUAL_RESAMPLES, _USUAL_CELLS[attractors] // cells))
    return wanted and max(wanted, LEAST_RESAMPLES)


@dataclass(frozen=True)
class Resample:
    signs: np.ndarray  # of the bootstrap's network, for each watched pair
    null_gain: float  # what the links of a null table gain on its held-out samples, or NaN


def watched_pairs(problem: Problem) -> np.ndarray:
    """By their places among the tested pairs. Only the network's links need a confidence."""
    selection = problem.selected
    if isinstance(acting_method(problem), Markov):
        return np.flatnonzero(selection.links.signs)
    if selection.choice.attractors:
        return np.arange(len(selection.tests.z))
    z = np.abs(selection.tests.z + selection.links.shrinkage).round(5)
    most = max(tuning.WATCHED_PER_TAXON * problem.taxa, np.count_nonzero(selection.links.signs))
    return np.lexsort((-z, selection.links.signs == 0))[:most]


def _annealed_signs(problem: Problem, draws: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    patterns, numbers = problem.patterns, pattern_numbers(problem.presence)[1]
    counts = np.bincount(numbers, draws * problem.design.weights)
    observed = WeightedPatterns.of(patterns.states, patterns.counts).reweighted(counts)
    return pair_values(quick_network(observed, rng))


def _markov_signs(problem: Problem, draws: np.ndarray) -> np.ndarray:
    (model, variances, *_), links = problem.selected.linked, problem.selected.links
    cells, watched = problem.cells().reweighted(draws), watched_pairs(problem)
    model = optimise(model, cells, tuning.BOOTSTRAP_STEPS, variances)
    tests = score_pairs(model, cells, problem.selected.pairs[watched])
    return likely_signs(tests._replace(z=tests.z + links.shrinkage[watched]), links.prior)


def _null_gain(problem: Problem, rng: np.random.Generator) -> float:
    # Shuffling would make a subject's samples independent, and the null too easy to beat.
    design = problem.design
    chosen = rng.permutation(design.one_each(rng))
    if not (held := len(chosen) // tuning.FOLDS):
        return 0.0
    added = None if problem.inoculum is None else problem.inoculum[chosen]
    table = shuffle_table(problem.presence[chosen], design.groups[chosen], rng, added)
    cells = Cells.of(table, design.covariates[chosen], np.ones(len(table)), added)
    samples = np.arange(len(table))
    losses = held_out_losses(cells.select(samples[held:]), cells.select(samples[:held]), PLAIN)
    return round(float((losses[0] - losses[1]).mean()), 4)


def draw_resample(problem: Problem, index: int, reported: bool) -> Resample:
    """If the run is not ``reported``, what only a report shows is left out."""
    rng, design = problem.generator("resample", index), problem.design
    draws = np.bincount(rng.integers(design.size, size=design.size), minlength=design.size)
    draws = draws[design.subjects]
    if problem.selected.choice.attractors:
        signs = _annealed_signs(problem, draws, rng)[watched_pairs(problem)]
    else:
        signs = _markov_signs(problem, draws)
    nulls = np.clip(_NULL_CELLS // problem.presence.size, 2, LEAST_RESAMPLES)
    return Resample(signs, _null_gain(problem, rng) if reported and index < nulls else np.nan)
