"""Fitness: the Jaccard index between a network's attractors and the observed patterns.

An attractor matches if one of its states is a pattern, and a cycle counts once.

``exact``     all attractors against the patterns.
``sampled``   the attractors met from at most ``starts`` random states, stopping once there are as
              many as patterns; the mean over ``repeats`` such searches.
              Within an evolution, that mean is drawn from its normal law where the basins allow.
``literal``   the same, but always by searching.
``expected``  close to the limit of ``sampled`` for many repeats, from the basins' shares. These
              are exact for few taxa, and otherwise come from one fixed set of random starts.
"""

from typing import Any, NamedTuple

import numpy as np
from numba.extending import overload

from esabo.core.accelerate import as_int, helper, inner, kernel
from esabo.core.boolean.basins import find_basins
from esabo.core.boolean.dynamics import Wiring, compare, keep_smaller, new_block, wire
from esabo.core.boolean.exhaustive import scan
from esabo.core.boolean.network import is_persistent
from esabo.core.boolean.numbers import STATE_BITS, random_ends, write_numbers
from esabo.core.boolean.patterns import to_planes
from esabo.core.boolean.register import (
    FREE,
    Register,
    enter_matches,
    find_slot,
    new_register,
    place_patterns,
)
from esabo.core.boolean.sampler import fingerprint, settle_random_starts
from esabo.core.likelihood.sampling_law import search_moments
from esabo.core.simd import LANES, count_lanes, lane_bit, lanes_below, list_lanes, new_planes, store
from esabo.core.streams import open_stream, scramble

KINDS = ("exact", "sampled", "expected", "literal")
EXACT, SAMPLED, EXPECTED, LITERAL = range(4)
DRAW_AGAIN = -1.0  # in place of a deviation: the value is one draw, and holds for no copy

_EXACT_SHARES_UP_TO = 18  # taxa; beyond, random starts are quicker
_FEWEST_FIXED_STARTS = 1 << 15
_AT_ONCE = 24  # blocks of them; about so many fill one with their stragglers
_LAW_REPEATS, _LAW_PATTERNS = 30, 20  # with fewer of either, the mean is not near enough to normal


class Target(NamedTuple):
    """A target holds the patterns to reproduce, and how a network is evaluated against them."""

    planes: np.ndarray
    numbers: np.ndarray  # the patterns as sorted state numbers; only for the exact fitness
    patterns: int
    persistent: bool
    kind: int
    starts: int
    repeats: int
    fixed_key: int  # the stream of the fixed starts, the same for every network


def make_target(
    states: np.ndarray, rule: str, kind: str, starts: int, repeats: int, key: np.uint64
) -> Target:
    """Build a target from the distinct patterns, given as (patterns, taxa) bools."""
    numbered = states if kind == "exact" else states[:0, :0]
    return Target(
        planes=to_planes(states),
        numbers=np.sort(numbered @ (1 << np.arange(numbered.shape[1], dtype=np.int64))),
        patterns=len(states),
        persistent=is_persistent(rule),
        kind=KINDS.index(kind),
        starts=starts,
        repeats=repeats,
        fixed_key=int(key) >> 1,
    )


@inner
def _jaccard(matched: float, attractors: float, patterns: int) -> float:
    return matched / (attractors + patterns - matched)


@inner
def _is_listed(numbers: np.ndarray, number: np.int64) -> bool:
    low, high = 0, len(numbers) - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if numbers[middle] < number else (low, middle)
    return numbers[low] == number


@helper
def _count_matches(wiring: Wiring, target: Target) -> int:
    """Count as ``enter_matches`` does, but without a hash table, for taxa that fit one number."""
    taxa = len(wiring.needed)
    block, after, marks = new_block(taxa), new_block(taxa), new_planes(1)
    lanes = np.empty(LANES, np.uint32)
    matched = 0
    for index in range(len(target.planes)):
        on_attractor = place_patterns(wiring, target.planes[index], block, after)
        on_attractor &= lanes_below(target.patterns - index * LANES)
        matched += count_lanes(on_attractor)
        # A cycle's larger state does not count if its smaller one is a pattern too.
        store(marks, 0, on_attractor & compare(block, after)[1])
        for lane in lanes[: list_lanes(marks, 0, lanes)]:
            smaller = np.int64(0)
            for taxon in range(taxa):
                smaller |= lane_bit(after, 2 * taxon, lane) << taxon
            matched -= _is_listed(target.numbers, smaller)
    return matched


@inner
def _meet(register: Register, ends: np.ndarray, repeat: int, late: bool) -> tuple[int, int, int]:
    """Count the attractors new to this repeat, the matches among them, and new entries.

    Early in a search a branch on "new" would often mispredict; ``late`` it hardly ever does.
    """
    found = matched = entered = 0
    for k in range(len(ends)):
        if late:
            home = ends[k] & np.uint64(len(register.prints) - 1)
            if register.tally[home] == repeat and register.prints[home] == ends[k]:
                continue
        slot = find_slot(register, ends[k])
        last_met = register.tally[slot]
        found += last_met != repeat
        matched += (last_met != repeat) & register.matches[slot]
        entered += last_met == FREE
        register.prints[slot], register.tally[slot] = ends[k], repeat
    return found, matched, entered


@helper
def _sampled(wiring: Wiring, target: Target, stream: np.ndarray) -> float:
    register = new_register(32 * target.patterns)  # so sparse that most look-ups take one probe
    entries = enter_matches(register, wiring, target.planes, target.patterns)
    if not entries:
        return 0.0
    block, after = new_block(len(wiring.needed)), new_block(len(wiring.needed))
    square, prints = new_planes(64), new_planes(64)
    ends, used = prints.reshape(LANES), LANES  # what one repeat leaves unused serves the next
    total = 0.0
    for repeat in range(1, target.repeats + 1):
        if entries > len(register.prints) // 4:
            register = new_register(len(register.prints))
            entries = enter_matches(register, wiring, target.planes, target.patterns)
        found = matched = 0
        left = target.starts
        while left and found < target.patterns:
            if used == LANES:
                settle_random_starts(wiring, stream, block, after)
                fingerprint(block, square, prints)
                used = 0
            # So few that the early stop cannot fall among them.
            count = min(left, LANES - used, target.patterns - found)
            late = target.starts - left > 4 * found
            new, new_matches, new_entries = _meet(register, ends[used : used + count], repeat, late)
            found, matched, entries = found + new, matched + new_matches, entries + new_entries
            left, used = left - count, used + count
        total += _jaccard(matched, found, target.patterns)
    return total / target.repeats


@inner
def _hit(register: Register, mark: np.uint64, slots: np.ndarray, found: int) -> int:
    """Count a start for its attractor; return how many have been found now."""
    slot = find_slot(register, mark)
    if register.tally[slot] <= 0:
        register.prints[slot], register.tally[slot] = mark, 0
        slots[found] = slot
        found += 1
    register.tally[slot] += 1
    return found


@helper
def _fixed_start_hits(wiring: Wiring, target: Target, register: Register) -> tuple[np.ndarray, int]:
    """Tally the fixed starts by attractor; return the slots met and the number of starts.

    With four times as many attractors as patterns, they are already far more than a search has.
    """
    taxa, stream = len(wiring.needed), open_stream(np.uint64(target.fixed_key), 0)
    block, after, square, prints = new_block(taxa), new_block(taxa), new_planes(64), new_planes(64)
    slots, ends = np.empty(4 * target.patterns + LANES + 1, np.uint32), np.empty(0, np.uint32)
    blocks = -(-max(target.starts, _FEWEST_FIXED_STARTS) // LANES)
    found = done = as_int(0)
    while done < blocks and found < 4 * target.patterns:
        if taxa > STATE_BITS:
            settle_random_starts(wiring, stream, block, after)
            fingerprint(block, square, prints)
            for mark in prints.reshape(LANES):
                found = _hit(register, mark, slots, found)
        else:  # the same fingerprints in the same order, sooner
            if not len(ends):  # ever more at once, as the tally may end early
                ends = random_ends(wiring, stream, min(2 * done + 1, _AT_ONCE, blocks - done))
            for half in range(2):
                for k in range(LANES // 2):
                    found = _hit(register, scramble(np.uint64(ends[2 * k + half])), slots, found)
            ends = ends[LANES:]
        done += 1
    return slots[:found], done * LANES


@helper
def _rarefied_jaccard(
    hits: np.ndarray, matches: np.ndarray, patterns: int, most_effort: float
) -> float:
    """Return the Jaccard index if each attractor is found with chance 1 − e^(−hits × effort).

    The effort is the one that finds as many attractors as there are patterns, up to a limit.
    Their number is concave in it, so Newton's method climbs to the root without passing it.
    """
    effort = most_effort if len(hits) <= patterns else 0.0
    powers = np.ones(256)  # most basins are small, and a product is far quicker than np.exp
    while True:
        decay = np.exp(-effort)
        for k in range(1, len(powers)):
            powers[k] = powers[k - 1] * decay
        found = matched = slope = 0.0
        for k in range(len(hits)):
            missed = powers[hits[k]] if hits[k] < len(powers) else np.exp(-effort * hits[k])
            found += 1 - missed
            matched += (1 - missed) * matches[k]
            slope += hits[k] * missed
        if effort == most_effort or patterns - found < 1e-5 * patterns:
            return _jaccard(matched, found, patterns)
        effort = min(effort + (patterns - found) / slope, most_effort)


@helper
def _basins(wiring: Wiring, target: Target) -> tuple[np.ndarray, np.ndarray]:
    """Return each attractor's basin size, and whether it matches."""
    taxa = len(wiring.needed)
    unmatched = np.zeros(max(1 << taxa, LANES), np.uint32)
    states, sizes = find_basins(wiring, unmatched)
    block, after, square, marks = new_block(taxa), new_block(taxa), new_planes(32), new_planes(1)
    lanes, numbers = np.empty(LANES, np.uint32), square.view(np.uint32)
    for index in range(len(target.planes)):
        on_attractor = place_patterns(wiring, target.planes[index], block, after)
        store(marks, 0, on_attractor & lanes_below(target.patterns - index * LANES))
        keep_smaller(block, after)
        write_numbers(block, square)
        for lane in lanes[: list_lanes(marks, 0, lanes)]:
            unmatched[numbers[lane & 31, lane >> 5]] = 0
    matches = np.empty(len(states), np.bool_)
    for k in range(len(states)):
        matches[k] = unmatched[states[k]] == 0
    return sizes, matches


def _by_enumeration(form: Any, wiring: Wiring, target: Target, stream: Any) -> tuple[float, float]:
    matched = _count_matches(wiring, target)
    if not matched:
        return 0.0, 0.0
    return _jaccard(matched, scan(wiring, np.empty(0, np.uint32)), target.patterns), 0.0


def _by_searching(form: Any, wiring: Wiring, target: Target, stream: Any) -> tuple[float, float]:
    return _sampled(wiring, target, stream), DRAW_AGAIN


def _by_basins(form: Any, wiring: Wiring, target: Target, stream: Any) -> tuple[float, float]:
    sizes, matches = _basins(wiring, target)
    most_effort = target.starts / (1 << len(wiring.needed))
    return _rarefied_jaccard(sizes, matches, target.patterns, most_effort), 0.0


def _by_fixed_starts(form: Any, wiring: Wiring, target: Target, stream: Any) -> tuple[float, float]:
    register = new_register(16 * target.patterns + 2 * LANES)
    if not enter_matches(register, wiring, target.planes, target.patterns):
        return 0.0, 0.0
    slots, drawn = _fixed_start_hits(wiring, target, register)
    hits, matches = np.empty(len(slots), np.uint32), np.empty(len(slots), np.bool_)
    for k in range(len(slots)):
        hits[k], matches[k] = register.tally[slots[k]], register.matches[slots[k]]
    # T of the fixed starts miss an attractor with probability (1 − T / drawn)^hits.
    most_effort = -np.log(max(1 - target.starts / drawn, 1e-17))
    return _rarefied_jaccard(hits, matches, target.patterns, most_effort), 0.0


def _by_law(form: Any, wiring: Wiring, target: Target, stream: Any) -> tuple[float, float]:
    sizes, matches = _basins(wiring, target)
    mean, deviation = search_moments(sizes, matches, target.patterns, target.starts)
    if mean + deviation > 0.99:  # against the bound of 1, where the search may stop, it is skewed
        return _sampled(wiring, target, stream), DRAW_AGAIN
    return mean, deviation / np.sqrt(target.repeats)


_WAYS = _by_enumeration, _by_searching, _by_basins, _by_fixed_starts, _by_law


def form_of(target: Target, evolving: bool = False) -> tuple[int, ...]:
    """Encode the way to evaluate as a tuple's length. That is a type, so no other is compiled."""
    few = target.planes.shape[1] <= _EXACT_SHARES_UP_TO
    ways = {EXACT: _by_enumeration, EXPECTED: _by_basins if few else _by_fixed_starts}
    many = target.repeats >= _LAW_REPEATS and target.patterns >= _LAW_PATTERNS
    if evolving and few and many:
        ways[SAMPLED] = _by_law
    return (0,) * (1 + _WAYS.index(ways.get(target.kind, _by_searching)))


def evaluate(form: Any, wiring: Wiring, target: Target, stream: Any) -> tuple[float, float]:
    """Return the fitness's mean and its standard deviation, which may be ``DRAW_AGAIN``."""
    return _WAYS[len(form) - 1](form, wiring, target, stream)


@overload(evaluate, strict=False, jit_options={"error_model": "numpy"})
def _(form: Any, wiring: Any, target: Any, stream: Any) -> Any:
    return _WAYS[len(form) - 1]


@kernel
def moments(form: Any, network: np.ndarray, target: Target, key: np.uint64) -> tuple[float, float]:
    """Call ``evaluate`` from Python, on a network's matrix and a stream's key."""
    return evaluate(form, wire(network, target.persistent), target, open_stream(key, 0))


def fitness(network: np.ndarray, target: Target, key: np.uint64) -> float:
    """Return the Jaccard index between the network's attractors and the target's patterns."""
    return moments(form_of(target), network, target, key)[0]
