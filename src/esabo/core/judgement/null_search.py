"""The run's own search on null tables, for a figure."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from esabo.core.data.sources import is_complete
from esabo.core.judgement.shuffle import shuffle_table
from esabo.core.problem import Problem, pose_problem
from esabo.core.search.base import MOST_NULL_SEARCHES, joint_history
from esabo.core.search.registry import acting_method

_MOST_TAXA_DRAWN = 50  # beyond, every fitness in the figure would be near 0


def null_search(problem: Problem, index: int, rng: np.random.Generator) -> np.ndarray:
    """The fitness curve that goes with resample ``index``; for most, an empty one."""
    method, is_table = acting_method(problem), problem.settings.data.source == "table"
    if index >= method.null_searches or not is_table or len(problem.scores) > _MOST_TAXA_DRAWN:
        return np.empty(0)
    table = shuffle_table(problem.presence, problem.design.groups, rng)
    table = np.hstack([table, np.ones((len(table), problem.patterns.everywhere), bool)])
    data = replace(
        problem.settings.data, source="table", complete=is_complete(problem.settings.data)
    )
    settings = replace(problem.settings, data=data, seed=int(rng.integers(2**63)))
    return joint_history(method.search(pose_problem(settings, 0, table)))[:, 0]


def stacked(curves: Sequence[np.ndarray]) -> np.ndarray:
    rows = np.full((MOST_NULL_SEARCHES, max(map(len, curves))), np.nan)
    for row, curve in zip(rows, curves, strict=False):
        row[: len(curve)] = curve
    return rows
