"""Whether the samples look like a network's attractors at all.

If the share π(a) of random starts ends in attractor a, and each taxon is misread with chance ε,

    P(s) = Σₐ π(a) ε^d (1 − ε)^(taxa − d),  where a and s differ in d taxa.

The *gain* is the mean of log P(s), at the best ε, less that of independent taxa and less what so
many links would gain by chance. It is held against the gain of a tree of pairwise associations.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.special import rel_entr

from esabo.core.boolean.network import link_count
from esabo.core.likelihood.basin_likelihood import MOST_STARTS, basin_data, shares_by_distance
from esabo.core.settings import tuning

_MISREAD_RATES = np.array(tuning.MISREAD_RATES)
_MOST_PATTERNS = 2000  # of more, an even selection gives the same mean


class GoodnessOfFit(NamedTuple):
    """This tells how much the samples look like a network's attractors, misread."""

    gain: float  # of misread attractors over independent taxa, in nats a sample
    fits: bool  # the gain is not merely that of a few associated pairs
    misread: float  # the likeliest rate
    is_list: bool  # no pattern recurs, though random starts would have repeated many


def tree_gain(states: np.ndarray, counts: np.ndarray) -> float:
    """Return the gain, in nats a sample, of the likeliest tree of associations (Chow and Liu)."""
    shares, sides = counts / counts.sum(), (states.astype(float), 1.0 - states)
    information = sum(
        rel_entr((first.T * shares) @ second, np.outer(shares @ first, shares @ second))
        for first in sides
        for second in sides
    )
    penalty = (tuning.CHANCE_GAIN + 1) / counts.sum()  # these links also choose their strength
    return float(-minimum_spanning_tree(np.triu(np.minimum(penalty - information, 0), 1)).sum())


def goodness_of_fit(
    network: np.ndarray, states: np.ndarray, counts: np.ndarray, persistent: bool, key: np.uint64
) -> GoodnessOfFit:
    """Compare (patterns, taxa) states with the attractors that random starts end in."""
    samples, taxa = counts.sum(), len(network)
    prevalence = (counts @ states + 0.5) / (samples + 1)
    of_tree = tree_gain(states, counts)
    stride = -(-len(states) // _MOST_PATTERNS)
    states, weights = states[::stride], counts[::stride]
    basins = basin_data(states, weights, False, persistent, MOST_STARTS, int(key))
    shares = shares_by_distance(network, basins)
    distances = np.arange(taxa + 1)[:, None]
    chances = shares @ (_MISREAD_RATES**distances * (1 - _MISREAD_RATES) ** (taxa - distances))
    fits = np.average(np.log(chances), axis=0, weights=weights).round(9)
    independent = np.log(np.where(states, prevalence, 1 - prevalence)).sum(axis=1)
    repeats = np.minimum(shares[:, 0] * samples, 1).sum() * stride / 2
    penalty = tuning.CHANCE_GAIN * link_count(network) / samples
    gain = round(fits.max() - np.average(independent, weights=weights) - penalty, 9)
    return GoodnessOfFit(
        gain=gain,
        fits=bool(gain > tuning.SHARE_OF_TREE * round(of_tree, 9)),
        misread=float(_MISREAD_RATES[fits.argmax()]),
        is_list=bool(counts.max() == 1 and repeats > tuning.MISSING_REPEATS),
    )
