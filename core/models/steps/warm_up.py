"""Tiny jobs that have a run's kernels compiled side by side, and not one by one as they come."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.special import entr

from esabo.core.boolean.attractors import count_attractors
from esabo.core.boolean.basins import basin_sizes
from esabo.core.boolean.numbers import STATE_BITS
from esabo.core.boolean.patterns import varying_taxa
from esabo.core.data.design import Data
from esabo.core.data.scores import esabo_scores
from esabo.core.judgement.shuffle import shuffle_table
from esabo.core.likelihood.fit import WeightedPatterns
from esabo.core.likelihood.fitness import fitness, make_target
from esabo.core.likelihood.gaussian.factors import Remainder
from esabo.core.likelihood.gaussian.regressions import regress
from esabo.core.likelihood.goodness_of_fit import goodness_of_fit, tree_gain
from esabo.core.search.anneal.rounds import quick_network
from esabo.core.settings.sections import Settings

_MOST_GUESSED = 200  # taxa, and samples to look at
_TIGHT = 0.13  # of the entropy, that a tree of links explains; a survey has about 0.1


def _anneal(taxa: int) -> None:
    states = np.tri(3, taxa, dtype=bool)
    quick_network(WeightedPatterns.of(states, np.ones(3)), np.random.default_rng(0))


def _measure(kind: str) -> None:
    key = np.uint64(0)
    target = make_target(np.eye(2, dtype=bool), "threshold", kind, 1, 1, key)
    fitness(np.zeros((2, 2), np.int8), target, key)


def _compare_with_attractors() -> None:
    states, network = np.eye(2, dtype=bool), np.zeros((2, 2), np.int8)
    goodness_of_fit(network, states, np.ones(2), False, np.uint64(0))


def _score_and_shuffle() -> None:
    states, rng = np.eye(2, dtype=bool), np.random.default_rng(0)
    esabo_scores(shuffle_table(states, np.zeros(2), rng), "refined", 0, rng)


def _is_tightly_linked(presence: np.ndarray) -> bool:
    """Guess whether attractors will be tried. A wrong guess only costs time on first use."""
    states = presence[:_MOST_GUESSED, varying_taxa(presence)]
    prevalence = states.mean(axis=0)
    entropy = (entr(prevalence) + entr(1 - prevalence)).sum()
    return bool(tree_gain(states, np.ones(len(states))) > _TIGHT * entropy)


def for_fitting(settings: Settings, table: Data, fits_markov: bool) -> dict[str, Callable[[], Any]]:
    """Return the jobs for a run on this table, the slowest first."""
    taxa = int(varying_taxa(table.presence).sum())
    may_try = fits_markov and taxa <= _MOST_GUESSED and table.design.is_one_survey
    tries_attractors = may_try and _is_tightly_linked(table.presence)
    jobs: dict[str, Callable[[], Any]] = {}
    if settings.method == "anneal" or (tries_attractors and not settings.model.fixed_gradients):
        jobs["annealing"] = partial(_anneal, 3 if taxa <= STATE_BITS else STATE_BITS + 1)
    jobs["fitness"] = partial(_measure, "exact" if settings.data.complete else "sampled")
    if "annealing" in jobs and taxa <= STATE_BITS:
        jobs["goodness of fit"] = _compare_with_attractors
    return jobs | {"scores": _score_and_shuffle}


def _regress() -> None:
    remainder = Remainder(np.eye(2), np.zeros((2, 1)), np.zeros((2, 1)))
    regress(remainder, np.array([[0, 1]]), np.ones(1), 1.0)


def for_abundance() -> dict[str, Callable[[], Any]]:
    """Return the job for the model of abundance."""
    return {"regressions": _regress}


def for_figures() -> dict[str, Callable[[], Any]]:
    """Return the jobs for drawing a Boolean network's attractors, which one core would compile."""
    network = np.zeros((2, 2), np.int8)
    return {
        "attractors": partial(count_attractors, network),
        "basins": partial(basin_sizes, network, False),
    }
