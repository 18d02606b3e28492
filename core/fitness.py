"""Fitness: the Jaccard index between a network's attractors and the observed patterns.

An attractor matches if one of its states is a pattern, and a cycle counts once.

``exact``     all attractors against the patterns.
``sampled``   the attractors met from at most ``starts`` random states, stopping once there are as
              many as patterns; the mean over ``repeats`` such searches.
``expected``  a closed form close to the limit of ``sampled`` for many repeats.
"""

from typing import NamedTuple

import numpy as np

from esabo.core.accelerate import helper, inner, kernel
from esabo.core.basins import basin_table
from esabo.core.dynamics import (
    Wiring,
    keep_smaller,
    new_block,
    set_present,
    step,
    wire,
)
from esabo.core.exhaustive import list_attractors, scan
from esabo.core.network import is_persistent
from esabo.core.patterns import to_planes
from esabo.core.sampler import fingerprint, settle_random_starts
from esabo.core.simd import LANES, WORDS, load, lowest_bit, new_planes, store
from esabo.core.streams import open_stream, scramble

KINDS = ("exact", "sampled", "expected")
EXACT, SAMPLED, EXPECTED = range(3)


class Target(NamedTuple):
    """The patterns to reproduce, and how a network is judged against them."""

    planes: np.ndarray
    patterns: int
    persistent: bool
    kind: int
    starts: int
    repeats: int


def make_target(states: np.ndarray, rule: str, kind: str, starts: int, repeats: int) -> Target:
    """``states`` are the distinct patterns, (patterns, taxa) bool."""
    return Target(
        to_planes(states), len(states), is_persistent(rule), KINDS.index(kind), starts, repeats
    )


class _Register(NamedTuple):
    """A hash table of attractors by fingerprint."""

    prints: np.ndarray
    last_met: np.ndarray  # the repeat, from 1; _EMPTY for a free slot
    matches: np.ndarray


_EMPTY = -1


@helper
def _new_register(entries: int) -> _Register:
    size = 64
    while size < entries:
        size *= 2
    return _Register(
        np.empty(size, np.uint64), np.full(size, _EMPTY, np.int32), np.zeros(size, np.bool_)
    )


@inner
def _slot(register: _Register, fingerprint: np.uint64) -> np.uint64:
    """Where an attractor stands, or the free slot where it belongs."""
    mask = np.uint64(len(register.prints) - 1)
    slot = fingerprint & mask
    while register.last_met[slot] != _EMPTY and register.prints[slot] != fingerprint:
        slot = (slot + np.uint64(1)) & mask
    return slot


@helper
def _enter_matches(wiring: Wiring, target: Target, register: _Register) -> int:
    """Enter the attractors that hold a pattern; return their number."""
    taxa = len(wiring.inputs)
    block, after = new_block(taxa), new_block(taxa)
    square, prints, on_attractor = new_planes(64), new_planes(64), new_planes(1)
    matched = 0
    for index in range(len(target.planes)):
        for taxon in range(taxa):
            set_present(block, taxon, load(target.planes[index], taxon))
        step(wiring, block, after)
        store(on_attractor, 0, ~step(wiring, after, block))
        keep_smaller(block, after)
        fingerprint(block, square, prints)
        for word in range(WORDS):
            left = on_attractor[0, word]
            while left and index * LANES + 64 * word + lowest_bit(left) < target.patterns:
                mark = prints[lowest_bit(left), word]
                slot = _slot(register, mark)
                matched += not register.matches[slot]
                register.prints[slot], register.last_met[slot] = mark, 0
                register.matches[slot] = True
                left &= left - np.uint64(1)
    return matched


@inner
def _jaccard(matched: float, attractors: float, patterns: int) -> float:
    return matched / (attractors + patterns - matched)


@helper
def _exact(wiring: Wiring, target: Target) -> float:
    matched = _enter_matches(wiring, target, _new_register(4 * target.patterns))
    if not matched:
        return 0.0
    return _jaccard(matched, scan(wiring, np.empty(0, np.uint32)), target.patterns)


@helper
def _sampled(wiring: Wiring, target: Target, stream: np.ndarray) -> float:
    # A sparse table keeps most look-ups to one probe.
    register = _new_register(32 * target.patterns)
    entries = _enter_matches(wiring, target, register)
    if not entries:
        return 0.0
    block, after = new_block(len(wiring.inputs)), new_block(len(wiring.inputs))
    square, prints = new_planes(64), new_planes(64)
    ends, used = prints.reshape(LANES), LANES  # what one repeat leaves unused serves the next
    total = 0.0
    for repeat in range(1, target.repeats + 1):
        if entries > len(register.prints) // 4:
            register = _new_register(len(register.prints))
            entries = _enter_matches(wiring, target, register)
        found = matched = 0
        left = target.starts
        while left and found < target.patterns:
            if used == LANES:
                settle_random_starts(wiring, stream, block, after)
                fingerprint(block, square, prints)
                used = 0
            # So few that the early stop cannot fall among them.
            count = min(left, LANES - used, target.patterns - found)
            new, new_matches, new_entries = _meet(register, ends, used, count, repeat)
            found, matched, entries = found + new, matched + new_matches, entries + new_entries
            left, used = left - count, used + count
        total += _jaccard(matched, found, target.patterns)
    return total / target.repeats


@inner
def _meet(
    register: _Register, ends: np.ndarray, first: int, count: int, repeat: int
) -> tuple[int, int, int]:
    """Count the attractors new to this repeat, the matches among them, and new entries."""
    found = matched = entered = 0
    for k in range(np.uint64(first), np.uint64(first + count)):
        slot = _slot(register, ends[k])
        new = register.last_met[slot] != repeat
        found += new
        matched += new & register.matches[slot]
        entered += register.last_met[slot] == _EMPTY
        register.prints[slot], register.last_met[slot] = ends[k], repeat
    return found, matched, entered


@inner
def _starts_needed(shares: np.ndarray, patterns: int, limit: int) -> float:
    """The T ≤ limit with Σ (1 − e^(−pT)) = patterns: when the search is expected to stop."""
    if len(shares) <= patterns:
        return float(limit)
    # The sum is concave in T, so Newton's method climbs to the root without passing it.
    starts = float(patterns)
    while starts < limit:
        found = slope = 0.0
        for share in shares:
            missed = np.exp(-share * starts)
            found += 1 - missed
            slope += share * missed
        if patterns - found < 1e-7 * patterns:
            return starts
        starts += (patterns - found) / slope
    return float(limit)


@helper
def _expected(network: np.ndarray, wiring: Wiring, target: Target) -> float:
    register = _new_register(4 * target.patterns)
    if not _enter_matches(wiring, target, register):
        return 0.0
    basins = basin_table(network, target.persistent)
    count, listed = list_attractors(wiring, len(basins))
    shares = np.empty(count)
    for k in range(count):
        shares[k] = basins[listed[k] >> 1] / len(basins)
    starts = _starts_needed(shares, target.patterns, target.starts)
    found = matched = 0.0
    for k in range(count):
        chance = 1 - np.exp(-shares[k] * starts)
        found += chance
        matched += chance * register.matches[_slot(register, scramble(np.uint64(listed[k] >> 1)))]
    return _jaccard(matched, found, target.patterns)


@helper
def judge(network: np.ndarray, target: Target, stream: np.ndarray) -> float:
    wiring = wire(network, target.persistent)
    if target.kind == EXACT:
        return _exact(wiring, target)
    if target.kind == SAMPLED:
        return _sampled(wiring, target, stream)
    return _expected(network, wiring, target)


@kernel
def fitness(network: np.ndarray, target: Target, key: np.uint64) -> float:
    return judge(network, target, open_stream(key, 0))
