"""How far patterns lie from a network's attractors."""

import numpy as np

from esabo.core.boolean.network import is_persistent


def successors(network: np.ndarray, states: np.ndarray, rule: str) -> np.ndarray:
    """Return the (states, taxa) bools after one synchronous update."""
    after = states @ network.astype(np.float32) + states > 0
    return after | states if is_persistent(rule) else after


def least_distances(
    patterns: np.ndarray, attractors: np.ndarray, network: np.ndarray, rule: str
) -> np.ndarray:
    """Return each pattern's Hamming distance to the nearest state of any of ``attractors``.

    A pattern that lies on an attractor gets 0 even if a search has missed that attractor.
    """
    states = np.concatenate([attractors, successors(network, attractors, rule)])
    signs, taxa = 2 * patterns.astype(np.float32) - 1, patterns.shape[1]
    least = np.full(len(patterns), taxa)
    for first in range(0, len(states), 1024):
        agreement = signs @ (2 * states[first : first + 1024].T.astype(np.float32) - 1)
        least = np.minimum(least, (taxa - agreement.max(axis=1).astype(int)) // 2)
    twice = successors(network, successors(network, patterns, rule), rule)
    return np.where((twice == patterns).all(axis=1), 0, least)
