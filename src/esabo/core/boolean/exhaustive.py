"""All attractors of a network, found by testing each of its 2^N states.

A state is a number in which taxon i is bit i. The first ``LANE_BITS`` taxa vary across the lanes
of a block, and the others from block to block.
"""

import numpy as np

from esabo.core.accelerate import helper, inner, kernel
from esabo.core.boolean.dynamics import (
    Wiring,
    compare,
    new_block,
    next_present,
    present,
    returning,
    set_present,
    step,
    wire,
)
from esabo.core.simd import (
    LANE_BITS,
    LANES,
    WORDS,
    any_lane,
    count_lanes,
    lane_bit,
    list_lanes,
    load,
    lowest_bit,
    new_planes,
    store,
)


def _planes_of(bits: np.ndarray) -> np.ndarray:
    return np.packbits(bits, axis=1, bitorder="little").view(np.uint64)


_LANE = np.arange(LANES)
_LANE_NUMBERS = _planes_of((_LANE >> np.arange(LANE_BITS)[:, None]) & 1)
# Row n marks the lanes that hold a state of n taxa.
_LANES_IN_USE = _planes_of(np.less(_LANE, 2 ** np.arange(LANE_BITS + 1)[:, None]))


@inner
def block_count(taxa: int) -> int:
    return 1 << max(taxa - LANE_BITS, 0)


@helper
def first_block(wiring: Wiring) -> tuple[np.ndarray, np.ndarray]:
    """The lowest states and their successors. With few taxa, the lanes repeat them."""
    taxa = len(wiring.inputs)
    block, after = new_block(taxa), new_block(taxa)
    for taxon in range(taxa):
        for word in range(WORDS if taxon < LANE_BITS else 0):
            block[2 * taxon, word] = _LANE_NUMBERS[taxon, word]
        set_present(block, taxon, present(block, taxon))
    step(wiring, block, after)
    return block, after


@inner
def next_block(wiring: Wiring, block: np.ndarray, after: np.ndarray, index: int) -> None:
    """Go from the block before ``index``, if there is one, to that block.

    In Gray code order one taxon flips, and only it and its neighbours get other successors.
    """
    if index:
        taxon = LANE_BITS + lowest_bit(index)
        set_present(block, taxon, ~present(block, taxon))
        for k in range(wiring.inputs[taxon]):
            neighbour = wiring.literals[taxon, k] >> 1
            set_present(after, neighbour, next_present(wiring, block, neighbour))


@helper
def scan(wiring: Wiring, found: np.ndarray) -> int:
    """Count the attractors, and list as many as ``found`` holds, as 2 × state + (period − 1)."""
    taxa, marks = len(wiring.inputs), new_planes(2)
    for word in range(WORDS):
        marks[0, word] = _LANES_IN_USE[min(taxa, LANE_BITS), word]
    in_use, count = load(marks, 0), 0
    block, after = first_block(wiring)
    for index in range(block_count(taxa)):
        next_block(wiring, block, after, index)
        back = returning(wiring, block, after)
        if not any_lane(back):
            continue
        cycles, larger = compare(block, after)
        recorded = back & ~larger & in_use
        total = count + count_lanes(recorded)
        if total <= len(found):
            store(marks, 0, recorded)
            store(marks, 1, cycles)
            first_state = (index ^ (index >> 1)) << LANE_BITS
            listed = found[count:total]
            for k in range(list_lanes(marks, 0, listed)):
                listed[k] = 2 * (first_state + listed[k]) + lane_bit(marks, 1, listed[k])
        count = total
    return count


@kernel
def attractor_set(network: np.ndarray, persistent: bool, limit: int) -> tuple[int, np.ndarray]:
    """The count and, unless that is above ``limit``, all that ``scan`` lists, in no order."""
    wiring, found = wire(network, persistent), np.empty(1 << 14, np.uint32)
    count = scan(wiring, found)
    if count > limit:
        return count, found[:0]
    if count > len(found):
        found = np.empty(count, np.uint32)
        scan(wiring, found)
    return count, found[:count]
