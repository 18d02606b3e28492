"""The run's own search on null tables, for a figure. Each is one island, or one chain."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from esabo.core.data.sources import is_complete
from esabo.core.judgement.shuffle import shuffle_table
from esabo.core.problem import Problem, pose_problem
from esabo.core.search.base import MOST_NULL_SEARCHES
from esabo.core.search.registry import acting_method

_MOST_TAXA_DRAWN = 50  # beyond, every fitness in the figure would be near 0


def null_search_count(problem: Problem, most: int = 2) -> int:
    drawn = problem.settings.data.source == "table" and problem.taxa <= _MOST_TAXA_DRAWN
    return min(acting_method(problem).null_searches, most) * drawn


def null_problem(problem: Problem, rng: np.random.Generator) -> Problem:
    table = shuffle_table(problem.presence, problem.design.groups, rng)
    table = np.hstack([table, np.ones((len(table), problem.patterns.everywhere), bool)])
    data = replace(
        problem.settings.data, source="table", complete=is_complete(problem.settings.data)
    )
    return pose_problem(
        replace(problem.settings, data=data, seed=int(rng.integers(2**63))), 0, table
    )


def has_ended(problem: Problem, island: Any) -> bool:
    method, settings = acting_method(problem), problem.settings
    if island is None:
        return False
    return method.epochs_done(settings, island) >= method.epochs(settings) or method.solved(
        problem, [island]
    )


def advance_null(problem: Problem, index: int, island: Any) -> Any:
    """Null search ``index``, up to an epoch further. At first ``island`` is None."""
    method, null = acting_method(problem), null_problem(problem, problem.generator("null", index))
    epoch = 0 if island is None else method.epochs_done(null.settings, island)
    return method.exchange(null, [method.advance(null, island, 0, epoch)])[0]


def stacked(curves: Sequence[np.ndarray]) -> np.ndarray:
    rows = np.full((MOST_NULL_SEARCHES, max(map(len, curves), default=0)), np.nan)
    for row, curve in zip(rows, curves, strict=False):
        row[: len(curve)] = curve
    return rows
