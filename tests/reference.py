"""Plain versions of the fast kernels: slow, short, and sharing no code with them."""

import itertools
import math
import statistics
from collections import Counter

import numpy as np


def bits(numbers, taxa):
    return (np.asarray(numbers)[:, None] >> np.arange(taxa)) & 1


def number(state):
    return sum(int(bit) << taxon for taxon, bit in enumerate(state))


def step(network, states, rule="threshold"):
    field = states @ network.astype(float)
    after = np.where(field > 0, 1, states)
    return np.where(field < 0, 0, after) if rule == "threshold" else after


def cycle_from(network, state, rule="threshold"):
    """The state numbers of the attractor that a state ends in, whatever its period."""
    seen, state = [], np.asarray(state, int)
    while number(state) not in seen:
        seen.append(number(state))
        state = step(network, state, rule)
    return frozenset(seen[seen.index(number(state)) :])


def cycles(network, rule="threshold"):
    """For each of the 2^N states, the attractor it ends in, as a set of state numbers."""
    taxa = len(network)
    after = step(network, bits(range(2**taxa), taxa), rule)
    successor = (after @ (1 << np.arange(taxa))).tolist()
    ends = {}
    for state in range(2**taxa):
        path = []
        while state not in ends and state not in path:
            path.append(state)
            state = successor[state]
        end = ends[state] if state in ends else frozenset(path[path.index(state) :])
        ends.update(dict.fromkeys(path, end))
    return [ends[state] for state in range(2**taxa)]


def attractors(network, rule="threshold"):
    """Sorted (smallest state, period, basin size)."""
    return sorted((min(c), len(c), size) for c, size in Counter(cycles(network, rule)).items())


def jaccard(found, patterns):
    matched = sum(bool(cycle & patterns) for cycle in found)
    return matched / (len(found) + len(patterns) - matched)


def exact_fitness(network, states, rule="threshold"):
    return jaccard(set(cycles(network, rule)), {number(state) for state in states})


def sampled_jaccards(draw_attractor, states, starts, repeats):
    """The paper's search, literally: one Jaccard index for each repeat."""
    patterns, values = {number(state) for state in states}, []
    for _ in range(repeats):
        found = set()
        for _ in range(starts):
            found.add(draw_attractor())
            if len(found) == len(patterns):
                break
        values.append(jaccard(found, patterns))
    return np.array(values)


def _entropy(a, b):
    share = sum(x and y for x, y in zip(a, b, strict=True)) / len(a)
    return -sum(p * math.log(p) for p in (share, 1 - share) if p > 0)


def score(a, b, swap=True):
    """The ESABO score over every permutation of b."""
    a, b = [bool(x) for x in a], [bool(x) for x in b]
    if swap and max(sum(a), sum(b)) > len(a) / 2:
        a, b = [not x for x in a], [not x for x in b]
    null = [_entropy(a, shuffled) for shuffled in itertools.permutations(b)]
    deviation = statistics.pstdev(null)
    return (_entropy(a, b) - statistics.fmean(null)) / deviation if deviation > 1e-12 else 0.0


def log_weight(network, phi, state):
    """Of a state under the annealer's energy, less its biases and richness."""
    return sum(phi(s, h) for s, h in zip(state, network.astype(int) @ state, strict=True))


def logits(network, phi, states):
    """(taxa, states): what each taxon's presence adds to the log weight."""
    found = np.zeros(states.shape[::-1])
    for (p, state), taxon in itertools.product(enumerate(states), range(len(network))):
        with_it, without = state.astype(int), state.astype(int)
        with_it[taxon], without[taxon] = 1, 0
        found[taxon, p] = log_weight(network, phi, with_it) - log_weight(network, phi, without)
    return found
