"""What a table says of a network: a verdict, and a q-value and a confidence for each link."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr

from esabo.core.boolean.network import pair_count
from esabo.core.judgement.resample import NullTable, Resample, watched_pairs
from esabo.core.likelihood.markov.selection import Selection, gain
from esabo.core.parts import Judgement, NullTables
from esabo.core.problem import Problem

LEVEL = 0.05
LEAST_CONFIDENCE = 0.7


def adjusted(p_values: np.ndarray, tests: int | None = None) -> np.ndarray:
    """Return, for each test, the least false discovery rate that calls it (Benjamini-Hochberg).

    Of so many ``tests``, those that are not given count as p = 1.
    """
    from scipy.stats import false_discovery_control  # it is slow to load, and few steps need it

    share_given = len(p_values) / tests if tests else 1
    return np.minimum(np.atleast_1d(false_discovery_control(p_values)) / share_given, 1)


def q_values(z: np.ndarray, tests: int | None = None) -> np.ndarray:
    """Return the adjusted p-values of two-sided normal tests."""
    return adjusted(2 * ndtr(-np.abs(z)), tests)


def two_digits(values: np.ndarray) -> np.ndarray:
    """Round to two digits, and stop at 10⁻¹⁵, beyond which no normal tail is to be trusted."""
    return np.array([float(f"{max(value, 1e-15):.2g}") for value in values])


def shows_interactions(problem: Problem, selection: Selection) -> bool:
    """Give the verdict. It involves no resample, so it is the same for any seed and any number."""
    least = q_values(selection.cautious_z, pair_count(problem.taxa)).min()
    return bool(gain(*selection.losses[-2:])[0] > 0 and least <= LEVEL)


def judge_network(
    problem: Problem,
    selection: Selection,
    network: np.ndarray,
    resamples: Sequence[Resample],
    markov_links: bool,
) -> Judgement:
    """Test the links of a network of the varying taxa. docs/belief.md explains the tests."""
    passed, tests = shows_interactions(problem, selection), pair_count(problem.taxa)
    independent, *_, without_links, with_links = selection.losses
    signs = network[*selection.pairs.T]

    agree = signs * selection.cautious_z > 0
    q_value, confidence = np.ones(len(signs)), np.zeros(len(signs))
    q_value[agree] = two_digits(q_values(selection.cautious_z, tests)[agree])
    watched = watched_pairs(problem, selection, markov_links)
    confidence[watched] = np.mean([one.signs == signs[watched] for one in resamples], axis=0)
    confidence = confidence.round(2)
    links = signs != 0
    supported = passed & links & (q_value <= LEVEL) & (confidence >= LEAST_CONFIDENCE)
    without_rivals = (signs * selection.tests.z > 0) & (q_values(selection.tests.z, tests) <= LEVEL)

    matrix, linked_pairs = problem.patterns.matrix, selection.pairs[links]
    return Judgement(
        verdict="interactions" if passed else "no_evidence",
        supported_links=int(supported.sum()),
        ambiguous_links=int((without_rivals & (q_value > LEVEL)).sum()),
        resamples_drawn=len(resamples),
        confidence=matrix(linked_pairs, confidence[links], np.nan),
        q_value=matrix(linked_pairs, q_value[links], np.nan),
        supported=matrix(linked_pairs, supported[links].astype(np.int8)),
        held_out_gain=gain(independent, with_links),
        link_gain=gain(without_links, with_links),
    )


def against_null(judgement: Judgement, null_tables: Sequence[NullTable]) -> NullTables:
    """Hold what the links gain against what they gain on shuffled tables."""
    gains = np.array([table.gain for table in null_tables])
    as_good = (gains >= judgement.link_gain[0]).sum()
    return NullTables(round((1 + as_good) / (1 + len(gains)), 3), gains)
