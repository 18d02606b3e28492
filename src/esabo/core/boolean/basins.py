"""How many of the 2^N states end in each attractor.

Most states have no predecessor, and a few steps leave only a small set of distinct ones. So all
states take those steps, and only that set, each with its count, is followed to the end.
"""

import numpy as np

from esabo.core.accelerate import as_int, helper, inner, kernel
from esabo.core.boolean.dynamics import Wiring, new_block, present, set_present, settle, step, wire
from esabo.core.boolean.exhaustive import block_count, first_block, next_block
from esabo.core.simd import LANES, load, new_planes, store, transpose


@inner
def _tally(words: np.ndarray, taxa: int, states_a_word: int, arrivals: np.ndarray) -> None:
    mask = np.uint64(len(arrivals) - 1)
    for k in range(LANES):
        # A long stride: near lanes often share a state, and would wait for each other's count.
        word = words[np.uint64(k * 683) % np.uint64(LANES)]
        for _ in range(states_a_word):
            arrivals[word & mask] += np.uint32(1)
            word >>= np.uint64(taxa)


@helper
def _reached(arrivals: np.ndarray) -> np.ndarray:
    """Their places. Few have any, so whole runs of zeros are passed over at once."""
    reached = np.empty(len(arrivals) + 1, np.uint32)  # pages that stay untouched take no memory
    count, run = np.uint64(0), min(len(arrivals), 32)
    for first in range(0, len(arrivals), run):
        part, any_came = arrivals[first : first + run], np.uint32(0)
        for k in range(len(part)):
            any_came = np.uint32(any_came | part[k])
        for k in range(run if any_came else 0):
            reached[count] = first + k
            count += np.uint64(part[k] != 0)
    return reached[:count]


@helper
def _step_all(wiring: Wiring, arrivals: np.ndarray) -> np.ndarray:
    """The states that three steps leave; ``arrivals`` gets how many lanes came to each."""
    taxa = len(wiring.inputs)
    block, once = first_block(wiring)
    twice, thrice, square = new_block(taxa), new_block(taxa), new_planes(64)
    blocks, filled = block_count(taxa), 0
    for index in range(blocks):
        next_block(wiring, block, once, index)
        step(wiring, once, twice)
        step(wiring, twice, thrice)
        # Several blocks share one transposition, as several states fit in a word.
        for taxon in range(taxa):
            store(square, filled + taxon, present(thrice, taxon))
        filled += taxa
        if filled + taxa > 64 or index == blocks - 1:
            transpose(square)
            if filled == 4 * taxa:  # as for the paper's 15 taxa; a constant unrolls the loop
                _tally(square.reshape(LANES), taxa, as_int(4), arrivals)
            else:
                _tally(square.reshape(LANES), taxa, filled // taxa, arrivals)
            filled = 0
    return _reached(arrivals)


@helper
def find_basins(wiring: Wiring, arrivals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each attractor's state and basin size, in no order. ``arrivals`` is 2^N zeros, as scratch."""
    taxa = len(wiring.inputs)
    states = _step_all(wiring, arrivals)
    loads, copies = np.empty(len(states), np.uint32), max(1, LANES >> taxa)
    for k in range(len(states)):
        loads[k], arrivals[states[k]] = arrivals[states[k]] // copies, 0

    block, after, square = new_block(taxa), new_block(taxa), new_planes(64)
    words, count = square.reshape(LANES), 0
    for first in range(0, len(states), LANES):
        size = min(LANES, len(states) - first)
        for k in range(LANES):
            words[k] = states[first + min(k, size - 1)]
        transpose(square)
        for taxon in range(taxa):
            set_present(block, taxon, load(square, taxon))
        settle(wiring, block, after)
        for taxon in range(taxa):
            store(square, taxon, present(block, taxon))
        transpose(square)
        for k in range(size):
            states[count] = words[k]
            count += arrivals[words[k]] == 0
            arrivals[words[k]] += loads[first + k]
    for k in range(count):
        loads[k] = arrivals[states[k]]
    return states[:count], loads[:count]


@kernel
def _find_basins(
    network: np.ndarray, persistent: bool, arrivals: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    return find_basins(wire(network, persistent), arrivals)


def basin_sizes(network: np.ndarray, persistent: bool) -> np.ndarray:
    """The sizes, ordered by their attractors' states."""
    # NumPy asks for huge pages and numba does not; at 22 taxa, page faults are half the time.
    states, sizes = _find_basins(network, persistent, np.zeros(1 << len(network), np.uint32))
    return sizes[np.argsort(states)].astype(np.int64)
