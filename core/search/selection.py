"""The fits behind the choice of a model, as independent units of work.

None depends on the seed, so that cannot change a verdict.
"""

import numpy as np
from scipy.special import expit, logit

from esabo.core.boolean.network import pair_count, places_among
from esabo.core.boolean.numbers import STATE_BITS
from esabo.core.boolean.patterns import pattern_numbers
from esabo.core.likelihood.averaging import Fold, averaged, mean_parameters, weakest
from esabo.core.likelihood.discoveries import could_pass, with_significant
from esabo.core.likelihood.goodness_of_fit import goodness_of_fit
from esabo.core.likelihood.markov.conditionals import (
    conditional_odds,
    flip_odds,
    residuals,
    sample_losses,
)
from esabo.core.likelihood.markov.fit import Linked, add_links, fit_environment
from esabo.core.likelihood.markov.links import cautious_z, find_links, shrunken_z
from esabo.core.likelihood.markov.model import Cells, MarkovModel
from esabo.core.likelihood.markov.pairs import PairTests, least_z
from esabo.core.likelihood.markov.prior import hedged, learn_prior
from esabo.core.likelihood.markov.screen import screen_pairs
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
    folds_to_hold_out,
    gain,
    most_link_share,
    next_candidates,
)
from esabo.core.likelihood.rotations import allowing_for_bursts
from esabo.core.problem import Problem
from esabo.core.search.anneal.method import observe
from esabo.core.search.anneal.prediction import by_basins, by_pseudo_likelihood
from esabo.core.search.anneal.rounds import quick_network
from esabo.core.settings import markov_tuning as tuning
from esabo.core.settings.abundance_tuning import LEAST_PREVALENCE
from esabo.core.settings.markov_tuning import FOLDS
from esabo.core.settings.tuning import MOST_EVER_PRESENT
from esabo.core.streams import generator, stream_key


def _has_basins(problem: Problem) -> bool:
    return problem.taxa + min(problem.patterns.everywhere, MOST_EVER_PRESENT) <= STATE_BITS


def lists_attractors(problem: Problem) -> bool:
    """Tell whether no pattern recurs, though a survey of these attractors would repeat many."""
    if problem.patterns.counts.max() > 1 or not _has_basins(problem):
        return False
    # Annealing takes long to compile, so a survey is spared it.
    plain = as_trial(PLAIN, [try_fold(problem, PLAIN, fold) for fold in range(fold_count(problem))])
    if most_link_share(plain) < tuning.LINK_SHARE_ALONE:
        return False
    observed = observe(problem)
    network, key = quick_network(observed, generator(0, "list")), stream_key(0, "list")
    states, persistent = observed.present.T, problem.target.persistent
    return goodness_of_fit(network, states, observed.counts, persistent, key).is_list


def _fixed_gradients(problem: Problem) -> int | None:
    """Return the number of gradients, unless that is to be chosen."""
    gradients = problem.settings.model.fixed_gradients
    if gradients is None and (problem.known_attractors or problem.design.block_count < 2 * FOLDS):
        return 0
    return gradients


def _least_gradients(problem: Problem) -> int:
    """Return the number of gradients that a chosen model must have."""
    if problem.memory is None or _fixed_gradients(problem) is not None:
        return 0
    return problem.memory.slow_gradients


def _may_be_attractors(problem: Problem) -> bool:
    """Tell whether to try that model. It counts a subject once, so most samples must be firsts."""
    design = problem.design
    return design.is_one_survey and not problem.is_wide and 2 * design.size > design.counted_size


def _next_batch(problem: Problem, trials: list[Trial]) -> list[Candidate]:
    gradients, least, blends = _fixed_gradients(problem), _least_gradients(problem), []
    if _may_be_attractors(problem) and not least:
        blends.append(QUICK_BLEND)
        if _has_basins(problem) and not problem.known_attractors:
            blends.append(BASIN_BLEND)
    coming = next_candidates(by_candidate(trials), gradients, problem.taxa, blends, least)
    # A known list needs no test, but what its links explain is measured with the blend.
    return coming + blends if problem.known_attractors and not trials and not gradients else coming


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
    """Return each sample's fold. Blocks are dealt out in a fixed shuffle of their patterns."""
    blocks, count = problem.design.blocks, problem.design.block_count
    least = np.full(count, len(problem.presence))
    np.minimum.at(least, blocks, problem.pattern_ranks)
    dealt = np.empty(count, int)
    dealt[np.argsort(least, kind="stable")] = generator(0, "folds").permutation(count) % FOLDS
    return dealt[blocks]


def fold_count(problem: Problem) -> int:
    """Return how many of the folds are held out in turn."""
    return folds_to_hold_out(problem.design.block_count, problem.presence.size)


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


def _counted_taxa(prevalence: np.ndarray) -> float:
    """Count the taxa, a rare one only in part: its few presences hardly fit a loading."""
    rarer_state = np.minimum(prevalence, 1 - prevalence)
    return float(np.minimum(rarer_state / LEAST_PREVALENCE, 1).sum().round(4))


def _environment(cells: Cells, candidate: Candidate) -> MarkovModel:
    return fit_environment(cells, candidate.gradients, candidate.components(cells.samples))


def held_out_losses(training: Cells, held: Cells, candidate: Candidate) -> Fold:
    """Fit a Markov network to some samples, and measure its losses on others."""
    model = _environment(training, candidate)
    linked = add_links(model, training)
    losses = [sample_losses(one, held) for one in (model, linked.model)]
    of_gradients = candidate.gradients * _counted_taxa(training.prevalence) + model.centres.size
    return Fold(np.array(losses), of_gradients + linked.link_count)


def _baseline_losses(training: Cells, held: Cells) -> np.ndarray:
    weights = training.weights.astype(float)
    chances = weights.sum() if training.added is None else training.added @ weights
    present = np.einsum("ts,s->t", training.centred > 0, weights)
    prevalence = ((present + 0.5) / (chances + 1))[:, None]
    if held.memory is not None:  # or depth would get the credit for what a subject keeps
        prevalence = expit(logit(prevalence) + held.memory)
    losses = -np.log(np.where(held.centred > 0, prevalence, 1 - prevalence))
    alone = (losses if held.added is None else losses * held.added).sum(axis=0)
    training, held = (cells._replace(covariates=cells.covariates[:1]) for cells in (training, held))
    depth = sample_losses(fit_environment(training), held)
    return np.array([alone[: held.samples], depth])


def _blend_losses(training: Cells, held: Cells, attractors: np.ndarray | None) -> np.ndarray:
    """Return the (2, held samples) losses of the plain network, and of its attractor blend."""
    model = add_links(fit_environment(training), training).model
    markov = np.log(flip_odds(conditional_odds(model, held))[:, : held.samples], dtype=float)
    if attractors is None:
        blend = np.zeros(markov.shape)  # as bad as no knowledge at all
    else:
        if held.memory is not None:
            attractors = attractors - (np.sign(held.centred) * held.memory)[:, : held.samples]
        blend = markov + tuning.BLEND * (attractors - markov)
    return np.logaddexp(0, [markov, blend]).sum(axis=1)


def try_fold(problem: Problem, candidate: Candidate, fold: int) -> Fold:
    """Try a candidate on one fold. The losses are by block, and 0 in the other folds."""
    design, held = problem.design, folds(problem) == fold
    blocks, count = design.blocks, design.block_count
    if count < FOLDS:
        return Fold(np.zeros((2, count)))
    training, unseen = (problem.cells.select(np.flatnonzero(side)) for side in (~held, held))
    if candidate.family == Family.BASELINE:
        tried = Fold(_baseline_losses(training, unseen))
    elif candidate in (QUICK_BLEND, BASIN_BLEND):
        attractors = attractor_log_odds(problem, candidate.family, fold)
        tried = Fold(_blend_losses(training, unseen, attractors))
    else:
        tried = held_out_losses(training, unseen, candidate)
    # Scaled so that the mean over the blocks is the loss of one sample.
    weighted = tried.losses * design.counted[held] * (count / design.counted_size)
    sums = np.array([np.bincount(blocks[held], row, count) for row in weighted])
    if fold_count(problem) < FOLDS:
        sums = sums[:, np.unique(blocks[folds(problem) < fold_count(problem)])]
    return tried._replace(losses=sums)


def as_trial(candidate: Candidate, tried: list[Fold]) -> Trial:
    """Sum a candidate's losses over the folds."""
    without_links, with_links = np.sum([fold.losses for fold in tried], axis=0).round(5)
    family, parameters, share = int(candidate.family), mean_parameters(tried), len(tried) / FOLDS
    return Trial(family, candidate.gradients, without_links, with_links, parameters, share)


def blend_helps(problem: Problem, blend: Candidate) -> bool:
    """Tell whether an attractor model adds to what a plain Markov network predicts."""
    if not _may_be_attractors(problem) or (blend == BASIN_BLEND and not _has_basins(problem)):
        return False
    tried = [try_fold(problem, blend, fold) for fold in range(fold_count(problem))]
    plain, blended = np.sum([fold.losses.sum(axis=1) for fold in tried], axis=0).round(3)
    return bool(blended < plain)


def _choice(problem: Problem, trials: list[Trial]) -> Choice:
    fixed = bool(problem.settings.model.fixed_gradients or _least_gradients(problem))
    size = problem.design.counted_size
    taxa = _counted_taxa(problem.presence.mean(axis=0))
    tried = by_candidate(trials)
    choice = choose(tried, size, taxa, problem.known_attractors, fixed)
    if problem.design.inoculum is None:
        return choice
    # A taxon that survives wherever it is added can be a gradient at no cost, and so would explain
    # away its own links. In cultures, a gradient must therefore win outright. But among few taxa,
    # one partner's effect can pass for crowding, which false links to the others then cancel.
    wins = fixed or gain(tried[PLAIN].with_links, tried[choice.markov].with_links)[1] > 0
    chosen = choice.markov if wins else PLAIN
    return Choice(False, {chosen: 1.0, Candidate(Family.UNCROWDED, chosen.gradients): 0.0})


def finalists(problem: Problem, trials: list[Trial]) -> list[Candidate]:
    """Return the candidates to fit to the whole table, the reported one first."""
    return list(_choice(problem, trials).weights)


def fit_and_test(
    cells: Cells, candidate: Candidate, screened: int | None
) -> tuple[Linked, PairTests]:
    """Fit a candidate with its links, and test ``screened`` pairs for each taxon, or else all."""
    model = _environment(cells, candidate)
    linked = add_links(model, cells, screened or tuning.SCREENED)
    if screened is None and len(linked.tested.pairs) < pair_count(len(model.effects)):
        tested = screen_pairs(model, cells, None)
        places = places_among(linked.tested.pairs, tested.pairs)
        is_new = np.isin(np.arange(len(tested.pairs)), places, invert=True)
        alone = np.empty((2, len(tested.pairs)))
        alone[:, places] = linked.alone
        alone[:, is_new] = linked.environment.test(cells, tested.pairs[is_new])
        linked = linked._replace(tested=tested, alone=PairTests(*alone))
    return linked, linked.fit.test(cells, linked.tested.pairs)


def _cells_for(problem: Problem, candidate: Candidate) -> Cells:
    cells, uncrowded = problem.cells, candidate.family == Family.UNCROWDED
    return cells._replace(covariates=cells.covariates[:-1]) if uncrowded else cells


def fit_whole(problem: Problem, candidate: Candidate) -> tuple[Linked, PairTests]:
    """Fit and test a candidate on all samples."""
    screened = tuning.SCREENED_IF_WIDE if problem.is_wide else None
    return fit_and_test(_cells_for(problem, candidate), candidate, screened)


def _z_in_cultures(
    problem: Problem, choice: Choice, fits: list[tuple[Linked, PairTests]], signs: np.ndarray
) -> np.ndarray:
    """Return each pair's weakest test: with crowding and without, and without any go-between."""
    z = weakest(*(tests.z for _, tests in fits))
    for (linked, _), one in zip(fits, choice.weights, strict=True):
        least = least_z(linked.model, _cells_for(problem, one), linked.tested.pairs, signs)
        z = np.sign(z) * np.minimum(np.abs(z), least)
    return z


def conclude(
    problem: Problem, trials: list[Trial], fits: list[tuple[Linked, PairTests]]
) -> Selection:
    """Average the finalists' tests, and find the links."""
    choice, (leader, own_tests) = _choice(problem, trials), fits[0]
    weights = np.array(list(choice.weights.values()))

    bolder = [(one.tested.pairs, shrunken_z(tests.z, one.alone.z)) for one, tests in fits]
    shrunken = own_tests._replace(z=averaged(leader.tested.pairs, weights, bolder))
    links = find_links(shrunken, leader.tested.weights)
    if problem.inoculum is None:
        by_model = [(one.tested.pairs, cautious_z(tests.z, one.alone.z)) for one, tests in fits]
        z, unrivalled = averaged(leader.tested.pairs, weights, by_model), by_model[0][1]
    else:
        z, unrivalled = _z_in_cultures(problem, choice, fits, links.signs), own_tests.z
    if problem.design.times is not None:
        left = residuals(leader.environment.model, problem.cells).T
        z = allowing_for_bursts(z, leader.tested.pairs, left, problem.design.visits)
    testable = could_pass(problem.presence, problem.design.counted)
    z = z * testable[leader.tested.pairs].all(axis=1)
    links = links._replace(signs=with_significant(links.signs, z, pair_count(problem.taxa)))
    rivals = [(linked.fit, linked.environment) for linked, _ in fits]
    tests = PairTests(z, own_tests.error)
    prior = hedged(learn_prior(tests, leader.tested.weights))
    tried = by_candidate(trials)
    given = own_tests.z
    return Selection(
        tried, choice, leader, rivals, testable, tests, unrivalled, given, prior, links
    )
