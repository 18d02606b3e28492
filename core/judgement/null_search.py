"""The run's own search on null tables, for a figure. Each is one island, or one chain."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from esabo.core.data.design import Data
from esabo.core.judgement.shuffle import shuffle_table
from esabo.core.problem import Problem, pose_problem
from esabo.core.search.base import Method

_NULL_SEARCHES = 2
_MOST_TAXA_DRAWN = 50  # beyond, every fitness in the figure would be near 0


def null_search_count(method: Method, problem: Problem) -> int:
    """Return how many null tables to search; none unless the figure would show something."""
    is_drawn = problem.settings.data.source == "table" and problem.taxa <= _MOST_TAXA_DRAWN
    return _NULL_SEARCHES if is_drawn and method.is_iterative else 0


def advance_null(method: Method, problem: Problem, index: int, islands: list[Any]) -> list[Any]:
    """Take null search ``index`` up to an epoch further. It has no island at first, then one."""
    rng = problem.generator("null", index)
    table = shuffle_table(problem.presence, problem.design.groups, rng)
    table = np.hstack([table, np.ones((len(table), problem.patterns.everywhere), bool)])
    null = pose_problem(replace(problem.settings, seed=int(rng.integers(2**63))), Data.of(table))
    island = islands[0] if islands else None
    epoch = method.epochs_done(null.settings, island) if islands else 0
    return method.exchange(null, [method.advance(null, island, 0, epoch)])


def stacked(curves: Sequence[np.ndarray]) -> np.ndarray:
    """Return curves of different lengths as the rows of one array, padded with NaN."""
    rows = np.full((len(curves), max(map(len, curves))), np.nan)
    for row, curve in zip(rows, curves, strict=True):
        row[: len(curve)] = curve
    return rows
