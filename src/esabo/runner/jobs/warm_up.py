"""Tiny jobs that have a run's slowest kernels compiled side by side, before it waits for each."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from esabo.core.boolean.numbers import STATE_BITS
from esabo.core.boolean.patterns import varying_taxa
from esabo.core.data.design import Design
from esabo.core.limits import WIDE
from esabo.core.model.fit import WeightedPatterns
from esabo.core.model.fitness import fitness, make_target
from esabo.core.search.anneal.rounds import quick_network
from esabo.core.settings.sections import Settings


def _anneal(taxa: int) -> None:
    states = np.tri(3, taxa, dtype=bool)
    quick_network(WeightedPatterns.of(states, np.ones(3)), np.random.default_rng(0))


def _measure(kind: str) -> None:
    key = np.uint64(0)
    target = make_target(np.eye(2, dtype=bool), "threshold", kind, 1, 1, key)
    fitness(np.zeros((2, 2), np.int8), target, key)


def warm_ups(
    settings: Settings, table: np.ndarray, design: Design | None, selects: bool
) -> list[Callable[[], Any]]:
    taxa = int(varying_taxa(table).sum())
    blends = selects and taxa <= WIDE and (design is None or design.is_survey)
    anneals = (blends and not settings.model.fixed_gradients) or settings.method == "anneal"
    return [
        *[partial(_anneal, 3 if taxa <= STATE_BITS else STATE_BITS + 1)] * anneals,
        partial(_measure, "exact" if settings.data.complete else "sampled"),
    ]
