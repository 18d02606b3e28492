"""The test of a link among samples that are attractors, by the attractor model's own likelihood.

A Markov network describes such samples only roughly, and would miss many true links. Here, the
network is held against its best rival without the link: one that drops it, or moves one of its
ends to a similar taxon. If a rival is true, the likelihood ratio exceeds x with a chance of at most
1 / x (Markov's inequality), which is the p-value.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtri_exp

from esabo.core.boolean.patterns import pattern_numbers
from esabo.core.cancellation import stop_if_cancelled
from esabo.core.likelihood.fit import fit_model, fitted_conditionals
from esabo.core.problem import Problem
from esabo.core.search.anneal.method import observe
from esabo.core.settings.tuning import LOOKALIKES, PSEUDO_LIKELIHOOD_WEIGHT


def _rivals(network: np.ndarray, i: int, j: int, likeness: np.ndarray) -> Iterator[np.ndarray]:
    dropped = network.copy()
    dropped[i, j] = dropped[j, i] = 0
    yield dropped
    for kept, moved in ((i, j), (j, i)):
        free = np.setdiff1d(np.flatnonzero(network[kept, : len(likeness)] == 0), [kept])
        for other in free[np.argsort(-np.abs(likeness[moved, free]), kind="stable")[:LOOKALIKES]]:
            rival = dropped.copy()
            sign = network[i, j] * np.copysign(1, likeness[moved, other])
            rival[kept, other] = rival[other, kept] = sign
            yield rival


def link_tests(problem: Problem, network: np.ndarray) -> np.ndarray:
    """Return a matrix like the network, with each link's p-value as a signed normal score."""
    # This model knows no subjects, so each counts as one sample.
    counts = np.bincount(pattern_numbers(problem.presence)[1], problem.design.weights)
    observed = observe(problem).reweighted(counts)
    network = np.pad(network, (0, len(observed.present) - problem.taxa))  # the ever-present
    model = fit_model(observed, network)
    likeness = np.corrcoef(problem.presence.T).round(6)

    def loss(links: np.ndarray) -> float:
        return float(fitted_conditionals(observed, model._replace(network=links)).loss.sum())

    own, z = loss(network), np.zeros((problem.taxa, problem.taxa))
    for i, j in np.argwhere(np.triu(network)):
        stop_if_cancelled()
        log_ratio = PSEUDO_LIKELIHOOD_WEIGHT * (
            min(map(loss, _rivals(network, i, j, likeness))) - own
        )
        # The bound is of one sign, so it is a one-sided p-value.
        z[i, j] = z[j, i] = network[i, j] * -ndtri_exp(min(-log_ratio, np.log(0.5)))
    return z.round(4) + 0.0
