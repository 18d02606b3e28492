"""Getting a process ready, so that a run need not wait for libraries and kernels one by one."""

from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np

from esabo.core.accelerate import load_compiler
from esabo.core.boolean.attractors import count_attractors
from esabo.core.boolean.basins import basin_sizes
from esabo.core.boolean.numbers import STATE_BITS
from esabo.core.boolean.patterns import varying_taxa
from esabo.core.data.design import Design
from esabo.core.data.scores import esabo_scores
from esabo.core.judgement.shuffle import shuffle_table
from esabo.core.likelihood.fit import WeightedPatterns
from esabo.core.likelihood.fitness import fitness, make_target
from esabo.core.likelihood.goodness_of_fit import goodness_of_fit
from esabo.core.limits import WIDE
from esabo.core.search.anneal.rounds import quick_network
from esabo.core.settings.sections import Settings


def load_libraries() -> None:
    """Those that any run on a table would load in its first tasks."""
    load_compiler()
    for name in ("esabo.runner.jobs.tasks", "scipy.optimize", "scipy.cluster.hierarchy"):
        import_module(name)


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


def warm_ups(
    settings: Settings, table: np.ndarray, design: Design | None, selects: bool
) -> list[Callable[[], Any]]:
    """Tiny jobs that have the run's slowest kernels compiled side by side."""
    taxa = int(varying_taxa(table).sum())
    blends = selects and taxa <= WIDE and (design is None or design.is_survey)
    anneals = (blends and not settings.model.fixed_gradients) or settings.method == "anneal"
    return [
        *[partial(_anneal, 3 if taxa <= STATE_BITS else STATE_BITS + 1)] * anneals,
        partial(_measure, "exact" if settings.data.complete else "sampled"),
        # Annealing takes longest. These are wanted later, and fill the other workers' wait.
        *[_compare_with_attractors] * (anneals and taxa <= STATE_BITS),
        _score_and_shuffle,
    ]


def report_warm_ups() -> list[Callable[[], Any]]:
    """The report draws a Boolean network's attractors, and would compile these on one core."""
    network = np.zeros((2, 2), np.int8)
    return [partial(count_attractors, network), partial(basin_sizes, network, False)]
