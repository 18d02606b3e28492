"""How many of the 2^N states end in each attractor.

Here a state is stepped on its own. Each taxon's input sᵢ + Σⱼ Gᵢⱼ sⱼ is one part from the state's
low bits plus one from its high bits. With both parts in tables, one byte a taxon, a single vector
comparison gives the whole successor.
"""

from typing import NamedTuple

import numpy as np

from esabo.core.accelerate import helper, inner, kernel
from esabo.core.simd import BYTE_LANES, greater_bytes, lowest_bit

_BATCH = 2048  # states followed side by side, so that the CPU can overlap their steps


class _Inputs(NamedTuple):
    low: np.ndarray  # (2^low_bits, BYTE_LANES)
    negated_high: np.ndarray
    low_bits: int


@helper
def _partial_inputs(
    network: np.ndarray, first: int, stop: int, sign: int, persistent: bool
) -> np.ndarray:
    """Every taxon's input from each combination of the taxa ``first`` to ``stop`` − 1."""
    taxa = len(network)
    weights = np.zeros((taxa, BYTE_LANES), np.int8)
    for i in range(first, stop):
        for j in range(taxa):
            weights[i, j] = sign * network[i, j]
        weights[i, i] = sign * (taxa if persistent else 1)  # outweighs all hinderers
    table = np.zeros((1 << (stop - first), BYTE_LANES), np.int8)
    for bits in range(1, len(table)):
        added, rest = first + lowest_bit(bits), bits & (bits - 1)
        for j in range(BYTE_LANES):
            table[bits, j] = table[rest, j] + weights[added, j]
    return table


@inner
def _successor(inputs: _Inputs, state: int) -> int:
    low, high = state & (len(inputs.low) - 1), state >> inputs.low_bits
    return greater_bytes(inputs.low, low, inputs.negated_high, high)


@inner
def _settle(
    inputs: _Inputs, states: np.ndarray, loads: np.ndarray, count: int, arrivals: np.ndarray
) -> None:
    """Carry each state's load to its attractor. Written without branches, which would miss."""
    while count:
        moving = np.uint64(0)
        for k in range(count):
            state, carried = states[k], loads[k]
            once = _successor(inputs, state)
            twice = _successor(inputs, once)
            arrivals[min(state, once)] += carried * np.uint32(twice == state)
            states[moving], loads[moving] = twice, carried
            moving += np.uint64(twice != state)
        count = np.int64(moving)


@helper
def basin_table(network: np.ndarray, persistent: bool) -> np.ndarray:
    """For each state, the size of its basin if it records an attractor, and otherwise 0."""
    taxa = len(network)
    low_bits = min(taxa, max(8, taxa - 16))  # the low table stays in the L1 cache
    inputs = _Inputs(
        _partial_inputs(network, 0, low_bits, 1, persistent),
        _partial_inputs(network, low_bits, taxa, -1, persistent),
        low_bits,
    )
    arrivals = np.zeros(1 << taxa, np.uint32)
    for high in range(len(inputs.negated_high)):
        for low in range(len(inputs.low)):
            arrivals[greater_bytes(inputs.low, low, inputs.negated_high, high)] += 1

    # Few states have a predecessor. Only those are followed further.
    states, loads = np.empty(_BATCH, np.uint32), np.empty(_BATCH, np.uint32)
    for first in range(0, len(arrivals), _BATCH):
        count = np.uint64(0)
        for state in range(np.uint64(first), np.uint64(min(first + _BATCH, len(arrivals)))):
            states[count], loads[count] = state, arrivals[state]
            count += np.uint64(arrivals[state] != 0)
            arrivals[state] = 0
        _settle(inputs, states, loads, np.int64(count), arrivals)
    return arrivals


@kernel
def basin_sizes(network: np.ndarray, persistent: bool, states: np.ndarray) -> np.ndarray:
    table = basin_table(network, persistent)
    sizes = np.empty(len(states), np.int64)
    for k in range(len(states)):
        sizes[k] = table[states[k]]
    return sizes
