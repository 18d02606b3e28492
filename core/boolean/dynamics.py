"""The synchronous update, bit-sliced: one plane a taxon, one lane a state.

A *block* holds ``LANES`` states in planes: row 2i says "taxon i is present" and row 2i + 1
"taxon i is absent". These rows are the *literals*. Taxon i is present at the next step when
sᵢ + Σⱼ Gᵢⱼ sⱼ > 0, that is, when more than n₋ of these hold: it is present itself, a helper is
present, one of its n₋ hinderers is absent. So an update only counts true literals.
"""

from typing import NamedTuple

import numpy as np

from esabo.core import simd
from esabo.core.accelerate import as_int, helper, inner
from esabo.core.simd import STRIPS, Lanes, Strip, load_strip, store_strip, whole_strip

# Ends a row of literals. The compiler would unroll a counted loop, at a loss for ones so short.
END = 0xFFFFFFFF
_MARKS = 0  # the scratch row that gathers strips


class Wiring(NamedTuple):
    """A wiring is a network, arranged for counting literals."""

    # Row i: the places of the literals that feed taxon i, and END. The first is its own. If that
    # is its absence, all count towards absence, which is done if fewer are then needed.
    literals: np.ndarray
    needed: np.ndarray  # how many of them must hold
    persistent: bool
    scratch: np.ndarray  # planes: marks, and then a counter for hubs


@helper
def wire(network: np.ndarray, persistent: bool) -> Wiring:
    """Arrange a network as each taxon's literals and the number of them that must hold."""
    taxa = len(network)
    literals, needed = np.empty((taxa, taxa + 1), np.uint32), np.empty(taxa, np.uint32)
    for i in range(taxa):
        helpers = hinderers = 0
        for j in range(taxa):
            helpers += network[i, j] > 0
            hinderers += network[i, j] < 0
        inverted = helpers < hinderers
        needed[i] = min(helpers, hinderers) + 1
        literals[i, 0] = STRIPS * (2 * i + inverted)
        count = 1
        for j in range(taxa):
            literals[i, count] = STRIPS * (2 * j + ((network[i, j] < 0) != inverted))
            count += network[i, j] != 0
        literals[i, count] = END
    return Wiring(literals, needed, persistent, simd.new_planes(1 + _bits(taxa)))


@helper
def new_block(taxa: int) -> np.ndarray:
    """Return a block for so many taxa, in which no literal holds yet."""
    return simd.new_planes(2 * taxa)


@inner
def present(block: np.ndarray, taxon: int) -> Lanes:
    """Return the lanes in which the taxon is present."""
    return simd.load(block, 2 * taxon)


@inner
def set_present(block: np.ndarray, taxon: int, lanes: Lanes) -> None:
    """Make the taxon present in these lanes, and absent in the others."""
    simd.store(block, 2 * taxon, lanes)
    simd.store(block, 2 * taxon + 1, ~lanes)


@inner
def _bits(number: int | np.int64) -> int:
    bits = 0
    while number >> bits:
        bits += 1
    return bits


@inner
def _count_in_binary(wiring: Wiring, block: np.ndarray, taxon: int, strip: int) -> Strip:
    """Count literals with a ripple adder, started so that it overflows at the needed count."""
    needed, counter = np.int64(wiring.needed[taxon]), wiring.scratch[1:]
    bits = _bits(needed - 1)
    for bit in range(bits):
        store_strip(counter, bit, whole_strip((-needed >> bit) & 1 == 1))
    reached = whole_strip(False)
    for place in wiring.literals[taxon]:
        if place == END:
            break
        carry = load_strip(block, place + strip)
        for bit in range(bits):
            digit = load_strip(counter, bit)
            store_strip(counter, bit, digit ^ carry)
            carry &= digit
        reached |= carry
    return reached


@inner
def _count_to_four(literals: np.ndarray, block: np.ndarray, strip: int) -> Strip:
    """Count to 4 with a ripple adder of two digits, which stay in registers."""
    ones, k = load_strip(block, literals[0] + strip), np.uint64(1)
    twos = reached = whole_strip(False)
    while literals[k] != END:
        literal = load_strip(block, literals[k] + strip)
        ones, carry = ones ^ literal, ones & literal
        twos, reached, k = twos ^ carry, reached | twos & carry, k + np.uint64(1)
    return reached


@inner
def _count_to_eight(literals: np.ndarray, block: np.ndarray, strip: int, needed: int) -> Strip:
    """Count to ``needed``, from 5 to 8, with a ripple adder of three digits."""
    ones, twos = whole_strip(-needed & 1 != 0), whole_strip(-needed & 2 != 0)
    fours = reached = whole_strip(False)
    k = np.uint64(0)
    while literals[k] != END:
        literal = load_strip(block, literals[k] + strip)
        ones, carry = ones ^ literal, ones & literal
        twos, carry = twos ^ carry, twos & carry
        fours, reached, k = fours ^ carry, reached | fours & carry, k + np.uint64(1)
    return reached


@inner
def _enough_literals(wiring: Wiring, block: np.ndarray, taxon: int, strip: int) -> Strip:
    """Return the lanes in which the needed number of the taxon's literals hold.

    Small counts, nearly all in a sparse network, are tallied in registers: ``two`` means
    "two or more so far".
    """
    row, k = np.uint64(taxon), np.uint64(1)  # unsigned indices need no check for wrap-around
    needed, literals = wiring.needed[row], wiring.literals[row]
    one = load_strip(block, literals[0] + strip)
    two = three = whole_strip(False)
    if needed == 1:
        while literals[k] != END:
            one |= load_strip(block, literals[k] + strip)
            k += np.uint64(1)
        return one
    if needed == 2:
        while literals[k] != END:
            literal = load_strip(block, literals[k] + strip)
            two, one, k = two | one & literal, one | literal, k + np.uint64(1)
        return two
    if needed == 3:
        while literals[k] != END:
            literal = load_strip(block, literals[k] + strip)
            three |= two & literal
            two, one, k = two | one & literal, one | literal, k + np.uint64(1)
        return three
    if needed == 4:
        return _count_to_four(literals, block, strip)
    if needed <= 8:
        return _count_to_eight(literals, block, strip, as_int(needed))
    return _count_in_binary(wiring, block, taxon, strip)


@inner
def _next_literal(wiring: Wiring, block: np.ndarray, taxon: int, strip: int) -> tuple[int, Strip]:
    """Return the place of the taxon's own literal, and the lanes where it holds a step later."""
    place = wiring.literals[np.uint64(taxon), 0] + strip
    lanes = _enough_literals(wiring, block, taxon, strip)
    if wiring.persistent:
        now = load_strip(block, place)
        lanes = lanes & now if place & STRIPS else lanes | now
    return place, lanes


@inner
def update(wiring: Wiring, block: np.ndarray, after: np.ndarray, taxon: int, strip: int) -> Strip:
    """Write a taxon's next state over ``after``; return the lanes that this changed."""
    place, lanes = _next_literal(wiring, block, taxon, strip)
    changed = lanes ^ load_strip(after, place)
    store_strip(after, place, lanes)
    store_strip(after, place ^ STRIPS, ~lanes)
    return changed


@helper
def step(wiring: Wiring, block: np.ndarray, after: np.ndarray) -> Lanes:
    """Write the successors of ``block`` over ``after``; return the lanes that this changed."""
    for strip in range(STRIPS):
        changed = whole_strip(False)
        for taxon in range(len(wiring.needed)):
            changed |= update(wiring, block, after, taxon, strip)
        store_strip(wiring.scratch, strip, changed)
    return simd.load(wiring.scratch, _MARKS)


@inner
def returning(wiring: Wiring, block: np.ndarray, after: np.ndarray, order: np.ndarray) -> Lanes:
    """Return the lanes on an attractor: those that are back at ``block`` one step past ``after``.

    Symmetric threshold networks have no periods but 1 and 2 (Goles and Olivos 1980).
    """
    for strip in range(STRIPS):
        back = whole_strip(True)
        # In an enumeration the last taxa are the same in all lanes, so they rule out most.
        for k in range(len(order) - 1, -1, -1):
            place, lanes = _next_literal(wiring, after, order[k], strip)
            back &= ~(lanes ^ load_strip(block, place))
            if not simd.any_in_strip(back):
                break
        store_strip(wiring.scratch, strip, back)
    return simd.load(wiring.scratch, _MARKS)


@inner
def compare(block: np.ndarray, other: np.ndarray) -> tuple[Lanes, Lanes]:
    """Return the lanes in which the states differ, and those in which ``block``'s is larger."""
    differs = larger = simd.every_lane(False)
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
    while simd.any_lane(step(wiring, after, block)) and simd.any_lane(step(wiring, block, after)):
        pass
    return keep_smaller(block, after)
