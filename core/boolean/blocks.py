"""All 2^N states, a block at a time.

A state is a number in which taxon i is bit i. The first ``LANE_BITS`` taxa of an order vary across
the lanes of a block, and the others, the *outer* taxa, from block to block.
"""

import numpy as np

from esabo.core.accelerate import helper, inner
from esabo.core.boolean.dynamics import END, Wiring, new_block, present, set_present, step, update
from esabo.core.simd import LANE_BITS, LANES, STRIPS, Lanes, load, lowest_bit

_LANE_BITS = (np.arange(LANES) >> np.arange(LANE_BITS)[:, None]) & 1
_LANE_NUMBERS = np.packbits(_LANE_BITS, axis=1, bitorder="little").view(np.uint64)


@inner
def lanes_with(bit: int) -> Lanes:
    """Return the lanes whose number has this bit set."""
    return load(_LANE_NUMBERS, bit)


@inner
def block_count(taxa: int) -> int:
    """Return how many blocks hold all states of so many taxa."""
    return 1 << max(taxa - LANE_BITS, 0)


@helper
def first_block(wiring: Wiring, order: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the states without outer taxa, and their successors. With few taxa, lanes repeat."""
    block, after = new_block(len(order)), new_block(len(order))
    for bit, taxon in enumerate(order):
        set_present(block, taxon, lanes_with(bit) if bit < LANE_BITS else present(block, taxon))
    step(wiring, block, after)
    return block, after


@inner
def flip(wiring: Wiring, block: np.ndarray, after: np.ndarray, taxa: int) -> None:
    """Go to the block that differs in these bits. Only their neighbours get other successors."""
    touched = 0
    while taxa:
        taxon, taxa = lowest_bit(taxa), taxa & (taxa - 1)
        set_present(block, taxon, ~present(block, taxon))
        for place in wiring.literals[taxon]:
            if place == END:
                break
            touched |= 1 << (place // (2 * STRIPS))
    while touched:
        taxon, touched = lowest_bit(touched), touched & (touched - 1)
        for strip in range(STRIPS):
            update(wiring, block, after, taxon, strip)
