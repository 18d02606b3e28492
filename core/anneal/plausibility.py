"""Whether the samples look like a network's attractors at all."""

from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.special import rel_entr

from esabo.core.anneal.likelihood import LARGEST_POOL, make_pool, shares_by_distance
from esabo.core.network import link_count

_MISREAD_RATES = np.array([0.001, 0.003, 0.006, 0.01, 0.015, 0.02, 0.03, 0.045, 0.07, 0.1, 0.15])
_LINK_PRICE = 3.0  # nats; about what a link that is free to choose gains from noise
_MOST_PATTERNS = 2000
_MISSING_REPEATS = 10
# Simulated attractors gain 0.9 to 1.4 times what a tree does, and other tables about half.
_SHARE_OF_TREE = 0.75


class Plausibility(NamedTuple):
    gain: float  # of misread attractors over independent taxa, in nats a sample
    fits: bool  # the gain is not merely that of a few associated pairs
    misread: float  # the likeliest rate
    is_list: bool  # no pattern recurs, though random starts would have repeated many


def _tree_gain(states: np.ndarray, counts: np.ndarray) -> float:
    """The gain of the likeliest tree of pairwise associations (Chow and Liu), in nats a sample."""
    shares, sides = counts / counts.sum(), (states.astype(float), 1.0 - states)
    information = sum(
        rel_entr((first.T * shares) @ second, np.outer(shares @ first, shares @ second))
        for first in sides
        for second in sides
    )
    price = (_LINK_PRICE + 1) / counts.sum()  # these links also choose their strength
    return float(-minimum_spanning_tree(np.triu(np.minimum(price - information, 0), 1)).sum())


def plausibility(
    network: np.ndarray, states: np.ndarray, counts: np.ndarray, persistent: bool, key: np.uint64
) -> Plausibility:
    samples, taxa = counts.sum(), len(network)
    prevalence = (counts @ states + 0.5) / (samples + 1)
    tree_gain, stride = _tree_gain(states, counts), -(-len(states) // _MOST_PATTERNS)
    states, weights = states[::stride], counts[::stride]
    pool = make_pool(states, weights, False, persistent, LARGEST_POOL, int(key))
    shares, distances = shares_by_distance(network, pool), np.arange(taxa + 1)[:, None]
    chances = shares @ (_MISREAD_RATES**distances * (1 - _MISREAD_RATES) ** (taxa - distances))
    fits = np.average(np.log(chances), axis=0, weights=weights).round(9)
    independent = np.log(np.where(states, prevalence, 1 - prevalence)).sum(axis=1)
    repeats = np.minimum(shares[:, 0] * samples, 1).sum() * stride / 2
    price = _LINK_PRICE * link_count(network) / samples
    gain = round(fits.max() - np.average(independent, weights=weights) - price, 9)
    return Plausibility(
        gain=gain,
        fits=bool(gain > _SHARE_OF_TREE * round(tree_gain, 9)),
        misread=float(_MISREAD_RATES[fits.argmax()]),
        is_list=bool(counts.max() == 1 and repeats > _MISSING_REPEATS),
    )
