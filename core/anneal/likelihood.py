"""The likelihood of patterns under a network's true dynamics, from a pool of random starts.

``samples``  Each sample is the attractor of a random start, with some taxa misread.
``list``     Each attractor stands at most once, and the more surely the larger its basin.

States are numbers here, in which taxon i is bit i.
"""

from typing import NamedTuple

import numpy as np

from esabo.core.accelerate import helper, inner, kernel
from esabo.core.dynamics import new_block, present, wire
from esabo.core.sampler import settle_random_starts
from esabo.core.simd import LANES, count_bits, every_lane, new_planes, shift_down, store, transpose
from esabo.core.streams import open_stream

MOST_TAXA = 32  # bits in a state
SMALLEST_POOL, LARGEST_POOL = 2 * LANES, 16 * LANES

_SLOT_BITS = 16
_HIT_BITS = 15  # an attractor's hits are shifted up by this, and down for each misread taxon
# Odds of 1 in 16 for a misreading, whatever the data's: a nearly right network then still scores.
MISREAD_BITS = 4
_OFF_LIST = 6.0  # nats, for a listed pattern that is no attractor; no listing costs more


def _listing_losses() -> np.ndarray:
    """(rules, bins, 2): the loss of an attractor left out and listed. The bin is 2 √hits."""
    size = np.log((np.arange(64) / 2) ** 2 + 0.5)
    cuts = np.concatenate([[-4, -2], size[:48] + 0.03])[:, None]
    logits = np.concatenate([sharpness * (size - cuts) for sharpness in (3, 8)])
    losses = np.logaddexp(0, np.stack([logits, -logits], axis=2))
    return np.minimum(losses, _OFF_LIST).round(9)


LISTING_LOSSES = _listing_losses()


class Pool(NamedTuple):
    """The patterns, and the starts that every network is tried on."""

    patterns: np.ndarray
    counts: np.ndarray
    is_list: bool
    persistent: bool
    starts: int
    key: int
    states: np.ndarray  # with ``hits``, a hash table that is empty between uses
    hits: np.ndarray


def make_pool(
    states: np.ndarray, counts: np.ndarray, is_list: bool, persistent: bool, starts: int, key: int
) -> Pool:
    numbers = (states @ (1 << np.arange(states.shape[1]))).astype(np.uint32)
    table = np.zeros((2, 1 << _SLOT_BITS), np.uint32)
    return Pool(numbers, counts.astype(float), is_list, persistent, starts, int(key) >> 1, *table)


@helper
def _successors(network: np.ndarray, persistent: bool, states: np.ndarray) -> np.ndarray:
    after = states.copy() if persistent else np.zeros(len(states), np.uint32)
    for i in range(len(network)):
        for_it, against = np.uint32(1 << i), np.uint32(0)
        for j in range(len(network)):
            for_it = np.uint32(for_it | (network[i, j] > 0) << j)
            against = np.uint32(against | (network[i, j] < 0) << j)
        for k in range(len(states)):
            stays = count_bits(states[k] & for_it) > count_bits(states[k] & against)
            after[k] |= np.uint32(1 << i) if stays else np.uint32(0)
    return after


@inner
def _slot(pool: Pool, state: np.uint32) -> np.uint32:
    slot = np.uint32(state * np.uint32(0x9E3779B1)) >> np.uint32(32 - _SLOT_BITS)
    while pool.hits[slot] and pool.states[slot] != state:
        slot = np.uint32(slot + np.uint32(1)) & np.uint32(len(pool.hits) - 1)
    return slot


@helper
def _run_pool(network: np.ndarray, pool: Pool, starts: int) -> np.ndarray:
    """Tally the starts' attractors; return the slots that the caller must empty."""
    taxa, wiring = len(network), wire(network, pool.persistent)
    block, after, square = new_block(taxa), new_block(taxa), new_planes(64)
    stream, ends = open_stream(np.uint64(pool.key), 0), square.reshape(LANES).view(np.uint32)
    slots, count = np.empty(starts, np.uint32), 0
    for _ in range(starts // len(ends)):
        for half in (0, MOST_TAXA):  # two blocks share a transposition
            settle_random_starts(wiring, stream, block, after)
            for i in range(MOST_TAXA):
                store(square, half + i, present(block, i) if i < taxa else every_lane(False))
        transpose(square)
        for state in ends:
            slot = _slot(pool, state)
            if not pool.hits[slot]:
                pool.states[slot], slots[count] = state, slot
                count += 1
            pool.hits[slot] += np.uint32(1)
    return slots[:count]


@helper
def _reached(network: np.ndarray, pool: Pool, starts: int) -> tuple[np.ndarray, np.ndarray]:
    """Each state on an attractor that the pool meets, and that attractor's hits."""
    slots = _run_pool(network, pool, starts)
    states, hits = np.empty(2 * len(slots), np.uint32), np.empty(2 * len(slots), np.uint32)
    for k, slot in enumerate(slots):
        states[k], hits[k], pool.hits[slot] = pool.states[slot], pool.hits[slot], 0
    count = len(slots)
    for k, other in enumerate(_successors(network, pool.persistent, states[: len(slots)])):
        states[count], hits[count] = other, hits[k]
        count += other != states[k]
    return states[:count], hits[:count]


@helper
def _of_samples(network: np.ndarray, pool: Pool, starts: int, twice: np.ndarray) -> float:
    states, hits = _reached(network, pool, starts)
    total = 0.0
    for p, pattern in enumerate(pool.patterns):
        # An attractor that the pool missed gets a quarter of a hit, and any state a trace.
        mass = np.uint32(8 + (twice[p] == pattern) * (1 << _HIT_BITS - 2))
        for k in range(len(states)):
            shift = np.uint32(MISREAD_BITS * count_bits(states[k] ^ pattern))
            mass = np.uint32(mass + shift_down(np.uint32(hits[k] << _HIT_BITS), shift))
        total += pool.counts[p] * np.log(mass)
    return total


@inner
def _size_bin(hits: np.uint32) -> int:
    return min(int(2 * np.sqrt(hits)), LISTING_LOSSES.shape[1] - 1)


@helper
def _of_list(
    network: np.ndarray, pool: Pool, starts: int, once: np.ndarray, twice: np.ndarray, least: float
) -> float:
    strays = 0
    for p in range(len(twice)):
        strays += twice[p] != pool.patterns[p]
    if -strays * _OFF_LIST < least:
        return -np.inf
    slots, attractors = _run_pool(network, pool, starts), np.zeros(LISTING_LOSSES.shape[1:])
    for p in range(len(twice)):
        if twice[p] == pool.patterns[p]:
            hits = pool.hits[_slot(pool, min(once[p], twice[p]))]
            attractors[_size_bin(hits), 1] += 1
            attractors[_size_bin(hits), 0] -= hits > 0
    for slot in slots:
        attractors[_size_bin(pool.hits[slot]), 0] += 1
        pool.hits[slot] = 0
    best = np.inf
    for losses in LISTING_LOSSES:
        loss = 0.0
        for size in range(len(losses)):
            # Both states of a cycle may be listed, which would leave fewer than none.
            loss += max(attractors[size, 0], 0) * losses[size, 0]
            loss += attractors[size, 1] * losses[size, 1]
        best = min(best, loss)
    return -strays * _OFF_LIST - best


@helper
def judge(network: np.ndarray, pool: Pool, starts: int, least: float) -> float:
    """The log-likelihood, up to a constant. It may be −∞ if it is surely under ``least``."""
    once = _successors(network, pool.persistent, pool.patterns)
    twice = _successors(network, pool.persistent, once)
    if pool.is_list:
        return _of_list(network, pool, starts, once, twice, least)
    return _of_samples(network, pool, starts, twice)


@kernel
def shares_by_distance(network: np.ndarray, pool: Pool) -> np.ndarray:
    """(patterns, taxa + 1): the share of the starts that end so many misreadings away."""
    states, hits = _reached(network, pool, pool.starts)
    shares = np.zeros((len(pool.patterns), len(network) + 1))
    for p, pattern in enumerate(pool.patterns):
        for k in range(len(states)):
            shares[p, count_bits(states[k] ^ pattern)] += hits[k] / pool.starts
    return shares
