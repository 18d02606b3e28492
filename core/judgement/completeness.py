"""What share of the attractors the samples cover.

Tables like the user's are simulated from networks near the inferred one, where the share is known.
A regression learns it from what a table shows, and its errors on tables left out give the interval.
"""

import numpy as np

from esabo.core.boolean.attractors import count_attractors
from esabo.core.boolean.network import from_pair_values, pair_values
from esabo.core.boolean.patterns import distinct_rows
from esabo.core.data import simulate
from esabo.core.likelihood.fit import WeightedPatterns
from esabo.core.likelihood.goodness_of_fit import goodness_of_fit
from esabo.core.parts import Coverage
from esabo.core.problem import Problem
from esabo.core.search.anneal.rounds import quick_network

ESTIMATED_UP_TO = 26  # the simulations enumerate all states
COVERAGE = 0.9
_SIMULATIONS = 99
_DOUBT = 0.6


def _clues(presence: np.ndarray, rule: str, rng: np.random.Generator) -> list[float]:
    first, counts = distinct_rows(presence)
    network = quick_network(WeightedPatterns.of(presence[first], counts), rng)
    prevalence = (presence.sum(axis=0) + 0.5) / (len(presence) + 1)
    entropy = -np.sum(prevalence * np.log(prevalence) + (1 - prevalence) * np.log(1 - prevalence))
    return [
        1.0,
        np.log(len(first)),
        np.log(count_attractors(network, rule)),
        np.log(1 + np.sum(counts == 1)) - np.log(1 + np.sum(counts == 2)),
        np.sum(counts == 1) / len(presence),
        entropy,
    ]


def _similar_network(network: np.ndarray, doubt: float, rng: np.random.Generator) -> np.ndarray:
    """Draw a network that may be the truth. A search misses more links than it invents."""
    signs, wrong = pair_values(network), rng.uniform(0, doubt)
    links = np.count_nonzero(signs)
    signs[rng.random(len(signs)) < wrong / 2] = 0
    free = np.flatnonzero(signs == 0)
    added = rng.permutation(free)[: rng.binomial(links, min(wrong, 1))]
    signs[added] = rng.choice([-1, 1], len(added))
    return from_pair_values(signs, len(network))


def _simulate(
    truth: np.ndarray, samples: int, misread: float | None, rule: str, rng: np.random.Generator
) -> tuple[np.ndarray, float]:
    """Return a table, and the share that it covers."""
    attractors = count_attractors(truth, rule)
    if misread is None:
        size = min(attractors, max(2, round(samples * 2 ** rng.uniform(-1, 1))))
        return simulate.largest_basins(truth, size / attractors, rule, rng), size / attractors
    clean = simulate.random_start_samples(truth, samples, rule, rng)
    rate = misread * 2 ** rng.uniform(-1.5, 0.5)  # a network's errors pass for misreadings
    return simulate.misread(clean, rate, rng), len(distinct_rows(clean)[0]) / attractors


def covered_share(
    presence: np.ndarray,
    network: np.ndarray,
    misread: float | None,
    rule: str,
    rng: np.random.Generator,
) -> tuple[float, float, float]:
    """Return the estimate and its interval. ``misread`` is None for a list of attractors."""
    clues, shares = [], []
    for _ in range(_SIMULATIONS):
        truth = _similar_network(network, _DOUBT, rng)
        table, share = _simulate(truth, len(presence), misread, rule, rng)
        clues.append(_clues(table, rule, rng))
        shares.append(np.log(share))
    solver = np.linalg.pinv(np.array(clues), 1e-8)
    leverage = np.minimum(np.diag(np.array(clues) @ solver), 0.99)
    errors = np.sort(np.abs(shares - np.array(clues) @ solver @ shares) / (1 - leverage))
    estimate = min(np.array(_clues(presence, rule, rng)) @ solver @ shares, 0)
    margin = errors[round(COVERAGE * (_SIMULATIONS + 1)) - 1]
    share, low, high = np.exp([estimate, estimate - margin, min(estimate + margin, 0)]).round(6)
    return float(share), float(low), float(high)


def withheld(reason: str) -> Coverage:
    """Return no estimate, for this reason."""
    return Coverage(np.full(3, np.nan), reason)


def estimate_coverage(problem: Problem, network: np.ndarray) -> Coverage:
    """Estimate the share, unless there are too many taxa or the samples are no attractors."""
    if len(network) > ESTIMATED_UP_TO:
        return withheld("too_many_taxa")
    rng = problem.generator("completeness")
    presence = problem.presence[problem.design.one_each(rng)]
    first, counts = distinct_rows(presence)
    key, rule = problem.stream_key("plausibility"), problem.settings.rule
    fit = goodness_of_fit(network, presence[first], counts, problem.target.persistent, key)
    if not fit.fits:
        return withheld("poor_fit")
    misread = None if fit.is_list else fit.misread
    return Coverage(np.array(covered_share(presence, network, misread, rule, rng)), "")
