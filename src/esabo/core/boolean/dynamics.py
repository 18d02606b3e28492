"""The synchronous update, bit-sliced: one plane a taxon, one lane a state.

A *block* holds ``LANES`` states in planes: row 2i says "taxon i is present" and row 2i + 1
"taxon i is absent". These rows are the *literals*. Taxon i is present at the next step when
sᵢ + Σⱼ Gᵢⱼ sⱼ > 0, that is, when more than n₋ of these hold: it is present itself, a helper is
present, one of its n₋ hinderers is absent. So an update only counts true literals.
"""

from typing import NamedTuple

import numpy as np

from esabo.core.accelerate import helper, inner
from esabo.core.simd import Lanes, any_lane, every_lane, load, new_planes, store


class Wiring(NamedTuple):
    """A network, arranged for counting literals."""

    literals: np.ndarray  # (taxa, taxa): the first ``inputs[i]`` of row i feed taxon i
    inputs: np.ndarray
    needed: np.ndarray  # how many of them must hold
    inverted: np.ndarray  # whether they count towards absence, which is done if fewer are needed
    persistent: bool
    counter: np.ndarray  # scratch planes for hubs


@helper
def wire(network: np.ndarray, persistent: bool) -> Wiring:
    taxa = len(network)
    literals = np.empty((taxa, taxa + 1), np.uint32)
    inputs = np.empty(taxa, np.uint32)
    needed = np.empty(taxa, np.uint32)
    inverted = np.empty(taxa, np.bool_)
    for i in range(taxa):
        helpers = hinderers = 0
        for j in range(taxa):
            helpers += network[i, j] > 0
            hinderers += network[i, j] < 0
        inverted[i] = helpers < hinderers
        needed[i] = min(helpers, hinderers) + 1
        literals[i, 0] = 2 * i + inverted[i]
        count = 1
        for j in range(taxa):
            literals[i, count] = 2 * j + ((network[i, j] < 0) != inverted[i])
            count += network[i, j] != 0
        inputs[i] = count
    return Wiring(literals, inputs, needed, inverted, persistent, new_planes(_bits(taxa)))


@helper
def new_block(taxa: int) -> np.ndarray:
    return new_planes(2 * taxa)


@inner
def present(block: np.ndarray, taxon: int) -> Lanes:
    return load(block, 2 * taxon)


@inner
def set_present(block: np.ndarray, taxon: int, lanes: Lanes) -> None:
    store(block, 2 * taxon, lanes)
    store(block, 2 * taxon + 1, ~lanes)


@inner
def _bits(number: int | np.int64) -> int:
    bits = 0
    while number >> bits:
        bits += 1
    return bits


@inner
def _count_in_binary(wiring: Wiring, block: np.ndarray, taxon: int) -> Lanes:
    """A ripple adder, started so that it overflows at the needed count."""
    needed = np.int64(wiring.needed[taxon])
    bits = _bits(needed - 1)
    for bit in range(bits):
        store(wiring.counter, bit, every_lane((-needed >> bit) & 1 == 1))
    reached = every_lane(False)
    for k in range(wiring.inputs[taxon]):
        carry = load(block, wiring.literals[taxon, k])
        for bit in range(bits):
            digit = load(wiring.counter, bit)
            store(wiring.counter, bit, digit ^ carry)
            carry &= digit
        reached |= carry
    return reached


@inner
def _enough_literals(wiring: Wiring, block: np.ndarray, taxon: int) -> Lanes:
    """The lanes in which the needed number of the taxon's literals hold.

    Small counts, nearly all in a sparse network, are tallied in registers: ``two`` means
    "two or more so far".
    """
    row = np.uint64(taxon)  # unsigned indices need no check for wrap-around
    needed, literals = wiring.needed[row], wiring.literals[row]
    if needed > 4:
        return _count_in_binary(wiring, block, taxon)
    one = load(block, literals[0])
    two = three = four = every_lane(False)
    if needed <= 2:
        for k in range(np.uint32(1), wiring.inputs[row]):
            literal = load(block, literals[k])
            two |= one & literal
            one |= literal
        return one if needed == 1 else two
    for k in range(np.uint32(1), wiring.inputs[row]):
        literal = load(block, literals[k])
        four |= three & literal
        three |= two & literal
        two |= one & literal
        one |= literal
    return three if needed == 3 else four


@inner
def next_present(wiring: Wiring, block: np.ndarray, taxon: int) -> Lanes:
    """The lanes in which a taxon is present one step later."""
    lanes = _enough_literals(wiring, block, taxon) ^ every_lane(wiring.inverted[taxon])
    if wiring.persistent:
        lanes |= present(block, taxon)
    return lanes


@helper
def step(wiring: Wiring, block: np.ndarray, after: np.ndarray) -> Lanes:
    """Write the successors of ``block`` over ``after``; return the lanes that this changed."""
    changed = every_lane(False)
    for taxon in range(len(wiring.inputs)):
        lanes = next_present(wiring, block, taxon)
        changed |= lanes ^ present(after, taxon)
        set_present(after, taxon, lanes)
    return changed


@inner
def returning(wiring: Wiring, block: np.ndarray, after: np.ndarray) -> Lanes:
    """The lanes that are back at ``block`` one step past ``after``: those on an attractor.

    Symmetric threshold networks have no periods but 1 and 2 (Goles and Olivos 1980).
    """
    back = every_lane(True)
    # In an enumeration the last taxa are the same in all lanes, so they rule out a block soonest.
    for taxon in range(len(wiring.inputs) - 1, -1, -1):
        back &= ~(next_present(wiring, after, taxon) ^ present(block, taxon))
        if not any_lane(back):
            break
    return back


@inner
def compare(block: np.ndarray, other: np.ndarray) -> tuple[Lanes, Lanes]:
    """The lanes in which the states differ, and those in which ``block`` has the larger one."""
    differs = larger = every_lane(False)
    for taxon in range(len(block) // 2):
        own = present(block, taxon)
        here = own ^ present(other, taxon)
        larger = (here & own) | (~here & larger)
        differs |= here
    return differs, larger


@inner
def keep_smaller(block: np.ndarray, after: np.ndarray) -> Lanes:
    """Record each cycle by its smaller state, in ``block``; return the lanes with a cycle."""
    differs, larger = compare(block, after)
    for taxon in range(len(block) // 2):
        smaller = (larger & present(after, taxon)) | (~larger & present(block, taxon))
        set_present(block, taxon, smaller)
    return differs


@helper
def settle(wiring: Wiring, block: np.ndarray, after: np.ndarray) -> Lanes:
    """Replace each state by its attractor; return the lanes with a cycle. ``after`` is scratch."""
    step(wiring, block, after)
    # A step that rewrites what stood there two steps ago shows that every lane has arrived.
    while any_lane(step(wiring, after, block)) and any_lane(step(wiring, block, after)):
        pass
    return keep_smaller(block, after)
