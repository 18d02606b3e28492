"""What a table says of a network, under the names of the store's variables."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import ndtr

from esabo.core.boolean.network import from_pair_values, pair_values
from esabo.core.judgement.completeness import estimate_or_reason
from esabo.core.judgement.null_search import stacked
from esabo.core.judgement.resample import Resample, watched_pairs
from esabo.core.model.markov.selection import gain
from esabo.core.problem import Problem

LEVEL = 0.05
LEAST_CONFIDENCE = 0.7


def adjusted(p_values: np.ndarray) -> np.ndarray:
    """For each test, the least false discovery rate at which it is called (Benjamini-Hochberg).

    scipy.stats has the same, but takes a second to import.
    """
    order, values = np.argsort(-p_values, kind="stable"), np.empty(len(p_values))
    rates = p_values[order] * len(order) / np.arange(len(order), 0, -1)
    values[order] = np.minimum.accumulate(np.minimum(rates, 1))
    return values


def q_values(z: np.ndarray) -> np.ndarray:
    return adjusted(2 * ndtr(-np.abs(z)))


def two_digits(values: np.ndarray) -> np.ndarray:
    """Nor is a normal tail to be trusted beyond 10⁻¹⁵."""
    return np.array([float(f"{max(value, 1e-15):.2g}") for value in values])


def link_variables(
    problem: Problem,
    network: np.ndarray,
    confidence: np.ndarray,
    q_value: np.ndarray,
    supported: np.ndarray,
) -> dict[str, Any]:
    """From values for each pair, matrices that have them only for the links."""
    linked = problem.patterns.widen(network) != 0

    def by_pair(values: np.ndarray, elsewhere: float) -> np.ndarray:
        matrix = problem.patterns.widen(from_pair_values(values.astype(float), len(network)))
        return np.where(linked, matrix, elsewhere)

    return {
        "supported_links": int(supported.sum()),
        "confidence": by_pair(confidence, np.nan),
        "q_value": by_pair(q_value, np.nan),
        "supported": by_pair(supported, 0).astype(np.int8),
    }


def judge_network(
    problem: Problem, network: np.ndarray, resamples: Sequence[Resample]
) -> dict[str, Any]:
    selection, signs = problem.selected, pair_values(network)
    independent, *_, without_links, with_links = selection.losses
    link_gain, cautious = gain(without_links, with_links), q_values(selection.cautious_z)
    # Neither part involves a resample, so the verdict is the same for any seed and any number.
    passed = bool(link_gain[0] > 0 and cautious.min() <= LEVEL)

    agree = signs * selection.cautious_z > 0
    q_value, confidence = np.ones(len(signs)), np.zeros(len(signs))
    q_value[agree], watched = two_digits(cautious[agree]), watched_pairs(problem)
    confidence[watched] = np.mean([one.signs == signs[watched] for one in resamples], axis=0)
    confidence = confidence.round(2)
    supported = passed & (signs != 0) & (q_value <= LEVEL) & (confidence >= LEAST_CONFIDENCE)
    without_rivals = (signs * selection.tests.z > 0) & (q_values(selection.tests.z) <= LEVEL)

    nulls = np.array([one.null_gain for one in resamples])
    coverage = {"completeness_withheld": "poor_fit"}
    if selection.choice.attractors or not passed:
        coverage = estimate_or_reason(problem, network, passed)
    return (
        link_variables(problem, network, confidence, q_value, supported)
        | coverage
        | {
            "verdict": "interactions" if passed else "no_evidence",
            "resamples_drawn": len(resamples),
            "ambiguous_links": int((without_rivals & (q_value > LEVEL)).sum()),
            "held_out_gain": gain(independent, with_links),
            "link_gain": link_gain,
            "null_p_value": round(
                (1 + (nulls >= link_gain[0]).sum()) / (1 + (nulls == nulls).sum()), 3
            ),
            "null_link_gain": nulls,
            "null_max_fitness": stacked([one.null_search for one in resamples]),
        }
    )
