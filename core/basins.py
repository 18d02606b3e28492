"""How many of the 2^N states end in each attractor.

Every state starts with a load of 1, and each step carries the loads to the successors, merging
those that meet. When a step merges nothing, all loads lie on attractors.

Each taxon's input sᵢ + Σⱼ Gᵢⱼ sⱼ is one part from a state's low bits plus one from its high
bits. With both in tables, one byte a taxon, a single vector comparison gives a whole successor.
"""

import numpy as np

from esabo.core.accelerate import helper, inner, kernel
from esabo.core.simd import BYTE_LANES, greater_bytes


@helper
def _partial_inputs(
    network: np.ndarray, first: int, stop: int, sign: int, persistent: bool
) -> np.ndarray:
    """``sign`` times every taxon's input, for each combination of taxa ``first`` to stop − 1."""
    table = np.zeros((1 << (stop - first), BYTE_LANES), np.int8)
    weights = np.zeros(BYTE_LANES, np.int8)
    for bit, taxon in enumerate(range(first, stop)):
        for j in range(len(network)):
            weights[j] = sign * network[taxon, j]
        weights[taxon] = sign * (len(network) if persistent else 1)  # outweighs all hinderers
        without, added = table[: 1 << bit], table[1 << bit :]
        for row in range(len(without)):
            for j in range(BYTE_LANES):
                added[row, j] = without[row, j] + weights[j]
    return table


@inner
def _deliver(
    arrivals: np.ndarray, reached: np.ndarray, count: np.uint64, state: int, load: int
) -> np.uint64:
    """Add a load to a state and list the state if it is new, without a branch to mispredict."""
    before = arrivals[state]
    arrivals[state] = before + load
    reached[count] = state
    return count + np.uint64(before == 0)


@inner
def _collect(
    arrivals: np.ndarray, reached: np.ndarray, count: np.uint64, loads: np.ndarray
) -> None:
    for k in range(count):
        loads[k] = arrivals[reached[k]]
        arrivals[reached[k]] = 0


@helper
def find_basins(
    network: np.ndarray, persistent: bool, arrivals: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each attractor's state and basin size, in no order. ``arrivals`` is 2^N zeros, as scratch."""
    taxa = len(network)
    split = min(taxa, max(8, taxa - 16))  # the low table stays in the L1 cache
    low = _partial_inputs(network, 0, split, 1, persistent)
    high = _partial_inputs(network, split, taxa, -1, persistent)
    reached = np.empty(len(arrivals) + 1, np.uint32)  # pages that stay untouched take no memory
    count = np.uint64(0)
    for i in range(len(high)):
        for j in range(len(low)):
            count = _deliver(arrivals, reached, count, greater_bytes(low, j, high, i), 1)

    loads = np.empty(count, np.uint32)
    merging = True
    while True:
        _collect(arrivals, reached, count, loads)
        moved, count = count, np.uint64(0)
        for k in range(moved):
            state = reached[k]
            successor = greater_bytes(low, state & (len(low) - 1), high, state >> split)
            # A last round joins each cycle's two loads on its smaller state.
            goal = successor if merging else min(state, successor)
            count = _deliver(arrivals, reached, count, goal, loads[k])
        if not merging:
            _collect(arrivals, reached, count, loads)
            return reached[:count], loads[:count]
        merging = bool(count < moved)


@kernel
def _find_basins(
    network: np.ndarray, persistent: bool, arrivals: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    return find_basins(network, persistent, arrivals)


def basin_sizes(network: np.ndarray, persistent: bool) -> np.ndarray:
    """The sizes, ordered by their attractors' states."""
    # NumPy asks for huge pages and numba does not; at 22 taxa, page faults were half the time.
    states, sizes = _find_basins(network, persistent, np.zeros(1 << len(network), np.uint32))
    return sizes[np.argsort(states)].astype(np.int64)
