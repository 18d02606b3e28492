"""A run's resamples, and what they say of its network, under the names of the store's variables."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from esabo.core.boolean.network import from_pair_values, pair_values
from esabo.core.boolean.patterns import distinct_rows, varying_taxa
from esabo.core.data.sources import is_complete, needs_table, sample_count
from esabo.core.judgement import completeness
from esabo.core.judgement.resample import Resample, associations, resample
from esabo.core.judgement.shuffle import shuffle_table
from esabo.core.judgement.significance import (
    LEAST_CONFIDENCE,
    LEAST_NULLS,
    LEVEL,
    confidences,
    judge_table,
    q_values,
)
from esabo.core.model.goodness_of_fit import goodness_of_fit
from esabo.core.problem import Problem, pose_problem
from esabo.core.search.base import MOST_NULL_SEARCHES, joint_history
from esabo.core.search.registry import METHODS
from esabo.core.settings.sections import Settings

_USUAL_RESAMPLES = 500
_USUAL_CELLS = 8_000_000  # over all resamples; a large table gets fewer


def resample_count(settings: Settings, table: np.ndarray) -> int:
    wanted, data = settings.resamples, settings.data
    if wanted is None:
        taxa = int(varying_taxa(table).sum()) if needs_table(data.source) else data.taxa
        cells = max(sample_count(data, table) * taxa, 1)
        wanted = max(1, min(_USUAL_RESAMPLES, _USUAL_CELLS // cells))
    return wanted and max(wanted, LEAST_NULLS)


def _null_search(problem: Problem, rng: np.random.Generator) -> np.ndarray:
    """The fitness curve of the run's own method on a null table."""
    table = shuffle_table(problem.presence, problem.design.groups, rng)
    table = np.hstack([table, np.ones((len(table), problem.patterns.everywhere), bool)])
    data = replace(
        problem.settings.data, source="table", complete=is_complete(problem.settings.data)
    )
    settings = replace(problem.settings, data=data, seed=int(rng.integers(2**63)))
    islands = METHODS[settings.method].search(pose_problem(settings, 0, table))
    return joint_history(islands)[:, 0]


def draw_resample(problem: Problem, index: int, reported: bool) -> Resample:
    rng = problem.generator("resample", index)
    drawn = resample(problem.presence, problem.design, rng)
    searches = METHODS[problem.settings.method].null_searches if reported else 0
    # These only draw a figure, and past a few dozen taxa every fitness in it would be near 0.
    if index < searches and problem.settings.data.source == "table" and len(problem.scores) <= 50:
        return replace(drawn, null_search=_null_search(problem, rng))
    return drawn


def _completeness(problem: Problem, network: np.ndarray, evidence: bool) -> dict[str, Any]:
    if not evidence:
        return {"completeness_withheld": "no_evidence"}
    if len(network) > completeness.ESTIMATED_UP_TO:
        return {"completeness_withheld": "too_many_taxa"}
    rng = problem.generator("completeness")
    presence = problem.presence[problem.design.one_each(rng)]
    first, counts = distinct_rows(presence)
    key, rule = problem.stream_key("plausibility"), problem.settings.rule
    fit = goodness_of_fit(network, presence[first], counts, problem.target.persistent, key)
    if not fit.fits:
        return {"completeness_withheld": "poor_fit"}
    misread = None if fit.is_list else fit.misread
    share = completeness.covered_share(presence, network, misread, rule, rng)
    return {"completeness": np.array(share)}


def judge_network(
    problem: Problem, network: np.ndarray, resamples: Sequence[Resample]
) -> dict[str, Any]:
    signs, tests = pair_values(network), judge_table(resamples)
    nulls = np.concatenate([one.null_associations for one in resamples])
    confidence = confidences(signs, resamples)
    q_value = q_values(signs, associations(problem.presence, problem.design.subjects), nulls)
    supported = tests.passed & (q_value <= LEVEL) & (confidence >= LEAST_CONFIDENCE)
    linked = problem.patterns.widen(network) != 0

    curves = np.full((MOST_NULL_SEARCHES, max(len(one.null_search) for one in resamples)), np.nan)
    for curve, one in zip(curves, resamples, strict=False):
        curve[: len(one.null_search)] = one.null_search

    def by_pair(values: np.ndarray, elsewhere: float) -> np.ndarray:
        matrix = problem.patterns.widen(from_pair_values(values.astype(float), len(network)))
        return np.where(linked, matrix, elsewhere)

    return {
        "verdict": "interactions" if tests.passed else "no_evidence",
        "supported_links": int(supported.sum()),
        "confidence": by_pair(confidence, np.nan),
        "q_value": by_pair(q_value, np.nan),
        "supported": by_pair(supported, 0).astype(np.int8),
        "held_out_gain": tests.gain,
        "link_gain": tests.link_gain,
        "null_p_value": tests.null_p,
        "null_link_gain": np.array([one.null_gain for one in resamples]),
        "null_max_fitness": curves,
    } | _completeness(problem, network, tests.passed)
