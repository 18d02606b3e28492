"""How many of the 2^N states end in each attractor.

Most states have no predecessor, and a few steps leave only a small set of distinct ones. So all
states take those steps, and only that set, each with its count, is followed to the end.
"""

import numpy as np

from esabo.core.accelerate import helper, inner, kernel
from esabo.core.boolean.blocks import block_count, first_block, flip
from esabo.core.boolean.dynamics import Wiring, new_block, step, wire
from esabo.core.boolean.numbers import settle_numbers, write_numbers
from esabo.core.simd import LANE_BITS, LANES, WORDS, list_lanes, new_planes, nonzero_bits


@inner
def _tally(states: np.ndarray, arrivals: np.ndarray) -> None:
    # Far apart in turn: near lanes often share a state, and would wait for each other's count.
    for k in range(np.uint32(LANES // 8)):
        for part in range(np.uint32(8)):
            arrivals[states[k + part * np.uint32(LANES // 8)]] += np.uint32(1)


@helper
def _reached(arrivals: np.ndarray) -> np.ndarray:
    """Return the states whose count of arrivals is not 0."""
    reached = np.empty(len(arrivals), np.uint32)  # pages that stay untouched take no memory
    marks, count = new_planes(1), 0
    for first in range(0, len(arrivals), LANES):
        for word in range(WORDS):
            marks[0, word] = nonzero_bits(arrivals, first + 64 * word)
        for _ in range(list_lanes(marks, 0, reached[count:])):
            reached[count] += first
            count += 1
    return reached[:count]


@helper
def _step_all(wiring: Wiring, arrivals: np.ndarray) -> np.ndarray:
    """Return the states that three steps leave; count in ``arrivals`` the lanes reaching each."""
    taxa = len(wiring.needed)
    block, once = first_block(wiring, np.arange(taxa))
    twice, thrice, square = new_block(taxa), new_block(taxa), new_planes(16 if taxa <= 16 else 32)
    words = square.reshape(square.size)
    for index in range(block_count(taxa)):
        flip(wiring, block, once, (index & -index) * LANES)  # Gray code order
        step(wiring, once, twice)
        step(wiring, twice, thrice)
        write_numbers(thrice, square)
        if taxa <= 16:
            _tally(words.view(np.uint16), arrivals)
        else:
            _tally(words.view(np.uint32), arrivals)
    return _reached(arrivals)


@helper
def find_basins(wiring: Wiring, arrivals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each attractor's state and basin size, in no order.

    ``arrivals`` is 2^N zeros, and at least ``LANES``. It gets each size at its attractor's state.
    """
    taxa = len(wiring.needed)
    states = _step_all(wiring, arrivals)
    loads = np.empty(len(states), np.uint32)
    repeats = max(LANE_BITS - taxa, 0)  # with few taxa, each state fills 2^repeats lanes
    for k in range(len(states)):
        loads[k] = arrivals[states[k]] >> repeats
        arrivals[states[k]] = 0

    settle_numbers(wiring, states)
    count = 0
    for k, state in enumerate(states):
        states[count] = state
        count += arrivals[state] == 0
        arrivals[state] += loads[k]
    for k in range(count):
        loads[k] = arrivals[states[k]]
    return states[:count], loads[:count]


@kernel
def _find_basins(
    network: np.ndarray, persistent: bool, arrivals: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    return find_basins(wire(network, persistent), arrivals)


def basin_sizes(network: np.ndarray, persistent: bool) -> np.ndarray:
    """Return each attractor's basin size, in the order of the attractors' state numbers."""
    # NumPy asks for huge pages and numba does not; at 22 taxa, page faults are half the time.
    arrivals = np.zeros(max(1 << len(network), LANES), np.uint32)
    states, sizes = _find_basins(network, persistent, arrivals)
    return sizes[np.argsort(states)].astype(np.int64)
