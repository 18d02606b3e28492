"""What a table says of a network, under the names of the store's variables."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import ndtr

from esabo.core.boolean.network import pair_count
from esabo.core.judgement.completeness import estimate_or_reason
from esabo.core.judgement.resample import Resample, watched_pairs
from esabo.core.likelihood.markov.selection import gain
from esabo.core.problem import Problem

LEVEL = 0.05
LEAST_CONFIDENCE = 0.7


def adjusted(p_values: np.ndarray, tests: int | None = None) -> np.ndarray:
    """For each test, the least false discovery rate at which it is called (Benjamini-Hochberg).

    Of so many ``tests``, those that are not given count as p = 1.
    """
    order, values = np.argsort(-p_values, kind="stable"), np.empty(len(p_values))
    rates = p_values[order] * (tests or len(order)) / np.arange(len(order), 0, -1)
    values[order] = np.minimum.accumulate(np.minimum(rates, 1))
    return values


def q_values(z: np.ndarray, tests: int | None = None) -> np.ndarray:
    return adjusted(2 * ndtr(-np.abs(z)), tests)


def two_digits(values: np.ndarray) -> np.ndarray:
    """Nor is a normal tail to be trusted beyond 10⁻¹⁵."""
    return np.array([float(f"{max(value, 1e-15):.2g}") for value in values])


def link_variables(
    problem: Problem,
    pairs: np.ndarray,
    signs: np.ndarray,
    confidence: np.ndarray,
    q_value: np.ndarray,
    supported: np.ndarray,
) -> dict[str, Any]:
    """From values for each of the pairs, matrices that have them only for the links."""
    links, matrix = signs != 0, problem.patterns.matrix
    return {
        "supported_links": int(supported.sum()),
        "confidence": matrix(pairs[links], confidence[links] * 1.0, np.nan),
        "q_value": matrix(pairs[links], q_value[links] * 1.0, np.nan),
        "supported": matrix(pairs[links], supported[links].astype(np.int8)),
    }


def _passes(problem: Problem) -> bool:
    """Neither part involves a resample, so the verdict is the same for any seed and any number."""
    selection = problem.selected
    least = q_values(selection.cautious_z, pair_count(problem.taxa)).min()
    return bool(gain(*selection.losses[-2:])[0] > 0 and least <= LEVEL)


def coverage(problem: Problem, network: np.ndarray) -> dict[str, Any]:
    if (passed := _passes(problem)) and not problem.selected.choice.attractors:
        return {"completeness_withheld": "poor_fit"}
    return estimate_or_reason(problem, network, passed)


def judge_network(
    problem: Problem, network: np.ndarray, resamples: Sequence[Resample]
) -> dict[str, Any]:
    selection, passed, tests = problem.selected, _passes(problem), pair_count(problem.taxa)
    independent, *_, without_links, with_links = selection.losses
    link_gain, signs = gain(without_links, with_links), network[*selection.pairs.T]

    agree = signs * selection.cautious_z > 0
    q_value, confidence = np.ones(len(signs)), np.zeros(len(signs))
    q_value[agree] = two_digits(q_values(selection.cautious_z, tests)[agree])
    watched = watched_pairs(problem)
    confidence[watched] = np.mean([one.signs == signs[watched] for one in resamples], axis=0)
    confidence = confidence.round(2)
    supported = passed & (signs != 0) & (q_value <= LEVEL) & (confidence >= LEAST_CONFIDENCE)
    without_rivals = (signs * selection.tests.z > 0) & (q_values(selection.tests.z, tests) <= LEVEL)

    nulls = np.array([one.null_gain for one in resamples])
    return link_variables(problem, selection.pairs, signs, confidence, q_value, supported) | {
        "verdict": "interactions" if passed else "no_evidence",
        "resamples_drawn": len(resamples),
        "ambiguous_links": int((without_rivals & (q_value > LEVEL)).sum()),
        "held_out_gain": gain(independent, with_links),
        "link_gain": link_gain,
        "null_p_value": round(
            (1 + (nulls >= link_gain[0]).sum()) / (1 + (nulls == nulls).sum()), 3
        ),
        "null_link_gain": nulls,
    }
