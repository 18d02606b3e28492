"""A hash table of attractors, by fingerprint, that knows which of them match a pattern."""

from typing import NamedTuple

import numpy as np

from esabo.core.accelerate import helper, inner
from esabo.core.boolean.dynamics import Wiring, keep_smaller, new_block, set_present, step
from esabo.core.boolean.sampler import fingerprint
from esabo.core.simd import LANES, Lanes, lanes_below, list_lanes, load, new_planes, store

FREE = -1


class Register(NamedTuple):
    """A register holds a fingerprint, a tally and a flag for a match in each slot."""

    prints: np.ndarray
    tally: np.ndarray  # FREE, or a number from 0 up that the user of the table keeps
    matches: np.ndarray


@helper
def new_register(slots: int) -> Register:
    """Return an empty register with a power of two, and at least so many, slots."""
    size = 64
    while size < slots:
        size *= 2
    tally = np.full(size, FREE, np.int32)
    return Register(np.empty(size, np.uint64), tally, np.zeros(size, np.bool_))


@inner
def find_slot(register: Register, mark: np.uint64) -> np.uint64:
    """Return the slot where a fingerprint stands, or the free one where it belongs."""
    mask = np.uint64(len(register.prints) - 1)
    slot = mark & mask
    while register.tally[slot] != FREE and register.prints[slot] != mark:
        slot = (slot + np.uint64(1)) & mask
    return slot


@helper
def place_patterns(
    wiring: Wiring, planes: np.ndarray, block: np.ndarray, after: np.ndarray
) -> Lanes:
    """Return the lanes whose pattern is on an attractor; ``block`` and ``after`` get its states."""
    for taxon in range(len(planes)):
        set_present(block, taxon, load(planes, taxon))
    step(wiring, block, after)
    return ~step(wiring, after, block)


@helper
def enter_matches(register: Register, wiring: Wiring, planes: np.ndarray, patterns: int) -> int:
    """Enter each attractor that holds a pattern, once, with a tally of 0; return their number."""
    taxa = len(wiring.needed)
    block, after = new_block(taxa), new_block(taxa)
    square, prints, on_attractor = new_planes(64), new_planes(64), new_planes(1)
    lanes = np.empty(LANES, np.uint32)
    matched = 0
    for index in range(len(planes)):
        in_use = lanes_below(patterns - index * LANES)
        store(on_attractor, 0, place_patterns(wiring, planes[index], block, after) & in_use)
        keep_smaller(block, after)
        fingerprint(block, square, prints)
        for lane in lanes[: list_lanes(on_attractor, 0, lanes)]:
            mark = prints[lane & 63, lane >> 6]
            slot = find_slot(register, mark)
            matched += not register.matches[slot]
            register.prints[slot], register.tally[slot], register.matches[slot] = mark, 0, True
    return matched
