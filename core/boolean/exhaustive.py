"""All attractors of a network, found by testing each of its 2^N states.

Most blocks need no test: their outer taxa alone show that none of their states can return.
"""

import numpy as np

from esabo.core import simd
from esabo.core.accelerate import as_int, helper, inner, kernel
from esabo.core.boolean import dynamics
from esabo.core.boolean.blocks import block_count, first_block, flip, lanes_with
from esabo.core.boolean.dynamics import END, Wiring
from esabo.core.simd import LANE_BITS, LANES, STRIPS

_SIEVED_FROM = 6  # outer taxa; with fewer, sieving costs more than the blocks that it saves


@helper
def _tight_cluster_last(wiring: Wiring) -> np.ndarray:
    """Order the taxa so that the outer ones are densely linked, and so say much of each other."""
    taxa = len(wiring.needed)
    order, pull = np.empty(taxa, np.int64), np.empty(taxa, np.int64)
    for taxon in range(taxa):
        order[taxon], pull[taxon] = taxon, wiring.needed[taxon]
    for last in range(taxa - 1, LANE_BITS - 1, -1):
        for k in range(last):
            if pull[order[k]] > pull[order[last]]:
                order[k], order[last] = order[last], order[k]
        for place in wiring.literals[order[last]]:
            if place == END:
                break
            pull[place // (2 * STRIPS)] += 2
    return order


@helper
def _step_certainties(
    wiring: Wiring, sure: np.ndarray, after: np.ndarray, possible: np.ndarray, spare: np.ndarray
) -> None:
    """From the literals that surely hold, write to ``after`` those that surely do a step later.

    More true literals never make a count fall, so the sure and the possible ones bound it.
    """
    for row in range(len(sure)):
        simd.store(possible, row, ~simd.load(sure, row ^ 1))
    dynamics.step(wiring, sure, after)
    dynamics.step(wiring, possible, spare)
    for taxon in range(len(wiring.needed)):
        uncounted = (wiring.literals[taxon, 0] // STRIPS) ^ 1
        simd.store(after, uncounted, simd.load(spare, uncounted))


@helper
def _sieve(wiring: Wiring, outer: np.ndarray) -> np.ndarray:
    """Return the numbers of the blocks that may hold an attractor. Here, each lane is a block."""
    blocks = np.empty(1 << len(outer), np.uint32)
    if len(outer) < _SIEVED_FROM:
        for number in range(len(blocks)):
            blocks[number] = number ^ number >> 1  # in Gray code order, one taxon flips at a time
        return blocks
    taxa, marks, count = len(wiring.needed), simd.new_planes(1), 0
    once, twice = dynamics.new_block(taxa), dynamics.new_block(taxa)
    possible, spare = dynamics.new_block(taxa), dynamics.new_block(taxa)
    for index in range(block_count(len(outer))):
        sure, hopeful = dynamics.new_block(taxa), simd.lanes_below(len(blocks))
        for bit, taxon in enumerate(outer):
            high = simd.every_lane((index * LANES >> bit) & 1 == 1)
            dynamics.set_present(sure, taxon, lanes_with(bit) if bit < LANE_BITS else high)
        for _ in range(2):
            _step_certainties(wiring, sure, once, possible, spare)
            _step_certainties(wiring, once, twice, possible, spare)
            for row in range(len(sure)):  # on an attractor, what holds two steps later holds now
                simd.store(sure, row, simd.load(sure, row) | simd.load(twice, row))
            for taxon in range(taxa):
                hopeful &= ~(simd.load(sure, 2 * taxon) & simd.load(sure, 2 * taxon + 1))
        simd.store(marks, 0, hopeful)
        for _ in range(simd.list_lanes(marks, 0, blocks[count:])):
            blocks[count] += index * LANES
            count += 1
    return blocks[:count]


@inner
def _state(taxa: np.ndarray, number: int) -> int:
    """Return the state that has ``taxa[k]`` present for each set bit k of the number."""
    state = 0
    while number:
        state, number = state | 1 << taxa[simd.lowest_bit(number)], number & (number - 1)
    return state


@helper
def _states(taxa: np.ndarray) -> np.ndarray:
    """Return ``_state`` for every number."""
    states = np.zeros(1 << len(taxa), np.uint32)
    for number in range(1, len(states)):
        states[number] = states[number & (number - 1)] | 1 << taxa[simd.lowest_bit(number)]
    return states


@helper
def scan(wiring: Wiring, found: np.ndarray) -> int:
    """Count the attractors, and list as many as ``found`` holds, as 2 × state + (period − 1)."""
    order, marks = _tight_cluster_last(wiring), simd.new_planes(2)
    by_bit, by_word, outer = _states(order[:6]), _states(order[6:LANE_BITS]), order[LANE_BITS:]
    block, after = first_block(wiring, order)
    count = first_state = 0
    for number in _sieve(wiring, outer):
        last_state, first_state = first_state, _state(outer, as_int(number))
        flip(wiring, block, after, last_state ^ first_state)
        back = dynamics.returning(wiring, block, after, order)
        if not simd.any_lane(back):
            continue
        cycles, larger = dynamics.compare(block, after)
        recorded = back & ~larger & simd.lanes_below(1 << len(order))
        total = count + simd.count_lanes(recorded)
        if total <= len(found):
            simd.store(marks, 0, recorded)
            simd.store(marks, 1, cycles)
            listed = found[count:total]
            for k in range(simd.list_lanes(marks, 0, listed)):
                state = first_state + by_word[listed[k] >> 6] + by_bit[listed[k] & 63]
                listed[k] = 2 * state + simd.lane_bit(marks, 1, listed[k])
        count = total
    return count


@kernel
def attractor_set(network: np.ndarray, persistent: bool, limit: int) -> tuple[int, np.ndarray]:
    """Count the attractors and, if there are at most ``limit``, list them as ``scan`` does."""
    wiring, found = dynamics.wire(network, persistent), np.empty(1 << 14, np.uint32)
    count = scan(wiring, found)
    if count > limit:
        return count, found[:0]
    if count > len(found):
        found = np.empty(count, np.uint32)
        scan(wiring, found)
    return count, found[:count]
