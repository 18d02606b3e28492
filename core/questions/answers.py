"""The fits that questions about a table need, as independent units of work, and what is kept.

None depends on the seed.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.special import expit

from esabo.core.boolean.network import from_pairs
from esabo.core.boolean.patterns import pattern_numbers
from esabo.core.likelihood.markov.fit import with_network
from esabo.core.likelihood.markov.links import find_links
from esabo.core.problem import Problem
from esabo.core.questions.comparison import compare_groups
from esabo.core.questions.cultures import MEMBERS, Member, Survival, fit_survival, stack
from esabo.core.questions.landscape import Landscape
from esabo.core.search import selection
from esabo.core.search.anneal.method import Anneal
from esabo.core.search.anneal.prediction import by_pseudo_likelihood
from esabo.core.search.markov import Markov
from esabo.core.search.registry import acting_method
from esabo.core.settings.markov_tuning import FOLDS, SCREENED_IN_TRIALS
from esabo.core.streams import generator


def _markov_fold(problem: Problem, fold: int) -> np.ndarray:
    """The chance of each taxon in each of the fold's samples, given the sample's other taxa."""
    held, taxa = selection.folds(problem) == fold, problem.taxa
    cells = problem.cells().select(np.flatnonzero(~held))
    linked, tests = selection.fit_and_test(
        cells, problem.selected.choice.markov, SCREENED_IN_TRIALS
    )
    signs = find_links(tests, linked.alone, linked.tested).signs
    network = from_pairs(linked.tested.pairs, signs, taxa)
    landscape = Landscape.of(with_network(linked.model, cells, network), cells)
    return expit(landscape.log_odds(problem.presence[held] * 1.0))


def _attractor_fold(problem: Problem, fold: int) -> np.ndarray:
    held = selection.folds(problem) == fold
    training, unseen, of_sample = selection.split_patterns(problem, held)
    flips = by_pseudo_likelihood(training, unseen, generator(0, "fold", fold))
    flips = flips[: problem.taxa, of_sample].T
    return expit(np.where(problem.presence[held], -flips, flips))


def _culture_folds(problem: Problem) -> np.ndarray:
    """By inoculum, so that a prediction is of a new one, unless there are too few to hold out."""
    assert problem.design.inoculum is not None
    first, numbers = pattern_numbers(problem.design.inoculum)
    if len(first) < 2 * FOLDS:
        return selection.folds(problem)
    return (generator(0, "folds").permutation(len(first)) % FOLDS)[numbers]


def _culture_fit(problem: Problem, member: Member, fold: int) -> Survival:
    """Fold ``FOLDS`` holds nothing out."""
    design, kept = problem.design, _culture_folds(problem) != fold
    assert design.inoculum is not None
    return fit_survival(member, design.inoculum[kept], problem.table[kept], design.weights[kept])


def _culture_variables(problem: Problem, inocula: np.ndarray, fits: list[Any]) -> dict[str, Any]:
    folds, chances = _culture_folds(problem), np.zeros((len(MEMBERS), *inocula.shape))
    for index, fit in enumerate(fits[len(MEMBERS) :]):
        fold, member = divmod(index, len(MEMBERS))
        chances[member, folds == fold] = fit.chances(inocula[folds == fold])
    right, held_out = np.where(problem.table, chances, 1 - chances), np.zeros(inocula.shape)
    for fold in range(FOLDS):  # or the mixture would have seen what it predicts
        shares = stack(right[:, inocula & (folds != fold)[:, None]])
        held_out[folds == fold] = np.tensordot(shares, chances[:, folds == fold], 1)
    measured = inocula & bool(fits[len(MEMBERS) :])
    parts = (np.array(part) for part in zip(*fits[: len(MEMBERS)], strict=True))
    return dict(zip(SURVIVAL_VARIABLES, parts, strict=True)) | {
        "member_share": stack(right[:, measured]).round(4),
        "held_out_chance": np.where(measured, held_out.round(4), np.nan),
    }


SURVIVAL_VARIABLES = "survival_bias", "crowding", "effect_of_added", "effect_of_survivor"


def units(problem: Problem) -> list[Callable[[], Any]]:
    design, method = problem.design, acting_method(problem)
    folds = list(range(FOLDS)) if design.size >= 2 * FOLDS else []
    if design.compared is not None:
        return [partial(compare_groups, problem)]
    if design.inoculum is not None:
        return [partial(_culture_fit, problem, one, k) for k in [FOLDS, *folds] for one in MEMBERS]
    if problem.settings.data.source != "table" or not isinstance(method, Markov | Anneal):
        return []
    predict = _markov_fold if isinstance(method, Markov) else _attractor_fold
    return [partial(predict, problem, fold) for fold in folds[: selection.fold_count(problem)]]


def gather(problem: Problem, results: list[Any]) -> dict[str, Any]:
    """From the results of ``units``, values under the names of the store's variables."""
    if problem.design.compared is not None:
        return results[0]
    if problem.design.inoculum is not None:
        return _culture_variables(problem, problem.design.inoculum, results)
    chances, folds = np.full(problem.table.shape, np.nan, np.float32), selection.folds(problem)
    for fold, values in enumerate(results):
        chances[np.ix_(folds == fold, problem.patterns.varies)] = values.round(4)
    return {"held_out_chance": chances}
