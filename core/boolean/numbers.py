"""States of up to 32 taxa as numbers, in which taxon i is bit i.

Unlike lanes, numbers can be gathered, so that only those still moving take further steps.
"""

import numpy as np

from esabo.core import simd
from esabo.core.accelerate import helper
from esabo.core.boolean import dynamics
from esabo.core.boolean.dynamics import Wiring, new_block, present, step
from esabo.core.boolean.sampler import draw_starts
from esabo.core.simd import LANES

STATE_BITS = 32
_STRAGGLERS = LANES // 16  # the last so many of a block would cost it about four steps of ten


@helper
def write_numbers(block: np.ndarray, square: np.ndarray) -> None:
    """Fill 16 or 32 planes with the lanes' states, as integers of so many bits."""
    for taxon in range(len(square)):
        is_taxon = 2 * taxon < len(block)
        simd.store(square, taxon, present(block, taxon) if is_taxon else simd.every_lane(False))
    simd.transpose(square)


@helper
def settle_numbers(wiring: Wiring, states: np.ndarray) -> None:
    """Replace each state by its attractor."""
    taxa = len(wiring.needed)
    block, after, square = new_block(taxa), new_block(taxa), simd.new_planes(STATE_BITS)
    words = square.reshape(square.size).view(np.uint32)
    for first in range(0, len(states), LANES):
        part = states[first : first + LANES]
        for k in range(len(part)):  # the other lanes keep the attractors that they have
            words[k] = part[k]
        simd.transpose(square)
        for taxon in range(taxa):
            dynamics.set_present(block, taxon, simd.load(square, taxon))
        dynamics.settle(wiring, block, after)
        write_numbers(block, square)
        for k in range(len(part)):
            part[k] = words[k]


@helper
def random_ends(wiring: Wiring, stream: np.ndarray, blocks: int) -> np.ndarray:
    """Return the attractors of so many blocks of random starts, lane 32 c + r at 64 r + c."""
    block, after = new_block(len(wiring.needed)), new_block(len(wiring.needed))
    squares, marks = simd.new_planes(blocks * STATE_BITS), simd.new_planes(1)
    few = _STRAGGLERS if blocks > 2 else 0  # they need a block of their own
    places, count = np.empty(blocks * few, np.uint32), 0
    for index in range(blocks):
        draw_starts(stream, block)
        step(wiring, block, after)
        for turn in range(1 << STATE_BITS):
            moving = step(wiring, block, after) if turn & 1 else step(wiring, after, block)
            simd.store(marks, 0, moving)
            if simd.count_lanes(moving) <= few:
                break
        dynamics.keep_smaller(block, after)
        write_numbers(block, squares[index * STATE_BITS : (index + 1) * STATE_BITS])
        for _ in range(simd.list_lanes(marks, 0, places[count:])):
            places[count] = index * LANES + 64 * (places[count] & 31) + (places[count] >> 5)
            count += 1
    ends, stragglers = squares.reshape(squares.size).view(np.uint32), np.empty(count, np.uint32)
    for k in range(count):
        stragglers[k] = ends[places[k]]
    if count:
        settle_numbers(wiring, stragglers)
    for k in range(count):
        ends[places[k]] = stragglers[k]
    return ends
