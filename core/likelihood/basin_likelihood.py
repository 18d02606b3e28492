"""The basin likelihood: how likely the patterns are under a network's true dynamics.

Random starts are run to their attractors, and n(a) of them end in attractor a. d(a, s) counts the
taxa in which a state of a differs from the pattern s.

If each *sample* is the attractor of a random start, with taxa misread at odds of 1 to 16,

    log L = Σ over samples s of  log Σₐ n(a) 16^−d(a, s)

up to a constant. In a *list*, each attractor stands at most once, and the more surely the larger
its basin. With p(a) = logistic(k × (log n(a) − c)), at the best sharpness k and cut-off c,

    log L = Σ over listed a of log p(a) + Σ over the others of log(1 − p(a))

No term falls below −6, which is also that of a listed pattern that is no attractor.

States are numbers here, so there are at most ``STATE_BITS`` taxa.
"""

from typing import NamedTuple

import numpy as np

from esabo.core.accelerate import helper, inner, kernel
from esabo.core.boolean.dynamics import new_block, present, wire
from esabo.core.boolean.numbers import STATE_BITS
from esabo.core.boolean.sampler import settle_random_starts
from esabo.core.settings import tuning
from esabo.core.simd import LANES, count_bits, every_lane, new_planes, shift_down, store, transpose
from esabo.core.streams import open_stream

FEWEST_STARTS, MOST_STARTS = 2 * LANES, 16 * LANES

_SLOT_BITS = 16
_HIT_BITS = 15  # an attractor's hits are shifted up by this, and down for each misread taxon


def _listing_losses() -> np.ndarray:
    """Tabulate (rules, bins, 2) losses of an attractor left out and listed. The bin is 2 √hits."""
    size = np.log((np.arange(64) / 2) ** 2 + 0.5)
    # Two cut-offs that list everything, and one just above each bin.
    cuts = np.concatenate([[-4, -2], size[:48] + 0.03])[:, None]
    logits = np.concatenate([sharpness * (size - cuts) for sharpness in tuning.LISTING_SHARPNESS])
    losses = np.logaddexp(0, np.stack([logits, -logits], axis=2))
    return np.minimum(losses, tuning.MOST_LISTING_LOSS).round(9)


LISTING_LOSSES = _listing_losses()


class BasinData(NamedTuple):
    """These are the patterns, and the starts that every network is tried on."""

    patterns: np.ndarray  # as state numbers
    counts: np.ndarray
    is_list: bool
    persistent: bool
    starts: int
    key: int  # of the starts' stream
    states: np.ndarray  # with ``hits``, a hash table that is empty between uses
    hits: np.ndarray


def basin_data(
    states: np.ndarray, counts: np.ndarray, is_list: bool, persistent: bool, starts: int, key: int
) -> BasinData:
    """Prepare (patterns, taxa) states and their counts for ``log_likelihood``."""
    numbers = (states @ (1 << np.arange(states.shape[1]))).astype(np.uint32)
    weights, table = counts.astype(float), np.zeros((2, 1 << _SLOT_BITS), np.uint32)
    return BasinData(numbers, weights, is_list, persistent, starts, int(key) >> 1, *table)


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
def _slot(basins: BasinData, state: np.uint32) -> np.uint32:
    slot = np.uint32(state * np.uint32(0x9E3779B1)) >> np.uint32(32 - _SLOT_BITS)
    while basins.hits[slot] and basins.states[slot] != state:
        slot = np.uint32(slot + np.uint32(1)) & np.uint32(len(basins.hits) - 1)
    return slot


@helper
def _tally_attractors(network: np.ndarray, basins: BasinData, starts: int) -> np.ndarray:
    """Tally the starts' attractors; return the slots that the caller must empty.

    ``random_ends`` is no quicker for 15 taxa, and would add seconds to everybody's first use.
    """
    taxa, wiring = len(network), wire(network, basins.persistent)
    block, after, square = new_block(taxa), new_block(taxa), new_planes(64)
    stream, ends = open_stream(np.uint64(basins.key), 0), square.reshape(LANES).view(np.uint32)
    slots, count = np.empty(starts, np.uint32), 0
    for _ in range(starts // len(ends)):
        for half in (0, STATE_BITS):  # two blocks share a transposition
            settle_random_starts(wiring, stream, block, after)
            for i in range(STATE_BITS):
                store(square, half + i, present(block, i) if i < taxa else every_lane(False))
        transpose(square)
        for state in ends:
            slot = _slot(basins, state)
            if not basins.hits[slot]:
                basins.states[slot], slots[count] = state, slot
                count += 1
            basins.hits[slot] += np.uint32(1)
    return slots[:count]


@helper
def _reached(network: np.ndarray, basins: BasinData, starts: int) -> tuple[np.ndarray, np.ndarray]:
    """Return each state on an attractor that the starts meet, and that attractor's hits."""
    slots = _tally_attractors(network, basins, starts)
    states, hits = np.empty(2 * len(slots), np.uint32), np.empty(2 * len(slots), np.uint32)
    for k, slot in enumerate(slots):
        states[k], hits[k] = basins.states[slot], basins.hits[slot]
        basins.hits[slot] = 0
    count = len(slots)
    for k, other in enumerate(_successors(network, basins.persistent, states[: len(slots)])):
        states[count], hits[count] = other, hits[k]
        count += other != states[k]
    return states[:count], hits[:count]


@helper
def _of_samples(network: np.ndarray, basins: BasinData, starts: int, twice: np.ndarray) -> float:
    states, hits = _reached(network, basins, starts)
    total = 0.0
    for p, pattern in enumerate(basins.patterns):
        # An attractor that the starts missed gets a quarter of a hit, and any state a trace.
        mass = np.uint32(8 + (twice[p] == pattern) * (1 << _HIT_BITS - 2))
        for k in range(len(states)):
            shift = np.uint32(tuning.MISREAD_BITS * count_bits(states[k] ^ pattern))
            mass = np.uint32(mass + shift_down(np.uint32(hits[k] << _HIT_BITS), shift))
        total += basins.counts[p] * np.log(mass)
    return total


@inner
def _size_bin(hits: np.uint32) -> int:
    return min(int(2 * np.sqrt(hits)), LISTING_LOSSES.shape[1] - 1)


@helper
def _of_list(
    network: np.ndarray,
    basins: BasinData,
    starts: int,
    once: np.ndarray,
    twice: np.ndarray,
    least: float,
) -> float:
    strays = 0
    for p in range(len(twice)):
        strays += twice[p] != basins.patterns[p]
    if -strays * tuning.MOST_LISTING_LOSS < least:
        return -np.inf
    slots = _tally_attractors(network, basins, starts)
    attractors = np.zeros(LISTING_LOSSES.shape[1:])  # for each bin: left out, and listed
    for p in range(len(twice)):
        if twice[p] == basins.patterns[p]:
            hits = basins.hits[_slot(basins, min(once[p], twice[p]))]
            attractors[_size_bin(hits), 1] += 1
            attractors[_size_bin(hits), 0] -= hits > 0
    for slot in slots:
        attractors[_size_bin(basins.hits[slot]), 0] += 1
        basins.hits[slot] = 0
    best = np.inf
    for losses in LISTING_LOSSES:
        loss = 0.0
        for size in range(len(losses)):
            # Both states of a cycle may be listed, which would leave fewer than none.
            loss += max(attractors[size, 0], 0) * losses[size, 0]
            loss += attractors[size, 1] * losses[size, 1]
        best = min(best, loss)
    return -strays * tuning.MOST_LISTING_LOSS - best


@helper
def log_likelihood(network: np.ndarray, basins: BasinData, starts: int, least: float) -> float:
    """Return the log-likelihood, up to a constant. It may be −∞ if it is surely under ``least``."""
    once = _successors(network, basins.persistent, basins.patterns)
    twice = _successors(network, basins.persistent, once)
    if basins.is_list:
        return _of_list(network, basins, starts, once, twice, least)
    return _of_samples(network, basins, starts, twice)


@kernel
def shares_by_distance(network: np.ndarray, basins: BasinData) -> np.ndarray:
    """Return (patterns, taxa + 1) shares of the starts that end so many misreadings away."""
    states, hits = _reached(network, basins, basins.starts)
    shares = np.zeros((len(basins.patterns), len(network) + 1))
    for p, pattern in enumerate(basins.patterns):
        for k in range(len(states)):
            shares[p, count_bits(states[k] ^ pattern)] += hits[k] / basins.starts
    return shares
