"""The fits behind the choice of a model, as independent units of work.

None depends on the seed or on the order of the samples, so neither can change a verdict.
"""

import numpy as np

from esabo.core.boolean.network import look_up
from esabo.core.boolean.numbers import STATE_BITS
from esabo.core.boolean.patterns import pattern_numbers
from esabo.core.likelihood.goodness_of_fit import goodness_of_fit
from esabo.core.likelihood.markov.conditionals import conditional_odds, flip_odds, sample_losses
from esabo.core.likelihood.markov.fit import Linked, add_links, fit_environment
from esabo.core.likelihood.markov.links import find_links
from esabo.core.likelihood.markov.model import Cells
from esabo.core.likelihood.markov.pairs import PairTests, least_z, score_pairs
from esabo.core.likelihood.markov.selection import (
    BASIN_BLEND,
    QUICK_BLEND,
    Candidate,
    Choice,
    Family,
    Selection,
    Trial,
    by_candidate,
    choose,
    folds_to_hold_out,
    next_candidates,
)
from esabo.core.problem import Problem
from esabo.core.search.anneal.method import observe
from esabo.core.search.anneal.prediction import by_basins, by_pseudo_likelihood
from esabo.core.search.anneal.rounds import quick_network
from esabo.core.settings import markov_tuning as tuning
from esabo.core.settings.markov_tuning import FOLDS
from esabo.core.settings.tuning import MOST_EVER_PRESENT
from esabo.core.streams import generator, stream_key


def _has_basins(problem: Problem) -> bool:
    return problem.taxa + min(problem.patterns.everywhere, MOST_EVER_PRESENT) <= STATE_BITS


def lists_attractors(problem: Problem) -> bool:
    """Tell whether no pattern recurs, though a survey of these attractors would repeat many."""
    if problem.patterns.counts.max() > 1 or not _has_basins(problem):
        return False
    observed = observe(problem)
    network, key = quick_network(observed, generator(0, "list")), stream_key(0, "list")
    states, persistent = observed.present.T, problem.target.persistent
    return goodness_of_fit(network, states, observed.counts, persistent, key).is_list


def _next_batch(problem: Problem, trials: list[Trial]) -> list[Candidate]:
    gradients = problem.settings.model.fixed_gradients
    if gradients is None and (problem.known_attractors or problem.design.size < 2 * FOLDS):
        gradients = 0
    blends = []
    if problem.design.is_survey and not problem.is_wide:
        blends.append(QUICK_BLEND)
        if _has_basins(problem) and not problem.known_attractors:
            blends.append(BASIN_BLEND)
    return next_candidates(by_candidate(trials), gradients, problem.taxa, blends)


def survey_trials(problem: Problem, trials: list[Trial]) -> tuple[list[Trial], list[Candidate]]:
    """Return the trials in the order of their batches, and the candidates that are due next.

    Only whole batches decide on the next, so it does not matter which trial ended first.
    """
    waiting, ordered = by_candidate(trials), list[Trial]()
    while batch := list(dict.fromkeys(_next_batch(problem, ordered))):
        if due := [one for one in batch if one not in waiting]:
            return [*ordered, *waiting.values()], due
        ordered += [waiting.pop(one) for one in batch]
    return [*ordered, *waiting.values()], []


def folds(problem: Problem) -> np.ndarray:
    """Return each sample's fold. Subjects are dealt out in a fixed shuffle of their patterns."""
    design = problem.design
    least = np.full(design.size, len(problem.presence))
    np.minimum.at(least, design.subjects, pattern_numbers(problem.presence)[1])
    dealt = np.empty(design.size, int)
    dealt[np.argsort(least, kind="stable")] = generator(0, "folds").permutation(design.size) % FOLDS
    return dealt[design.subjects]


def fold_count(problem: Problem) -> int:
    """Return how many of the folds are held out in turn."""
    return folds_to_hold_out(problem.design.size, problem.presence.size)


def attractor_log_odds(problem: Problem, family: Family, fold: int) -> np.ndarray | None:
    """Return the (taxa, held samples) log odds of a flip, or None if no basins are near enough."""
    observed, numbers = observe(problem), pattern_numbers(problem.presence)[1]
    held, rng = folds(problem) == fold, generator(0, "fold", fold)
    training, unseen = (
        observed.reweighted(np.bincount(numbers, problem.design.weights * side))
        for side in (~held, held)
    )
    if family == Family.BASINS:
        log_odds = by_basins(training, unseen, problem.settings.rule, rng)
    else:
        log_odds = by_pseudo_likelihood(training, unseen, rng)
    of_sample = np.unique(numbers[held], return_inverse=True)[1]
    return None if log_odds is None else log_odds[: problem.taxa, of_sample]


def held_out_losses(training: Cells, held: Cells, candidate: Candidate) -> np.ndarray:
    """Return the (2, held samples) losses of a Markov network without its links, and with."""
    model = fit_environment(training, candidate.gradients, candidate.components)
    linked = add_links(model, training, tuning.SCREENED_IN_TRIALS).model
    return np.array([sample_losses(one, held) for one in (model, linked)])


def _baseline_losses(training: Cells, held: Cells) -> np.ndarray:
    weights = training.weights.astype(float)
    chances = weights.sum() if training.added is None else training.added @ weights
    present = np.einsum("ts,s->t", training.centred > 0, weights)
    prevalence = ((present + 0.5) / (chances + 1))[:, None]
    losses = -np.log(np.where(held.centred > 0, prevalence, 1 - prevalence))
    alone = (losses if held.added is None else losses * held.added).sum(axis=0)
    training, held = (cells._replace(covariates=cells.covariates[:1]) for cells in (training, held))
    depth = sample_losses(fit_environment(training), held)
    return np.array([alone[: held.samples], depth])


def _blend_losses(training: Cells, held: Cells, attractors: np.ndarray | None) -> np.ndarray:
    """Return the (2, held samples) losses of the plain network, and of its attractor blend."""
    model = add_links(fit_environment(training), training, tuning.SCREENED_IN_TRIALS).model
    markov = np.log(flip_odds(conditional_odds(model, held))[:, : held.samples], dtype=float)
    if attractors is None:
        blend = np.zeros(markov.shape)  # as bad as no knowledge at all
    else:
        blend = markov + tuning.BLEND * (attractors - markov)
    return np.logaddexp(0, [markov, blend]).sum(axis=1)


def try_fold(problem: Problem, candidate: Candidate, fold: int) -> np.ndarray:
    """Return the (2, subjects) losses without links and with them; 0 in the other folds."""
    design, held = problem.design, folds(problem) == fold
    if design.size < FOLDS:
        return np.zeros((2, design.size))
    training, unseen = (problem.cells.select(np.flatnonzero(side)) for side in (~held, held))
    if candidate.family == Family.BASELINE:
        losses = _baseline_losses(training, unseen)
    elif candidate in (QUICK_BLEND, BASIN_BLEND):
        attractors = attractor_log_odds(problem, candidate.family, fold)
        losses = _blend_losses(training, unseen, attractors)
    else:
        losses = held_out_losses(training, unseen, candidate)
    weighted = losses * design.weights[held]
    sums = np.array([np.bincount(design.subjects[held], row, design.size) for row in weighted])
    return sums if fold_count(problem) == FOLDS else sums[:, np.unique(design.subjects[held])]


def as_trial(candidate: Candidate, losses: list[np.ndarray]) -> Trial:
    """Sum a candidate's losses over the folds."""
    return Trial(int(candidate.family), candidate.gradients, *np.sum(losses, axis=0).round(5))


def _choice(problem: Problem, trials: list[Trial]) -> Choice:
    fixed = bool(problem.settings.model.fixed_gradients)
    return choose(by_candidate(trials), problem.known_attractors, fixed)


def finalists(problem: Problem, trials: list[Trial]) -> list[Candidate]:
    """Return the chosen candidate, and then its rivals."""
    choice = _choice(problem, trials)
    if problem.design.inoculum is None:
        return [choice.markov, *choice.rivals]
    # A taxon that survives wherever it is added can be a gradient at no cost, and so would explain
    # away its own links. In cultures, a gradient must therefore win outright. But among few taxa,
    # one partner's effect can pass for crowding, which false links to the others then cancel.
    return [choice.markov, Candidate(Family.UNCROWDED, choice.markov.gradients)]


def fit_and_test(
    cells: Cells, candidate: Candidate, screened: int | None
) -> tuple[Linked, PairTests]:
    """Fit a candidate with its links, and test the pairs given that fit."""
    model = fit_environment(cells, candidate.gradients, candidate.components)
    linked = add_links(model, cells, screened)
    return linked, score_pairs(linked.model, cells, linked.tested.pairs)


def _cells_for(problem: Problem, candidate: Candidate) -> Cells:
    cells, uncrowded = problem.cells, candidate.family == Family.UNCROWDED
    return cells._replace(covariates=cells.covariates[:-1]) if uncrowded else cells


def fit_whole(problem: Problem, candidate: Candidate) -> tuple[Linked, PairTests]:
    """Fit and test a candidate on all samples."""
    screened = tuning.SCREENED_IF_WIDE if problem.is_wide else None
    return fit_and_test(_cells_for(problem, candidate), candidate, screened)


def conclude(
    problem: Problem, trials: list[Trial], fits: list[tuple[Linked, PairTests]]
) -> Selection:
    """Find the links, and each pair's most cautious test, from the fits of the finalists."""
    (linked, tests), tried = fits[0], by_candidate(trials)
    side = np.sign(tests.z)
    rivals = [look_up(linked.tested.pairs, fit.tested.pairs, rival.z) for fit, rival in fits]
    cautious = side * np.maximum(np.min(side * rivals, axis=0), 0)
    links = find_links(tests, linked.alone, linked.tested)
    if problem.inoculum is not None:
        for (fit, _), one in zip(fits, finalists(problem, trials), strict=True):
            least = least_z(fit.model, _cells_for(problem, one), linked.tested.pairs, links.signs)
            cautious = side * np.minimum(np.abs(cautious), least)
    return Selection(tried, _choice(problem, trials), linked, tests, cautious, links)
