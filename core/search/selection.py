"""The fits behind the choice of a model, as independent units of work.

None depends on the seed or on the order of the samples, so neither can change a verdict.
"""

import numpy as np

from esabo.core.boolean.network import look_up
from esabo.core.boolean.numbers import STATE_BITS
from esabo.core.boolean.patterns import pattern_numbers
from esabo.core.likelihood.fit import WeightedPatterns
from esabo.core.likelihood.goodness_of_fit import goodness_of_fit
from esabo.core.likelihood.markov.conditionals import conditional_odds, flip_odds, sample_losses
from esabo.core.likelihood.markov.fit import Linked, add_links, fit_environment
from esabo.core.likelihood.markov.go_betweens import least_z
from esabo.core.likelihood.markov.links import find_links
from esabo.core.likelihood.markov.model import Cells
from esabo.core.likelihood.markov.pairs import PairTests, score_pairs
from esabo.core.likelihood.markov.selection import (
    BASIN_BLEND,
    PLAIN,
    QUICK_BLEND,
    Candidate,
    Choice,
    Family,
    Selection,
    Trial,
    by_candidate,
    choose,
    next_candidates,
)
from esabo.core.likelihood.markov.start import Environment
from esabo.core.problem import Problem
from esabo.core.search.anneal.method import observe
from esabo.core.search.anneal.prediction import by_basins, by_pseudo_likelihood
from esabo.core.search.anneal.rounds import quick_network
from esabo.core.settings.markov_tuning import (
    BLEND,
    FOLDS,
    MORE_COMPONENTS,
    ONE_FOLD_CELLS,
    ONE_FOLD_SUBJECTS,
    SCREENED_IF_WIDE,
    SCREENED_IN_TRIALS,
    SPARE_COMPONENTS,
)
from esabo.core.settings.tuning import MOST_EVER_PRESENT
from esabo.core.streams import generator, stream_key


def _has_basins(problem: Problem) -> bool:
    return problem.taxa + min(problem.patterns.everywhere, MOST_EVER_PRESENT) <= STATE_BITS


def lists_attractors(problem: Problem) -> bool:
    """Whether no pattern recurs, though a survey of these attractors would have repeated many."""
    if problem.patterns.counts.max() > 1 or not _has_basins(problem):
        return False
    observed = observe(problem)
    network, key = quick_network(observed, generator(0, "list")), stream_key(0, "list")
    states, persistent = observed.present.T, problem.target.persistent
    return goodness_of_fit(network, states, observed.counts, persistent, key).is_list


def _next_rung(problem: Problem, trials: list[Trial]) -> list[Candidate]:
    gradients = problem.settings.model.fixed_gradients
    if gradients is None and (problem.known_attractors or problem.design.size < 2 * FOLDS):
        gradients = 0
    blends = [QUICK_BLEND] + [BASIN_BLEND] * (_has_basins(problem) and not problem.known_attractors)
    blends *= problem.design.is_survey and not problem.is_wide
    return next_candidates(by_candidate(trials), gradients, problem.taxa, blends)


def _climb(problem: Problem, trials: list[Trial]) -> tuple[list[Trial], list[Candidate]]:
    """The trials in their rungs' order, and what the first unfinished rung lacks.

    Only whole rungs decide on the next, so it does not matter which of a rung's trials came first.
    """
    waiting, whole = by_candidate(trials), list[Trial]()
    while rung := list(dict.fromkeys(_next_rung(problem, whole))):
        if lacking := [one for one in rung if one not in waiting]:
            return [*whole, *waiting.values()], lacking
        whole += [waiting.pop(one) for one in rung]
    return [*whole, *waiting.values()], []


def in_order(problem: Problem, trials: list[Trial]) -> list[Trial]:
    return _climb(problem, trials)[0]


def candidates_left(problem: Problem, trials: list[Trial]) -> list[Candidate]:
    return _climb(problem, trials)[1]


def folds(problem: Problem) -> np.ndarray:
    """For each sample. Subjects are dealt out in a fixed shuffle of the order of their patterns."""
    design = problem.design
    least = np.full(design.size, len(problem.presence))
    np.minimum.at(least, design.subjects, pattern_numbers(problem.presence)[1])
    dealt = np.empty(design.size, int)
    dealt[np.argsort(least, kind="stable")] = generator(0, "folds").permutation(design.size) % FOLDS
    return dealt[design.subjects]


def fold_count(problem: Problem) -> int:
    """How many of the folds are held out in turn."""
    large = problem.design.size >= ONE_FOLD_SUBJECTS and problem.presence.size > ONE_FOLD_CELLS
    return 1 if large else FOLDS


def _split(problem: Problem, held: np.ndarray) -> tuple[Cells, Cells]:
    cells = problem.cells()
    return cells.select(np.flatnonzero(~held)), cells.select(np.flatnonzero(held))


def split_patterns(
    problem: Problem, held: np.ndarray
) -> tuple[WeightedPatterns, WeightedPatterns, np.ndarray]:
    """Those of the other samples, those of the held ones, and each held sample's place in them."""
    observed, numbers = observe(problem), pattern_numbers(problem.presence)[1]
    training, unseen = (
        observed.reweighted(np.bincount(numbers, problem.design.weights * side))
        for side in (~held, held)
    )
    return training, unseen, np.unique(numbers[held], return_inverse=True)[1]


def _environment(candidate: Candidate) -> Environment:
    spare = {Family.MIXTURE: SPARE_COMPONENTS, Family.FINE_MIXTURE: MORE_COMPONENTS}.get(
        candidate.family
    )
    return Environment(candidate.gradients, candidate.gradients + spare if spare else 0)


def held_out_losses(training: Cells, held: Cells, candidate: Candidate) -> np.ndarray:
    """(2, held samples): of a Markov network without its links, and with them."""
    model = fit_environment(training, _environment(candidate))
    linked = add_links(model, training, SCREENED_IN_TRIALS).model
    return np.array([sample_losses(one, held) for one in (model, linked)])


def _baseline_losses(training: Cells, held: Cells) -> np.ndarray:
    weights = training.weights.astype(float)
    chances = weights.sum() if training.added is None else training.added @ weights
    present = np.einsum("ts,s->t", training.centred > 0, weights)
    prevalence = ((present + 0.5) / (chances + 1))[:, None]
    losses = -np.log(np.where(held.centred > 0, prevalence, 1 - prevalence))
    alone = (losses if held.added is None else losses * held.added).sum(axis=0)
    training, held = (cells._replace(covariates=cells.covariates[:1]) for cells in (training, held))
    depth = sample_losses(fit_environment(training, Environment(0)), held)
    return np.array([alone[: held.samples], depth])


def _blend_losses(problem: Problem, family: Family, held: np.ndarray, fold: int) -> np.ndarray:
    """(2, held samples): of the plain Markov network, and of its blend with attractors."""
    training, unseen = _split(problem, held)
    model = add_links(
        fit_environment(training, _environment(PLAIN)), training, SCREENED_IN_TRIALS
    ).model
    markov = np.log(flip_odds(conditional_odds(model, unseen))[:, : unseen.samples], dtype=float)

    (known, new, of_sample), rng = split_patterns(problem, held), generator(0, "fold", fold)
    if family == Family.PSEUDO_LIKELIHOOD:
        attractors: np.ndarray | None = by_pseudo_likelihood(known, new, rng)
    else:
        attractors = by_basins(known, new, problem.settings.rule, rng)
    if attractors is None:
        blend = np.zeros(markov.shape)  # as bad as no knowledge at all
    else:
        blend = markov + BLEND * (attractors[: len(markov), of_sample] - markov)
    return np.logaddexp(0, [markov, blend]).sum(axis=1)


def try_fold(problem: Problem, candidate: Candidate, fold: int) -> np.ndarray:
    """(2, subjects): the losses without links and with them; 0 for subjects in other folds."""
    design, held = problem.design, folds(problem) == fold
    if design.size < FOLDS:
        return np.zeros((2, design.size))
    if candidate.family >= Family.PSEUDO_LIKELIHOOD:
        losses = _blend_losses(problem, candidate.family, held, fold)
    else:
        training, unseen = _split(problem, held)
        if candidate.family == Family.BASELINE:
            losses = _baseline_losses(training, unseen)
        else:
            losses = held_out_losses(training, unseen, candidate)
    weighted = losses * design.weights[held]
    sums = np.array([np.bincount(design.subjects[held], row, design.size) for row in weighted])
    return sums if fold_count(problem) == FOLDS else sums[:, np.unique(design.subjects[held])]


def as_trial(candidate: Candidate, losses: list[np.ndarray]) -> Trial:
    return Trial(int(candidate.family), candidate.gradients, *np.sum(losses, axis=0).round(5))


def _choice(problem: Problem, trials: list[Trial]) -> Choice:
    fixed = bool(problem.settings.model.fixed_gradients)
    return choose(by_candidate(trials), problem.known_attractors, fixed)


def finalists(problem: Problem, trials: list[Trial]) -> list[Candidate]:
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
    linked = add_links(fit_environment(cells, _environment(candidate)), cells, screened)
    return linked, score_pairs(linked.model, cells, linked.tested.pairs)


def _cells_for(problem: Problem, candidate: Candidate) -> Cells:
    cells, uncrowded = problem.cells(), candidate.family == Family.UNCROWDED
    return cells._replace(covariates=cells.covariates[:-1]) if uncrowded else cells


def fit_whole(problem: Problem, candidate: Candidate) -> tuple[Linked, PairTests]:
    screened = SCREENED_IF_WIDE if problem.is_wide else None
    return fit_and_test(_cells_for(problem, candidate), candidate, screened)


def conclude(
    problem: Problem, trials: list[Trial], fits: list[tuple[Linked, PairTests]]
) -> Selection:
    """``fits`` are those of the ``finalists``."""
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


def select(problem: Problem) -> Selection:
    """All rounds in one go, in this process."""
    trials: list[Trial] = []
    while candidates := candidates_left(problem, trials):
        trials += [
            as_trial(one, [try_fold(problem, one, k) for k in range(fold_count(problem))])
            for one in candidates
        ]
    fits = [fit_whole(problem, one) for one in finalists(problem, trials)]
    return conclude(problem, trials, fits)
