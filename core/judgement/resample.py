"""The weighted models, fitted again to bootstraps of the samples' blocks and to shuffled tables."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from esabo.core.boolean.patterns import count_varying, pattern_numbers
from esabo.core.data.design import Design
from esabo.core.data.sources import needs_table
from esabo.core.judgement.shuffle import shuffle_table
from esabo.core.likelihood.fit import WeightedPatterns
from esabo.core.likelihood.markov.fit import Shrunk, optimise
from esabo.core.likelihood.markov.links import cautious_z, likely_signs
from esabo.core.likelihood.markov.model import Cells
from esabo.core.likelihood.markov.selection import PLAIN, Selection
from esabo.core.problem import Problem
from esabo.core.search.anneal.rounds import quick_network
from esabo.core.search.selection import held_out_losses
from esabo.core.settings import markov_tuning as tuning
from esabo.core.settings.sections import Settings
from esabo.core.streams import generator

LEAST_RESAMPLES = 20
_NULL_TABLES, _NULL_CELLS = 20, 20_000_000  # fewer tables, if they would have more cells in all
_USUAL_RESAMPLES = 100  # these settle every confidence, to a standard error of at most 0.05
# Over all resamples; a large table gets fewer. Annealing costs much more than a Markov network.
_USUAL_CELLS = {True: 8_000_000, False: 60_000_000}


def resample_count(settings: Settings, table: np.ndarray, attractors: bool = False) -> int:
    """Return how many bootstraps to draw. ``attractors`` says whether the table favours those."""
    wanted, data = settings.resamples, settings.data
    if wanted is None:
        if needs_table(data.source):
            cells = len(table) * max(count_varying(table), 1)
        else:  # a list of attractors is of unknown length, and counts as small
            cells = 1 if data.samples is None else data.samples * data.taxa
        wanted = max(1, min(_USUAL_RESAMPLES, _USUAL_CELLS[attractors] // cells))
    return max(wanted, LEAST_RESAMPLES) if wanted else 0


@dataclass(frozen=True)
class Resample:
    """This is the network of one bootstrap or, with a row for each, of several."""

    signs: np.ndarray  # for each watched pair
    z: np.ndarray  # their tests; NaN if it made none


@dataclass(frozen=True)
class NullTable:
    """The fit to one shuffled table."""

    gain: float  # of its links, on its held-out samples


def watched_pairs(problem: Problem, selection: Selection, markov_links: bool) -> np.ndarray:
    """Return the places, among the tested pairs, of those that may need a confidence."""
    if markov_links:
        return np.flatnonzero(selection.links.signs)
    if selection.choice.attractors:
        return np.arange(len(selection.tests.z))
    z = np.abs(selection.links.shrunken_z).round(5)
    most = max(tuning.SCREENED_IF_WIDE * problem.taxa, np.count_nonzero(selection.links.signs))
    return np.lexsort((-z, selection.links.signs == 0))[:most]


class Watch(NamedTuple):
    """This is all that a bootstrap needs of the fit to the whole table."""

    pairs: np.ndarray
    attractors: bool
    rivals: list[tuple[Shrunk, Shrunk]]
    weights: np.ndarray
    # Not learnt again: a resample adds its noise to the table's, and would seem full of links.
    prior: np.ndarray
    by_cohorts: np.ndarray | float  # added to each test, as only the joint model is fitted again


def watch(problem: Problem, selection: Selection, markov_links: bool) -> Watch:
    """Prepare the bootstraps."""
    watched, choice = watched_pairs(problem, selection, markov_links), selection.choice
    pairs, moves = selection.pairs[watched], selection.by_cohorts
    by_cohorts = 0.0 if moves is None else moves[watched]
    weights = np.array(list(choice.weights.values()))
    return Watch(pairs, choice.attractors, selection.rivals, weights, selection.prior, by_cohorts)


def draw_blocks(
    seed: int, replicate: int, design: Design, index: int
) -> tuple[np.ndarray, np.random.Generator]:
    """Return how often a bootstrap draws each block, and the stream that goes on from there."""
    rng, count = generator(seed, "resample", replicate, index), design.block_count
    return np.bincount(rng.integers(count, size=count), minlength=count), rng


def _bootstrap(problem: Problem, index: int) -> tuple[np.ndarray, np.random.Generator]:
    """Return those draws for each sample."""
    draws, rng = draw_blocks(problem.settings.seed, problem.replicate, problem.design, index)
    return draws[problem.design.blocks], rng


def _annealed_network(problem: Problem, draws: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    patterns, numbers = problem.patterns, pattern_numbers(problem.presence)[1]
    counts = np.bincount(numbers, draws * problem.design.weights)
    observed = WeightedPatterns.of(patterns.states, patterns.counts).reweighted(counts)
    return quick_network(observed, rng)


def draw_resample(problem: Problem, watched: Watch, index: int) -> Resample:
    """Fit bootstrap number ``index``: by annealing, or with a Markov network drawn by weight."""
    if not len(watched.pairs):
        return Resample(np.zeros(0, np.int8), np.zeros(0, np.float32))
    draws, rng = _bootstrap(problem, index)
    if watched.attractors:
        signs = _annealed_network(problem, draws, rng)[*watched.pairs.T]
        return Resample(signs, np.full(len(signs), np.nan, np.float32))
    fit, environment = watched.rivals[rng.choice(len(watched.weights), p=watched.weights)]
    cells = problem.cells.reweighted(draws)
    steps = tuning.LINK_STEPS // 2  # it starts from the whole table's fit, and so near its end
    fit = fit._replace(model=optimise(fit.model, cells, steps, fit.link_variances))
    tests = fit.test(cells, watched.pairs)
    if problem.inoculum is None:
        # The environment needs no new fit, as small errors in it leave a score unmoved.
        tests = tests._replace(z=cautious_z(tests.z, environment.test(cells, watched.pairs).z))
    tests = tests._replace(z=tests.z + watched.by_cohorts)
    return Resample(likely_signs(tests, watched.prior), tests.z.round(3).astype(np.float32))


def null_table_count(problem: Problem) -> int:
    """Return how many null tables to fit."""
    return int(np.clip(_NULL_CELLS // problem.presence.size, 2, _NULL_TABLES))


def draw_null_table(problem: Problem, index: int) -> NullTable:
    """Fit the plain Markov network to a shuffled table, and measure what its links gain."""
    rng = problem.generator("null table", index)
    # Shuffling would make a subject's samples independent, and the null too easy to beat.
    design = problem.design
    chosen = rng.permutation(design.one_each(rng))
    if not (held := len(chosen) // tuning.FOLDS):
        return NullTable(0.0)
    added = None if problem.inoculum is None else problem.inoculum[chosen]
    table = shuffle_table(problem.presence[chosen], design.groups[chosen], rng, added)
    cells = Cells.of(table, design.covariates[chosen], np.ones(len(table)), added)
    samples = np.arange(len(table))
    training, unseen = cells.select(samples[held:]), cells.select(samples[:held])
    losses = held_out_losses(training, unseen, PLAIN).losses
    return NullTable(round(float((losses[0] - losses[1]).mean()), 4))
