"""Attractors reached from random starts, ``LANES`` at a time, for any number of taxa."""

import numpy as np

from esabo.core.accelerate import helper, inner, kernel
from esabo.core.boolean.dynamics import Wiring, new_block, present, set_present, settle, wire
from esabo.core.simd import LANES, WORDS, Lanes, every_lane, store, transpose
from esabo.core.streams import fill_random, open_stream, scramble


@inner
def draw_starts(stream: np.ndarray, block: np.ndarray) -> None:
    """Fill the block with states in which each taxon is present with probability 1/2."""
    for taxon in range(len(block) // 2):
        fill_random(stream, block[2 * taxon])
        set_present(block, taxon, present(block, taxon))


@helper
def settle_random_starts(
    wiring: Wiring, stream: np.ndarray, block: np.ndarray, after: np.ndarray
) -> Lanes:
    """Fill ``block`` with the attractors of random states; return the lanes with a cycle."""
    draw_starts(stream, block)
    return settle(wiring, block, after)


@helper
def fingerprint(block: np.ndarray, square: np.ndarray, prints: np.ndarray) -> None:
    """Hash each state to a word: lane 64 w + b goes to ``prints[b, w]``. ``square`` is scratch.

    Up to 64 taxa, states and fingerprints match one to one. Beyond, two states share one with
    probability 2⁻⁶⁴.
    """
    taxa = len(block) // 2
    for first in range(0, taxa, 64):
        for row in range(64):
            taxon = first + row
            store(square, row, present(block, taxon) if taxon < taxa else every_lane(False))
        transpose(square)
        kept = np.uint64(0) - np.uint64(first > 0)  # all bits, once ``prints`` has earlier taxa
        for bit in range(64):
            for word in range(WORDS):
                prints[bit, word] = scramble((prints[bit, word] & kept) ^ square[bit, word])


@kernel
def sample_attractors(
    network: np.ndarray, persistent: bool, starts: int, key: np.uint64
) -> np.ndarray:
    """Settle at least ``starts`` random states into planes: a row a taxon, then one for cycles."""
    taxa = len(network)
    wiring, stream = wire(network, persistent), open_stream(key, 0)
    block, after = new_block(taxa), new_block(taxa)
    blocks = -(-starts // LANES)
    planes = np.empty((blocks, taxa + 1, WORDS), np.uint64)
    for index in range(blocks):
        store(planes[index], taxa, settle_random_starts(wiring, stream, block, after))
        for taxon in range(taxa):
            store(planes[index], taxon, present(block, taxon))
    return planes
