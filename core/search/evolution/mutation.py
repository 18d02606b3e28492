"""The paper's three mutations, equally likely: delete a link, add one, or do both."""

import numpy as np

from esabo.core.accelerate import helper, inner
from esabo.core.streams import below, uniform

DELETE, ADD, CHANGE = range(3)


def guided_weights(scores: np.ndarray) -> np.ndarray:
    """Return (2, taxa, taxa) odds of adding a positive and a negative link: |score|, by sign."""
    return np.stack([np.maximum(scores, 0), np.maximum(-scores, 0)])


def uniform_weights(taxa: int) -> np.ndarray:
    """Return the control's odds, which are equal for every pair and either sign."""
    return np.ones((2, taxa, taxa))


@inner
def _draw_link(network: np.ndarray, stream: np.ndarray) -> tuple[int, int]:
    """Draw a link uniformly, or return (−1, −1) if there is none."""
    taxa, ends = len(network), 0
    for i in range(taxa):
        for j in range(taxa):
            ends += network[i, j] != 0
    left = below(stream, ends)
    for i in range(taxa):
        for j in range(taxa):
            left -= network[i, j] != 0
            if left < 0:
                return i, j
    return -1, -1


@inner
def _draw_gap(network: np.ndarray, weights: np.ndarray, stream: np.ndarray) -> tuple[int, int]:
    """Draw an unlinked pair by weight, or return (−1, −1) if none has any."""
    taxa, total = len(network), 0.0
    for i in range(taxa):
        for j in range(i):
            total += weights[i, j] * (network[i, j] == 0)
    drawn, passed = uniform(stream) * total, 0.0
    for i in range(taxa):
        for j in range(i):
            passed += weights[i, j] * (network[i, j] == 0)
            if passed > drawn:
                return i, j
    return -1, -1


@helper
def mutate(network: np.ndarray, weights: np.ndarray, stream: np.ndarray) -> bool:
    """Mutate in place. Return False, with nothing changed, if the mutation cannot apply."""
    kind = below(stream, 3)
    i = j = deleted = 0
    if kind != ADD:
        i, j = _draw_link(network, stream)
        if i < 0:
            return False
        deleted = network[i, j]
        network[i, j] = network[j, i] = 0
    if kind != DELETE:
        negative = below(stream, 2)
        k, m = _draw_gap(network, weights[negative], stream)
        if k < 0:
            network[i, j] = network[j, i] = deleted
            return False
        network[k, m] = network[m, k] = 1 - 2 * negative
    return True
