"""A run's resamples, and what they say of its network."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from esabo.core.boolean.network import pair_values
from esabo.core.judgement.belief import link_variables
from esabo.core.judgement.completeness import estimate_or_reason
from esabo.core.judgement.format_1.resample import Resample, associations, resample
from esabo.core.judgement.format_1.significance import (
    LEAST_CONFIDENCE,
    LEVEL,
    confidences,
    judge_table,
    q_values,
)
from esabo.core.judgement.null_search import null_problem, null_search_count, stacked
from esabo.core.likelihood.markov.model import all_pairs
from esabo.core.problem import Problem
from esabo.core.search.base import joint_history
from esabo.core.search.registry import acting_method


def draw_resample(problem: Problem, index: int, reported: bool) -> Resample:
    rng = problem.generator("resample", index)
    drawn = resample(problem.presence, problem.design, rng)
    if not reported or index >= null_search_count(problem, acting_method(problem).null_searches):
        return drawn
    islands = acting_method(problem).search(null_problem(problem, rng))
    return replace(drawn, null_search=joint_history(islands)[:, 0])


def judge_network(
    problem: Problem, network: np.ndarray, resamples: Sequence[Resample]
) -> dict[str, Any]:
    signs, tests = pair_values(network), judge_table(resamples)
    nulls = np.concatenate([one.null_associations for one in resamples])
    confidence = confidences(signs, resamples)
    q_value = q_values(signs, associations(problem.presence, problem.design.subjects), nulls)
    supported = tests.passed & (q_value <= LEVEL) & (confidence >= LEAST_CONFIDENCE)
    return (
        link_variables(problem, all_pairs(len(network)), signs, confidence, q_value, supported)
        | estimate_or_reason(problem, network, tests.passed)
        | {
            "verdict": "interactions" if tests.passed else "no_evidence",
            "held_out_gain": tests.gain,
            "link_gain": tests.link_gain,
            "null_p_value": tests.null_p,
            "null_link_gain": np.array([one.null_gain for one in resamples]),
            "null_max_fitness": stacked([one.null_search for one in resamples]),
        }
    )
